//! Going from view to view.

use super::{Console, Message, Page, Paused, View};
use crate::history::History;
use crate::listing::{Kind, Scope, Severity};
use crate::view::describe_cycle;

/// The most pages that `esc` can go back through.
const DEPTH: usize = 32;

impl Console {
    /// Opens the view that was typed after `:`.
    pub(super) fn open_typed_view(&mut self, line: &str) {
        let (word, name) =
            line.trim().split_once(' ').map_or((line.trim(), None), |(word, name)| (word, Some(name.trim())));
        match (word, Kind::ALL.into_iter().find(|kind| kind.names().contains(&word))) {
            (_, Some(Kind::Groups)) if name.is_some() => self.go_to_group(View::Group, name),
            (_, Some(kind)) => {
                self.go(View::List(kind, Scope::All));
                self.page.filter = name.unwrap_or_default().into();
            }
            ("cycles" | "c", _) => self.go_to_group(View::Cycles, name),
            ("neighbors" | "neighbours" | "n", _) => self.go_to_group(View::Neighbors, name),
            ("q" | "q!" | "quit", _) => self.quit = true,
            ("", _) => {}
            _ => self.show_error(format!(
                "No view {word}: try worlds, pools, nodes, groups, rooms, transfers, events, logs, cycles, neighbors"
            )),
        }
    }

    pub(super) fn show_error(&mut self, text: String) {
        self.message = Some(Message { severity: Severity::Critical, text });
    }

    /// The group that is open or selected.
    pub(super) fn current_group(&self) -> Option<String> {
        let selected = self.selected().filter(|_| self.page.view.lists_groups()).map(|row| row.key.as_str());
        self.followed().or(selected).map(Into::into)
    }

    /// `name` is a group's, its owner's or its room's. With none, it is the current group.
    pub(super) fn go_to_group(&mut self, view: fn(String) -> View, name: Option<&str>) {
        let world = self.group().map(|group| &group.world);
        let find = |name: &str| {
            let owned = self.overview.groups.iter().filter(|group| group.entity() == name);
            self.overview
                .group(name)
                .or(owned.max_by_key(|group| Some(&group.world) == world))
                .map(|group| group.name.clone())
        };
        match (name.map_or_else(|| self.current_group(), find), name) {
            (Some(group), _) => self.go(view(group)),
            (None, Some(name)) => self.show_error(format!("There is no group of {name}")),
            (None, None) => self.show_error("Select a group first, or add its name".into()),
        }
    }

    pub(super) fn go_to_events(&mut self) {
        let object = match (self.current_group(), &self.page.view, self.selected()) {
            (Some(group), ..) => format!("group/{group}"),
            (_, View::List(kind, _), Some(row)) => format!("{}/{}", kind.names()[1], row.key),
            _ => return,
        };
        self.go(View::List(Kind::Events, Scope::Object(object)));
    }

    pub(super) fn go_to_logs(&mut self) {
        let group = self.current_group();
        let scope = match (group.as_ref().and_then(|name| self.overview.group(name)), self.selected()) {
            (Some(group), _) => Scope::Entity {
                world: group.world.clone(),
                name: group.entity().into(),
                is_room: !group.room.is_empty(),
            },
            (None, Some(row)) if group.is_none() => Scope::World(row.key.clone()),
            _ => return,
        };
        self.go(View::List(Kind::Logs, scope));
    }

    pub(super) fn open(&mut self) {
        if matches!(self.page.view, View::Cycles(_)) {
            self.step(0);
            if let Some(Paused { history, cycle }) = &self.paused {
                let title = format!("Cycle {cycle}");
                let text = describe_cycle(history, *cycle);
                self.show_text(&title, &text);
            }
            return;
        }
        let Some(key) = self.selected().map(|row| row.key.clone()) else { return };
        self.page.selected = Some(key.clone());
        match self.page.view {
            View::List(Kind::Worlds, _) => self.go(View::List(Kind::Groups, Scope::World(key))),
            View::List(Kind::Pools, _) => self.go(View::List(Kind::Nodes, Scope::Pool(key))),
            View::List(Kind::Nodes, _) => self.go(View::List(Kind::Groups, Scope::Node(key))),
            View::List(Kind::Groups | Kind::Rooms, _) => self.go(View::Group(key)),
            View::List(Kind::Events, _) => {
                let event = self.overview.events.iter().find(|event| event.serial.to_string() == key);
                if let Some(event) = event {
                    self.open_typed_view(&event.object.replacen('/', " ", 1));
                }
            }
            View::List(Kind::Transfers | Kind::Logs, _) => self.show_yaml(),
            View::Group(_) | View::Cycles(_) => self.go_to_group(View::Cycles, None),
            View::Neighbors(_) => self.go_to_group(View::Neighbors, Some(&key)),
        }
    }

    pub(super) fn go_back(&mut self) {
        if !self.page.filter.is_empty() {
            self.page.filter.clear();
        } else if self.paused.take().is_none()
            && let Some(page) = self.earlier.pop()
        {
            self.switch_to(page);
        }
    }

    fn go(&mut self, view: View) {
        let left = self.switch_to(view.into());
        if left.view != self.page.view {
            self.earlier.drain(..self.earlier.len().saturating_sub(DEPTH - 1));
            self.earlier.push(left);
        }
    }

    fn switch_to(&mut self, page: Page) -> Page {
        if page.view.group() != self.followed() {
            self.history = History::default();
        }
        self.paused = None;
        std::mem::replace(&mut self.page, page)
    }
}
