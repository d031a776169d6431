//! What the console shows. The files beside this one change it, key by key.

mod controls;
mod input;
mod navigation;

use std::time::Instant;

use vnet_wire::proto::{GroupView, Overview};

use crate::history::History;
use crate::listing::{self, Kind, Mood, Order, Row, Scope, Table};
use crate::{Command, News};

pub struct Options {
    /// Where the world is, for the header.
    pub place: String,
    pub has_colour: bool,
    pub is_readonly: bool,
}

/// The last three are of one group, by name.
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
    /// For the number or the node that a command lacks.
    Asking {
        prompt: String,
        text: String,
        draft: Command,
    },
    Confirming(Command),
}

pub struct Console {
    pub(crate) options: Options,
    pub(crate) overview: Overview,
    /// When that last had news, and why it has no newer.
    pub(crate) received: Option<Instant>,
    pub(crate) trouble: Option<String>,
    history: History,
    /// The history as it was when the cycles were stopped, and the selected cycle.
    pub(crate) paused: Option<(History, u64)>,
    pub(crate) page: Page,
    /// Where `esc` leads.
    earlier: Vec<Page>,
    /// The page's rows, sorted and filtered.
    pub(crate) table: Table,
    /// Those of its columns that were last drawn.
    pub(crate) drawn: Vec<&'static str>,
    pub(crate) mode: Mode,
    /// Shown until the next key.
    pub(crate) message: Option<(Mood, String)>,
    pub(crate) quit: bool,
}

impl View {
    pub(crate) fn group(&self) -> Option<&str> {
        match self {
            Self::List(..) => None,
            Self::Group(name) | Self::Cycles(name) | Self::Neighbors(name) => Some(name),
        }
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
            trouble: None,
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

    pub fn take(&mut self, news: News) {
        match news {
            News::Overview(overview) => {
                self.overview.update(overview);
                (self.received, self.trouble) = (Some(Instant::now()), None);
            }
            News::Detail(name, detail) if self.followed() == Some(&name) => self.history.add(detail),
            News::Detail(..) => {}
            News::Trouble(why) => self.trouble = Some(why),
            News::Outcome(Ok(outcome)) => self.message = Some((Mood::Well, format!("Done: {outcome}"))),
            News::Outcome(Err(why)) => self.show_text("Refused", &why),
        }
        self.refresh();
    }

    pub(crate) fn followed(&self) -> Option<&str> {
        self.page.view.group()
    }

    pub(crate) fn history(&self) -> &History {
        self.paused.as_ref().map_or(&self.history, |(history, _)| history)
    }

    /// The followed one, unless it has ended.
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
