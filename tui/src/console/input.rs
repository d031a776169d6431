//! What each key does in each mode.

use crossterm::event::{KeyCode, KeyEvent, KeyModifiers};

use super::{Console, Message, Mode, Paused, View};
use crate::Command;
use crate::keys::{self, Action};
use crate::listing::{self, Kind, Order, Severity};

const LINE_BYTES: usize = 256;

impl Console {
    /// Returns a command that the user has confirmed.
    pub fn press(&mut self, key: KeyEvent) -> Option<Command> {
        let action = keys::action(key, &self.page.view, self.options.is_readonly);
        self.message = None;
        self.quit |= key.code == KeyCode::Char('c') && key.modifiers.contains(KeyModifiers::CONTROL);
        let mut confirmed = None;
        match (std::mem::replace(&mut self.mode, Mode::Browsing), key.code) {
            (Mode::Browsing, _) => {
                if let Some(action) = action {
                    self.act(action);
                }
            }
            (Mode::Reading { title, lines, scroll }, _) => {
                if let Some(Action::Move(by)) = action {
                    self.mode = Mode::Reading { title, lines, scroll: scroll.saturating_add_signed(by) };
                }
            }
            (Mode::Confirming(command), KeyCode::Char('y' | 'Y')) if !key.modifiers.contains(KeyModifiers::CONTROL) => {
                self.message = Some(Message { severity: Severity::Normal, text: "Working…".into() });
                confirmed = Some(command);
            }
            (Mode::Confirming(_) | Mode::Prompting { .. }, KeyCode::Esc) | (Mode::Confirming(_), _) => {
                self.message = Some(Message { severity: Severity::Normal, text: "Nothing was done.".into() });
            }
            (Mode::Command(line), KeyCode::Enter) => self.open_typed_view(&line),
            (Mode::Prompting { text, draft, .. }, KeyCode::Enter) => self.complete(draft, text.trim()),
            (Mode::Filtering, KeyCode::Esc) => self.page.filter.clear(),
            (Mode::Command(_), KeyCode::Esc) | (Mode::Filtering, KeyCode::Enter) => {}
            (mut mode, _) => {
                match &mut mode {
                    Mode::Command(text) | Mode::Prompting { text, .. } => edit(text, key),
                    _ => edit(&mut self.page.filter, key),
                }
                self.mode = mode;
            }
        }
        self.refresh();
        confirmed
    }

    fn act(&mut self, action: Action) {
        match action {
            Action::Command => self.mode = Mode::Command(String::new()),
            Action::Filter => self.mode = Mode::Filtering,
            Action::Quit => self.quit = true,
            Action::Open => self.open(),
            Action::Back => self.go_back(),
            Action::Move(by) if matches!(self.page.view, View::Cycles(_)) => {
                self.page.scroll = self.page.scroll.saturating_add_signed(by);
            }
            Action::Move(by) => {
                let index =
                    self.selected_index().saturating_add_signed(by).min(self.table.rows.len().saturating_sub(1));
                self.page.selected = self.table.rows.get(index).map(|row| row.key.clone());
            }
            Action::Step(by) => self.step(by),
            Action::Pause if self.paused.is_some() => self.paused = None,
            Action::Pause => self.step(0),
            Action::SortBy(title) => self.sort_by(title),
            Action::SortByNext(by) => {
                let index = self.drawn.iter().position(|title| *title == self.table.sorted_by).unwrap_or(0);
                let next = (index as isize + by).rem_euclid(self.drawn.len().max(1) as isize);
                self.sort_by(self.drawn.get(next as usize).unwrap_or(&"NAME"));
            }
            Action::Invert => self.page.order.is_inverted ^= true,
            Action::Cycles => self.go_to_group(View::Cycles, None),
            Action::Neighbors => self.go_to_group(View::Neighbors, None),
            Action::Events => self.go_to_events(),
            Action::Logs => self.go_to_logs(),
            Action::Yaml => self.show_yaml(),
            Action::Help => {
                let line = |key: &keys::Binding| format!("{:<13}{}\n", key.keys, key.help);
                let help: String = keys::bindings(&self.page.view, self.options.is_readonly).map(line).collect();
                self.show_text("Keys", &help);
            }
            Action::Control(control) => self.begin(control),
        }
    }

    /// Asking for the same order again reverses it.
    fn sort_by(&mut self, title: &'static str) {
        let is_inverted =
            self.table.sorted_by == title && self.page.order.column.is_some() && !self.page.order.is_inverted;
        self.page.order = Order { column: Some(title), is_inverted };
        self.page.selected = None;
    }

    /// Pauses the cycles, if they are moving, and moves the selection by `by` cycles.
    pub(super) fn step(&mut self, by: i64) {
        let Some((first, last)) = self.history().span() else { return };
        let paused = self.paused.get_or_insert_with(|| Paused { history: self.history.clone(), cycle: last });
        paused.cycle = paused.cycle.saturating_add_signed(by).clamp(first, last);
    }

    pub(super) fn show_yaml(&mut self) {
        let subject = match &self.page.view {
            View::List(kind, _) => self.selected().map(|row| (*kind, row.key.clone())),
            view => view.group().map(|name| (Kind::Groups, name.to_owned())),
        };
        if let Some((record, key)) = subject.and_then(|(kind, key)| Some((kind.record(&self.overview, &key)?, key))) {
            self.show_text(&key, &listing::yaml(&record));
        }
    }
}

fn edit(line: &mut String, key: KeyEvent) {
    match key.code {
        KeyCode::Char('u') if key.modifiers.contains(KeyModifiers::CONTROL) => line.clear(),
        KeyCode::Char(c) if line.len() < LINE_BYTES && !key.modifiers.contains(KeyModifiers::CONTROL) => line.push(c),
        KeyCode::Backspace => drop(line.pop()),
        _ => {}
    }
}
