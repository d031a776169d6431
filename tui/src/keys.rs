//! The one table of keys, from which the handlers, the hints and the help all come.

use crossterm::event::KeyCode::{self, Char};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Action {
    Command,
    Filter,
    Open,
    Back,
    Move(isize),
    Help,
    Quit,
}

pub(crate) struct Binding {
    pub(crate) keys: &'static [KeyCode],
    pub(crate) label: &'static str,
    pub(crate) action: Action,
    /// A word for the footer; empty for a key that only the help lists.
    pub(crate) hint: &'static str,
    pub(crate) help: &'static str,
}

const fn bind(
    keys: &'static [KeyCode],
    label: &'static str,
    action: Action,
    hint: &'static str,
    help: &'static str,
) -> Binding {
    Binding { keys, label, action, hint, help }
}

pub(crate) const BINDINGS: &[Binding] = &[
    bind(&[Char(':')], ":", Action::Command, "view", "Go to a view: groups or nodes"),
    bind(&[Char('/')], "/", Action::Filter, "filter", "Show only the rows that hold some text"),
    bind(&[KeyCode::Enter], "enter", Action::Open, "open", "Show a group's replicas and their cycles"),
    bind(&[KeyCode::Esc], "esc", Action::Back, "back", "Clear the filter, or go back"),
    bind(&[Char('j'), KeyCode::Down], "j", Action::Move(1), "", "Down"),
    bind(&[Char('k'), KeyCode::Up], "k", Action::Move(-1), "", "Up"),
    bind(&[KeyCode::PageDown], "pgdn", Action::Move(15), "", "A page down"),
    bind(&[KeyCode::PageUp], "pgup", Action::Move(-15), "", "A page up"),
    bind(&[Char('g'), KeyCode::Home], "g", Action::Move(isize::MIN), "", "First row"),
    bind(&[Char('G'), KeyCode::End], "G", Action::Move(isize::MAX), "", "Last row"),
    bind(&[Char('?')], "?", Action::Help, "help", "This help"),
    bind(&[Char('q')], "q", Action::Quit, "quit", "Quit, as does ctrl-c"),
];
