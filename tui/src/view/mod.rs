//! Drawing. It uses the terminal's own foreground and background, and says in words or signs whatever it says in
//! colour.

mod cycles;
mod frame;
mod group;
mod neighbors;
mod table;

use ratatui::Frame;
use ratatui::layout::{Constraint, Layout};
use ratatui::style::{Color, Style};
use ratatui::widgets::Block;

pub(crate) use self::cycles::describe_cycle;
use crate::console::{Console, View};
use crate::listing::{Scope, Severity};
use crate::printable;

impl Console {
    pub fn draw(&mut self, frame: &mut Frame) {
        let rows = [Constraint::Length(2), Constraint::Fill(1), Constraint::Length(1)];
        let [top, body, bottom] = Layout::vertical(rows).areas(frame.area());
        frame.render_widget(self.header(), top);
        frame.render_widget(self.footer(bottom.width), bottom);
        match self.page.view.clone() {
            View::List(kind, scope) => {
                let within = match scope {
                    Scope::All => String::new(),
                    Scope::World(name) | Scope::Pool(name) | Scope::Object(name) => format!(" of {name}"),
                    Scope::Entity { name: user, .. } => format!(" of {user}"),
                    Scope::Node(name) => format!(" on {name}"),
                };
                self.draw_table(frame, body, &format!("{kind:?}{within}"));
            }
            View::Group(name) => self.draw_group(frame, body, &name),
            View::Cycles(name) => self.draw_cycles(frame, body, &name),
            View::Neighbors(name) => self.draw_neighbors(frame, body, &name),
        }
        self.draw_dialog(frame, body);
    }

    /// Only colours of the terminal's own palette that show on white and on black, which yellow and blue do not.
    fn tint(&self, colour: Color) -> Style {
        if self.options.has_colour { Style::new().fg(colour) } else { Style::new() }
    }

    fn style(&self, severity: Severity) -> Style {
        match severity {
            Severity::Muted => Style::new().italic(),
            Severity::Normal => Style::new(),
            Severity::Warning => self.tint(Color::Magenta),
            Severity::Critical => self.tint(Color::Red).bold(),
        }
    }

    fn panel(&self, title: &str) -> Block<'static> {
        let stale = if self.outage.is_some() && self.received.is_some() { " STALE" } else { "" };
        Block::bordered().title(format!(" {}{stale} ", printable(title))).title_style(Style::new().bold())
    }
}
