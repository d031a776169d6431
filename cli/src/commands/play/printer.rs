//! A line for each view that has changed, and for each message.

use anyhow::{Context, Result};
use serde_json::{Value, json};
use vnet_client::{Cycle, Message, Observation, Rollback, RoomName};
use vnet_tui::printable;

use crate::output::Format;

/// Whose view a line is about.
#[derive(Clone, Copy)]
pub(super) enum Subject<'a> {
    User(&'a str),
    /// A room nearby.
    Room(&'a str),
    Member {
        user: &'a str,
        room: &'a str,
    },
}

impl Subject<'_> {
    /// Adds its fields to a line, and returns its name for people.
    fn name_in(self, json: &mut Value) -> String {
        if let Self::User(user) | Self::Member { user, .. } = self {
            json["user"] = user.into();
        }
        if let Self::Room(room) | Self::Member { room, .. } = self {
            json["room"] = room.into();
        }
        printable(&match self {
            Self::User(user) => user.into(),
            Self::Room(room) => format!("room {room}"),
            Self::Member { user, room } => format!("{user} in {room}"),
        })
    }
}

pub(super) struct Printer {
    output: Format,
    user: String,
    room: Option<RoomName>,
    /// The user's last confirmed view.
    confirmed: Option<View>,
    /// The user's view in the latest cycle that was printed, tentative or not.
    latest: View,
    /// The next lines take the place of tentative ones that were wrong.
    replaced: bool,
}

/// A view after a cycle.
#[derive(Default)]
struct View {
    cycle: u64,
    state: Value,
}

impl Printer {
    pub(super) fn new(output: Format, user: &str, room: Option<&RoomName>) -> Self {
        Self {
            output,
            user: user.into(),
            room: room.cloned(),
            confirmed: None,
            latest: View::default(),
            replaced: false,
        }
    }

    fn own(&self) -> Subject<'_> {
        self.room
            .as_ref()
            .map_or(Subject::User(&self.user), |room| Subject::Member { user: &self.user, room: room.as_str() })
    }

    fn in_room(&self, mut json: Value) -> Value {
        if self.room.is_some() {
            self.own().name_in(&mut json);
        }
        json
    }

    pub(super) fn has_confirmed(&self) -> bool {
        self.confirmed.is_some()
    }

    pub(super) fn replaced(&mut self) {
        self.replaced = true;
    }

    /// Operations are counted from 1, in the order of submission.
    pub(super) fn rolled_back(&mut self, rollback: &Rollback) -> Result<()> {
        self.confirmed = None;
        self.latest = View::default();
        self.replaced = false;
        let generation = rollback.generation.0;
        let first = rollback.operations.start.0 + 1;
        let last = rollback.operations.end.0;
        let undone = (first <= last).then(|| json!({"first": first, "last": last}));
        let mut json = json!({"status": "rolledBack", "generation": generation, "operations": undone});
        self.own().name_in(&mut json);
        Ok(self.output.print(&json, || {
            let undone =
                if first <= last { format!("operations {first} to {last} are") } else { "no operation is".into() };
            format!(
                "rolled back  the group starts again from a saved state, as generation {generation}: {undone} undone"
            )
        })?)
    }

    pub(super) fn tentative(&mut self, seen: &Observation) -> Result<()> {
        let state = parse(&seen.view);
        if self.replaced || self.latest.state != state {
            self.print("tentative", seen.cycle.0, self.own(), &state, self.replaced)?;
        }
        self.latest = View { cycle: seen.cycle.0, state };
        self.replaced = false;
        Ok(())
    }

    pub(super) fn confirmed(&mut self, seen: &Observation) -> Result<()> {
        let cycle = seen.cycle.0;
        let state = parse(&seen.view);
        if self.replaced || self.confirmed.as_ref().is_none_or(|before| before.state != state) {
            self.print("confirmed", cycle, self.own(), &state, self.replaced)?;
        }
        if std::mem::take(&mut self.replaced) || cycle >= self.latest.cycle {
            self.latest = View { cycle, state: state.clone() };
        }
        self.confirmed = Some(View { cycle, state });
        Ok(())
    }

    pub(super) fn neighbor(&self, subject: Subject, cycle: Cycle, view: &[u8]) -> Result<()> {
        self.print("confirmed", cycle.0, subject, &parse(view), false)
    }

    pub(super) fn left(&self, subject: Subject) -> Result<()> {
        let mut json = json!({"status": "left"});
        let name = subject.name_in(&mut json);
        Ok(self.output.print(&json, || format!("left       {name}"))?)
    }

    pub(super) fn message(&self, message: &Message) -> Result<()> {
        let body = parse(&message.body);
        Ok(self
            .output
            .print(&self.in_room(json!({"status": "message", "message": body})), || format!("message    {body}"))?)
    }

    pub(super) fn messages_lost(&self) -> Result<()> {
        Ok(self.output.print(&self.in_room(json!({"status": "messagesLost"})), || {
            "lost       some messages were dropped".into()
        })?)
    }

    /// Prints the user's confirmed view once more.
    pub(super) fn repeat(&self) -> Result<()> {
        let View { cycle, state } = self.confirmed.as_ref().context("the world has shown no avatar for this user")?;
        self.print("confirmed", *cycle, self.own(), state, false)
    }

    fn print(&self, status: &str, cycle: u64, subject: Subject, state: &Value, replaces: bool) -> Result<()> {
        let mut json = json!({"status": status, "cycle": cycle});
        let name = subject.name_in(&mut json);
        json["state"] = state.clone();
        let mut note = "";
        if replaces {
            json["replaces"] = "tentative".into();
            note = "  (replaces the tentative updates before it)";
        }
        Ok(self.output.print(&json, || format!("{status}  cycle {cycle}  {name}  {state}{note}"))?)
    }
}

fn parse(view: &[u8]) -> Value {
    // JSON that is nested too deeply to read is still somebody's view, and no reason to stop playing.
    serde_json::from_slice(view).unwrap_or_else(|_| String::from_utf8_lossy(view).into())
}
