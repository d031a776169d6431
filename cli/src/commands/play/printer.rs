//! A line for each avatar that has changed, and for each message.

use anyhow::{Context, Result};
use serde_json::{Value, json};
use vnet_client::{Message, Neighbor, Observation, Rollback};
use vnet_tui::printable;

use crate::output::Format;

pub(super) struct Printer {
    output: Format,
    user: String,
    /// The user's last confirmed avatar.
    confirmed: Option<Avatar>,
    /// The user's avatar in the latest cycle that was printed, tentative or not.
    latest: Avatar,
    /// The next lines take the place of tentative ones that were wrong.
    replaced: bool,
}

/// An avatar's state after a cycle.
#[derive(Default)]
struct Avatar {
    cycle: u64,
    state: Value,
}

impl Printer {
    pub(super) fn new(output: Format, user: &str) -> Self {
        Self { output, user: user.into(), confirmed: None, latest: Avatar::default(), replaced: false }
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
        self.latest = Avatar::default();
        self.replaced = false;
        let generation = rollback.generation.0;
        let first = rollback.operations.start.0 + 1;
        let last = rollback.operations.end.0;
        let undone = (first <= last).then(|| json!({"first": first, "last": last}));
        let json = json!({"status": "rolledBack", "user": self.user, "generation": generation, "operations": undone});
        Ok(self.output.print(&json, || {
            let undone =
                if first <= last { format!("operations {first} to {last} are") } else { "no operation is".into() };
            format!(
                "rolled back  the group starts again from a saved state, as generation {generation}: {undone} undone"
            )
        })?)
    }

    pub(super) fn tentative(&mut self, seen: &Observation) -> Result<()> {
        let avatar = parse(&seen.view);
        if self.replaced || self.latest.state != avatar {
            self.print("tentative", seen.cycle.0, &self.user, &avatar, self.replaced)?;
        }
        self.latest = Avatar { cycle: seen.cycle.0, state: avatar };
        self.replaced = false;
        Ok(())
    }

    pub(super) fn confirmed(&mut self, seen: &Observation) -> Result<()> {
        let cycle = seen.cycle.0;
        let avatar = parse(&seen.view);
        if self.replaced || self.confirmed.as_ref().is_none_or(|before| before.state != avatar) {
            self.print("confirmed", cycle, &self.user, &avatar, self.replaced)?;
        }
        if std::mem::take(&mut self.replaced) || cycle >= self.latest.cycle {
            self.latest = Avatar { cycle, state: avatar.clone() };
        }
        self.confirmed = Some(Avatar { cycle, state: avatar });
        Ok(())
    }

    pub(super) fn neighbor(&self, neighbor: &Neighbor) -> Result<()> {
        self.print("confirmed", neighbor.cycle.0, neighbor.user.as_str(), &parse(&neighbor.view), false)
    }

    pub(super) fn left(&self, user: &str) -> Result<()> {
        Ok(self.output.print(&json!({"status": "left", "user": user}), || format!("left       {}", printable(user)))?)
    }

    pub(super) fn message(&self, message: &Message) -> Result<()> {
        let body = parse(&message.body);
        Ok(self.output.print(&json!({"status": "message", "message": body}), || format!("message    {body}"))?)
    }

    pub(super) fn messages_lost(&self) -> Result<()> {
        Ok(self.output.print(&json!({"status": "messagesLost"}), || "lost       some messages were dropped".into())?)
    }

    /// Prints the user's confirmed avatar once more.
    pub(super) fn repeat(&self) -> Result<()> {
        let Avatar { cycle, state } = self.confirmed.as_ref().context("the world has shown no avatar for this user")?;
        self.print("confirmed", *cycle, &self.user, state, false)
    }

    fn print(&self, status: &str, cycle: u64, user: &str, state: &Value, replaces: bool) -> Result<()> {
        let mut json = json!({"status": status, "cycle": cycle, "user": user, "state": state});
        let mut note = "";
        if replaces {
            json["replaces"] = "tentative".into();
            note = "  (replaces the tentative updates before it)";
        }
        Ok(self.output.print(&json, || format!("{status}  cycle {cycle}  {}  {state}{note}", printable(user)))?)
    }
}

fn parse(view: &[u8]) -> Value {
    // JSON that is nested too deeply to read is still somebody's view, and no reason to stop playing.
    serde_json::from_slice(view).unwrap_or_else(|_| String::from_utf8_lossy(view).into())
}
