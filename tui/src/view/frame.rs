//! What surrounds every view, and what lies over it.

use ratatui::Frame;
use ratatui::layout::{Constraint, Rect};
use ratatui::style::{Color, Stylize};
use ratatui::text::{Line, Span};
use ratatui::widgets::{Block, Clear, Padding, Paragraph};
use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};
use vnet_wire::proto::Problem;

use crate::console::{Console, Mode};
use crate::listing::Severity;
use crate::{keys, printable};

impl Console {
    pub(super) fn header(&self) -> Paragraph<'_> {
        let overview = &self.overview;
        let bad = self.style(Severity::Critical);
        let connection = match (&self.outage, self.received) {
            (None, None) => Span::raw("connecting"),
            (None, Some(_)) if !overview.settled => Span::raw("waiting for nodes"),
            (None, Some(_)) => Span::styled("live", self.tint(Color::Green)),
            (Some(_), None) => Span::styled("NOT CONNECTED", bad.reversed()),
            (Some(_), Some(received)) => {
                Span::styled(format!("STALE for {}s", received.elapsed().as_secs()), bad.reversed())
            }
        };
        let readonly = if self.options.is_readonly { "  read-only" } else { "" };
        let place = format!("{readonly}  {}", printable(&self.options.place));
        let title = Line::from(vec!["Virtual Net  ".bold(), connection, place.into()]);
        if let Some(outage) = &self.outage {
            return Paragraph::new(vec![title, format!("Retrying: {}", printable(outage)).into()]);
        }

        let ready = overview.nodes.iter().filter(|node| node.ready).count();
        let declared = overview.pools.iter().map(|pool| pool.nodes as usize).sum::<usize>();
        let sessions: u32 = overview.groups.iter().map(|group| group.senders).sum();
        let unhealthy = overview.groups.iter().filter(|group| group.problem() != Problem::None).count();
        let nodes = self.style(if ready < declared { Severity::Critical } else { Severity::Normal });
        let mut summary = vec![
            Span::styled(format!("Nodes {ready}/{declared}"), nodes),
            format!("  Sessions {sessions}  Groups {}  ", overview.groups.len()).into(),
            Span::styled(
                format!("Ailing {unhealthy}"),
                self.style(if unhealthy > 0 { Severity::Warning } else { Severity::Normal }),
            ),
        ];
        if let Some(world) = overview.worlds.iter().find(|world| overview.settled && !world.obstacle.is_empty()) {
            summary.push(Span::styled(printable(&format!("  No logins to {}: {}", world.name, world.obstacle)), bad));
        }
        Paragraph::new(vec![title, summary.into()])
    }

    pub(super) fn footer(&self, width: u16) -> Line<'_> {
        match (&self.mode, &self.message) {
            (Mode::Command(command), _) => format!(":{}_", printable(command)).into(),
            (Mode::Filtering, _) => format!("/{}_", printable(&self.page.filter)).into(),
            (Mode::Reading { .. }, _) => vec!["j k".bold(), " scroll  ".into(), "esc".bold(), " close".into()].into(),
            (Mode::Prompting { .. }, _) => {
                vec!["enter".bold(), " go on  ".into(), "esc".bold(), " cancel".into()].into()
            }
            (Mode::Confirming(_), _) => vec!["y".bold(), " yes  ".into(), "n".bold(), " no".into()].into(),
            (Mode::Browsing, Some(message)) => Line::styled(printable(&message.text), self.style(message.severity)),
            (Mode::Browsing, None) => {
                let hinted =
                    keys::bindings(&self.page.view, self.options.is_readonly).filter(|key| !key.hint.is_empty());
                let hints = hinted.map(|key| (key.keys.split(' ').next().unwrap_or_default(), key.hint));
                let fitting = hints.scan(0, |used, (key, hint)| {
                    *used += key.len() + hint.len() + 3;
                    (*used <= usize::from(width) + 2).then(|| [key.bold(), format!(" {hint}  ").into()])
                });
                fitting.flatten().collect()
            }
        }
    }

    pub(super) fn draw_dialog(&mut self, frame: &mut Frame, body: Rect) {
        let (title, lines) = match &self.mode {
            Mode::Reading { title, lines, .. } => (title.as_str(), lines.clone()),
            Mode::Prompting { prompt, text, .. } => {
                ("Question", vec![printable(prompt), format!("> {}_", printable(text))])
            }
            Mode::Confirming(command) => ("Confirm", vec![printable(&command.question())]),
            _ => return,
        };
        let room = usize::from(body.width).saturating_sub(4).max(1);
        let lines: Vec<Line> = lines.iter().flat_map(|line| wrap(line, room)).map(Line::from).collect();
        let width = lines.iter().map(Line::width).fold(title.width() + 12, usize::max) + 4;
        let area = body.centered(Constraint::Length(width as u16), Constraint::Length(lines.len().min(999) as u16 + 2));
        let hidden = lines.len().saturating_sub(usize::from(area.height.saturating_sub(2)));
        let mut block = Block::bordered().title(format!(" {title} ").bold()).padding(Padding::horizontal(1));
        let mut first = 0;
        if let Mode::Reading { scroll, .. } = &mut self.mode {
            *scroll = hidden.min(*scroll);
            first = *scroll;
        }
        if first < hidden {
            block = block.title_bottom(format!(" {} more ", hidden - first));
        }
        frame.render_widget(Clear, area);
        frame.render_widget(Paragraph::new(lines).block(block).scroll((first as u16, 0)), area);
    }
}

/// Breaks after a space where it can.
fn wrap(mut text: &str, width: usize) -> Vec<String> {
    let mut lines = Vec::new();
    loop {
        let mut used = 0;
        let overflows = |(index, c): &(usize, char)| {
            used += c.width().unwrap_or(0);
            used > width && *index > 0
        };
        let Some((end, _)) = text.char_indices().find(overflows) else { break };
        let end = text[..end].rfind(' ').map_or(end, |space| space + 1);
        lines.push(text[..end].to_owned());
        text = &text[end..];
    }
    lines.push(text.into());
    lines
}
