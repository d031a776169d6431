//! A line for each avatar that has changed.

use anyhow::{Context, Result};
use serde_json::{Map, Value, json};
use vnet_client::{Observation, Rollback};
use vnet_tui::printable;

use crate::output::Format;

type Avatars = Map<String, Value>;

pub(super) struct Printer {
    output: Format,
    user: String,
    /// The last confirmed cycle and avatars.
    confirmed: Option<(u64, Avatars)>,
    /// The avatars of the latest cycle that was printed, tentative or not.
    latest: (u64, Avatars),
    /// The next lines take the place of tentative ones that were wrong.
    replaced: bool,
}

impl Printer {
    pub(super) fn new(output: Format, user: &str) -> Self {
        Self { output, user: user.into(), confirmed: None, latest: Default::default(), replaced: false }
    }

    pub(super) fn has_confirmed(&self) -> bool {
        self.confirmed.is_some()
    }

    pub(super) fn replaced(&mut self) {
        self.replaced = true;
    }

    /// Operations are counted from 1, in the order of submission.
    pub(super) fn rolled_back(&mut self, rollback: &Rollback) -> Result<()> {
        (self.confirmed, self.latest, self.replaced) = Default::default();
        let (generation, first, last) =
            (rollback.generation.0, rollback.operations.start.0 + 1, rollback.operations.end.0);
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
        let avatars = parse(seen)?;
        self.print_changes("tentative", seen.cycle.0, &self.latest.1, &avatars)?;
        (self.latest, self.replaced) = ((seen.cycle.0, avatars), false);
        Ok(())
    }

    pub(super) fn confirmed(&mut self, seen: &Observation) -> Result<()> {
        let (cycle, avatars) = (seen.cycle.0, parse(seen)?);
        let (_, before) = self.confirmed.take().unwrap_or_default();
        self.print_changes("confirmed", cycle, &before, &avatars)?;
        for user in before.keys().filter(|user| !avatars.contains_key(*user)) {
            self.output
                .print(&json!({"status": "left", "user": user}), || format!("left       {}", printable(user)))?;
        }
        if std::mem::take(&mut self.replaced) || cycle >= self.latest.0 {
            self.latest = (cycle, avatars.clone());
        }
        self.confirmed = Some((cycle, avatars));
        Ok(())
    }

    /// Prints the user's confirmed avatar once more.
    pub(super) fn repeat(&self) -> Result<()> {
        let user = &self.user;
        let confirmed = self.confirmed.as_ref().and_then(|(cycle, avatars)| Some((*cycle, avatars.get(user)?)));
        let (cycle, state) = confirmed.context("the world has shown no avatar for this user")?;
        self.print("confirmed", cycle, user, state)
    }

    fn print_changes(&self, status: &str, cycle: u64, before: &Avatars, after: &Avatars) -> Result<()> {
        let mut changed = after.iter().filter(|(user, state)| self.replaced || before.get(*user) != Some(state));
        changed.try_for_each(|(user, state)| self.print(status, cycle, user, state))
    }

    fn print(&self, status: &str, cycle: u64, user: &str, state: &Value) -> Result<()> {
        let mut json = json!({"status": status, "cycle": cycle, "user": user, "state": state});
        let mut note = "";
        if self.replaced {
            json["replaces"] = "tentative".into();
            note = "  (replaces the tentative updates before it)";
        }
        Ok(self.output.print(&json, || format!("{status}  cycle {cycle}  {}  {state}{note}", printable(user)))?)
    }
}

fn parse(seen: &Observation) -> Result<Avatars> {
    serde_json::from_slice(&seen.view).context("the world's update is not a JSON object of avatars")
}
