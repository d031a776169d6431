//! What the console shows. The files beside this one change it, key by key.

mod controls;
mod input;
mod navigation;

use std::time::Instant;

use vnet_wire::proto::{GroupView, Overview};

use crate::history::History;
use crate::listing::{self, Kind, Order, Row, Scope, Severity, Table};
use crate::{Command, Update};

pub struct Options {
    /// Where the world is, for the header.
    pub place: String,
    pub has_colour: bool,
    pub is_readonly: bool,
}

/// Every view but a list shows one group, which it holds by name.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum View {
    List(Kind, Scope),
    Group(String),
    Cycles(String),
    Neighbors(String),
}

/// A view, and how the user has left it.
pub(crate) struct Page {
    pub(crate) view: View,
    pub(crate) filter: String,
    pub(crate) order: Order,
    /// The selected row's key, so that the selection stays with it as rows come and go. With none, it is the first.
    selected: Option<String>,
    /// The first row on the screen.
    pub(crate) scroll: usize,
}

pub(crate) enum Mode {
    Browsing,
    Command(String),
    Filtering,
    /// Printable lines over the view, and how far they are scrolled.
    Reading {
        title: String,
        lines: Vec<String>,
        scroll: usize,
    },
    /// Prompts for the number or the node that a command lacks.
    Prompting {
        prompt: String,
        text: String,
        draft: Command,
    },
    Confirming(Command),
}

/// The cycles view while it is paused.
pub(crate) struct Paused {
    /// The history as it was at the pause.
    pub(crate) history: History,
    /// The selected cycle.
    pub(crate) cycle: u64,
}

/// A line that the footer shows until the next key.
pub(crate) struct Message {
    pub(crate) severity: Severity,
    pub(crate) text: String,
}

pub struct Console {
    pub(crate) options: Options,
    pub(crate) overview: Overview,
    /// When the overview was last updated.
    pub(crate) received: Option<Instant>,
    /// Why the Rendezvous cannot be reached, while that lasts.
    pub(crate) outage: Option<String>,
    history: History,
    pub(crate) paused: Option<Paused>,
    pub(crate) page: Page,
    /// The pages that `esc` leads back through.
    earlier: Vec<Page>,
    /// The page's rows, sorted and filtered.
    pub(crate) table: Table,
    /// The titles of the table's columns that were last drawn.
    pub(crate) drawn: Vec<&'static str>,
    pub(crate) mode: Mode,
    pub(crate) message: Option<Message>,
    pub(crate) quit: bool,
}

impl View {
    pub(crate) fn group(&self) -> Option<&str> {
        match self {
            Self::List(..) => None,
            Self::Group(name) | Self::Cycles(name) | Self::Neighbors(name) => Some(name),
        }
    }

    pub(crate) fn lists_groups(&self) -> bool {
        matches!(self, Self::List(kind, _) if kind.lists_groups())
    }

    pub(crate) fn lists(&self, kind: Kind) -> bool {
        matches!(self, Self::List(own, _) if *own == kind)
    }
}

impl From<View> for Page {
    fn from(view: View) -> Self {
        Self { view, filter: String::new(), order: Order::default(), selected: None, scroll: 0 }
    }
}

impl Console {
    pub fn new(options: Options) -> Self {
        let mut console = Self {
            options,
            overview: Overview::default(),
            received: None,
            outage: None,
            history: History::default(),
            paused: None,
            page: View::List(Kind::Groups, Scope::All).into(),
            earlier: Vec::new(),
            table: Table::default(),
            drawn: Vec::new(),
            mode: Mode::Browsing,
            message: None,
            quit: false,
        };
        console.refresh();
        console
    }

    pub fn update(&mut self, update: Update) {
        match update {
            Update::Overview(overview) => {
                self.overview.update(*overview);
                self.received = Some(Instant::now());
                self.outage = None;
            }
            Update::Detail(name, detail) if self.followed() == Some(&name) => self.history.add(*detail),
            Update::Detail(..) => {}
            Update::Disconnected(why) => self.outage = Some(why),
            Update::Outcome(Ok(outcome)) => {
                self.message = Some(Message { severity: Severity::Normal, text: format!("Done: {outcome}") })
            }
            Update::Outcome(Err(why)) => self.show_text("Refused", &why),
        }
        self.refresh();
    }

    pub(crate) fn followed(&self) -> Option<&str> {
        self.page.view.group()
    }

    pub(crate) fn history(&self) -> &History {
        self.paused.as_ref().map_or(&self.history, |paused| &paused.history)
    }

    /// The followed group, unless it has ended.
    pub(crate) fn group(&self) -> Option<&GroupView> {
        self.history().group.as_ref().or_else(|| self.overview.group(self.followed()?))
    }

    pub(crate) fn selected_index(&self) -> usize {
        self.table.rows.iter().position(|row| Some(&row.key) == self.page.selected.as_ref()).unwrap_or(0)
    }

    pub(crate) fn selected(&self) -> Option<&Row> {
        self.table.rows.get(self.selected_index())
    }

    fn refresh(&mut self) {
        self.table = match &self.page.view {
            View::List(kind, scope) => kind.table(&self.overview, scope),
            View::Group(_) => listing::replicas(self.group()),
            View::Cycles(_) => Table::default(),
            View::Neighbors(_) => listing::neighbors(self.history.vicinity.as_ref()),
        };
        self.table.filter(&self.page.filter);
        self.table.sort(self.page.order);
    }

    fn show_text(&mut self, title: &str, text: &str) {
        self.mode = Mode::Reading {
            title: crate::printable(title),
            lines: text.lines().map(crate::printable).collect(),
            scroll: 0,
        };
    }
}
