//! What the console shows, and how keys change it.

use crossterm::event::{KeyCode, KeyEvent, KeyModifiers};
use vnet_wire::proto::GroupView;

use crate::connection::Feed;
use crate::keys::{Action, BINDINGS};
use crate::printable;
use crate::tables::Table;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum View {
    Groups,
    Nodes,
    Group(String),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Mode {
    Browsing,
    Command(String),
    Filtering,
    Help,
}

pub(crate) struct State {
    pub(crate) place: String,
    pub(crate) feed: Feed,
    pub(crate) view: View,
    pub(crate) mode: Mode,
    pub(crate) filter: String,
    /// The selected row's name, so that the selection stays with it as rows come and go.
    selected: String,
    /// The first row on the screen.
    pub(crate) scroll: usize,
    /// Shown until the next key.
    pub(crate) complaint: Option<String>,
    pub(crate) quit: bool,
}

impl State {
    pub(crate) fn new(place: &str) -> Self {
        Self {
            place: printable(place),
            feed: Feed::default(),
            view: View::Groups,
            mode: Mode::Browsing,
            filter: String::new(),
            selected: String::new(),
            scroll: 0,
            complaint: None,
            quit: false,
        }
    }

    pub(crate) fn group(&self, name: &str) -> Option<&GroupView> {
        self.feed.overview.groups.iter().find(|group| group.name == name)
    }

    /// The rows of the current view that pass the filter, and the index of the selected one.
    pub(crate) fn table(&self) -> (Table, usize) {
        let mut table = match &self.view {
            View::Groups => Table::groups(&self.feed.overview),
            View::Nodes => Table::nodes(&self.feed.overview),
            View::Group(name) => Table::replicas(self.group(name)),
        };
        let filter = self.filter.to_lowercase();
        table.rows.retain(|row| row.cells.iter().any(|cell| cell.to_lowercase().contains(&filter)));
        let selected = table.rows.iter().position(|row| row.cells[0] == self.selected).unwrap_or(0);
        (table, selected)
    }

    pub(crate) fn press(&mut self, key: KeyEvent) {
        self.complaint = None;
        if key.modifiers.contains(KeyModifiers::CONTROL) {
            self.quit |= key.code == KeyCode::Char('c');
            return;
        }
        match (std::mem::replace(&mut self.mode, Mode::Browsing), key.code) {
            (Mode::Browsing, code) => {
                BINDINGS
                    .iter()
                    .filter(|binding| binding.keys.contains(&code))
                    .for_each(|binding| self.act(binding.action));
            }
            (Mode::Command(command), KeyCode::Enter) => self.obey(command.trim()),
            (Mode::Filtering, KeyCode::Esc) => self.filter.clear(),
            (Mode::Help, _) | (Mode::Command(_), KeyCode::Esc) | (Mode::Filtering, KeyCode::Enter) => {}
            (Mode::Command(mut command), code) => {
                edit(&mut command, code);
                self.mode = Mode::Command(command);
            }
            (Mode::Filtering, code) => {
                edit(&mut self.filter, code);
                self.mode = Mode::Filtering;
            }
        }
    }

    fn act(&mut self, action: Action) {
        let (table, index) = self.table();
        let name = |index: usize| table.rows.get(index).map(|row| row.cells[0].clone());
        match (action, self.view.clone()) {
            (Action::Command, _) => self.mode = Mode::Command(String::new()),
            (Action::Filter, _) => self.mode = Mode::Filtering,
            (Action::Help, _) => self.mode = Mode::Help,
            (Action::Quit, _) => self.quit = true,
            (Action::Move(by), _) => {
                self.selected =
                    name(index.saturating_add_signed(by).min(table.rows.len().saturating_sub(1))).unwrap_or_default();
            }
            (Action::Open, View::Groups) => name(index).into_iter().for_each(|name| self.show(View::Group(name))),
            (Action::Back, _) if !self.filter.is_empty() => self.filter.clear(),
            (Action::Back, View::Group(name)) => {
                self.show(View::Groups);
                self.selected = name;
            }
            (Action::Open | Action::Back, _) => {}
        }
    }

    fn obey(&mut self, command: &str) {
        match command {
            "" => {}
            "groups" | "group" | "replicagroups" => self.show(View::Groups),
            "nodes" | "node" => self.show(View::Nodes),
            "q" | "quit" => self.quit = true,
            _ => self.complaint = Some(format!("There is no view named {}: try groups or nodes", printable(command))),
        }
    }

    fn show(&mut self, view: View) {
        (self.view, self.scroll) = (view, 0);
        self.filter.clear();
        self.selected.clear();
    }
}

fn edit(line: &mut String, key: KeyCode) {
    match key {
        KeyCode::Char(c) if line.len() < 256 => line.push(c),
        KeyCode::Backspace => drop(line.pop()),
        _ => {}
    }
}
