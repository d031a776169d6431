//! What is wrong with a group, and why.

use std::time::Duration;

use vnet_wire::proto::{GroupView, Health, Problem};

use crate::NamespaceState;
use crate::groups::Incarnation;

/// A group that makes no progress for this long has stalled. A failover takes less.
const STALL: Duration = Duration::from_millis(1500);
/// How long a missed cycle is remembered.
const MISSED_CYCLE_WINDOW: Duration = Duration::from_secs(3);

fn list<'a>(names: impl Iterator<Item = &'a String>) -> Option<String> {
    Some(names.map(String::as_str).collect::<Vec<_>>().join(", ")).filter(|list| !list.is_empty())
}

impl NamespaceState {
    /// The worst of a group's problems, with its cause. All other fields of `view` must be filled in.
    pub(crate) fn problem(&self, incarnation: &Incarnation, view: &GroupView) -> Option<(Problem, String)> {
        let cycle = Duration::from_micros(incarnation.spec.cycle_micros.max(1));
        let members = view.replicas.len();
        let up = || view.replicas.iter().filter(|replica| replica.ready);
        let down = list(view.replicas.iter().filter(|replica| !replica.ready).map(|replica| &replica.node));
        let or_down = |otherwise: &str| down.as_ref().map_or(otherwise.into(), |down| format!("{down} down"));
        let still = self.now.saturating_sub(incarnation.progressed).div_f64(self.slowdown(&view.world).factor());
        let delay = Duration::from_micros(view.delay_micros.into());
        if incarnation.closing.is_some() && view.health() == Health::Ready {
            return None;
        } else if delay > STALL + cycle * 4 || still > STALL + cycle * incarnation.leeway() as u32 {
            return Some((
                Problem::Stalled,
                format!("{}s still: {}", still.max(delay).as_secs(), or_down("replicas out of touch")),
            ));
        } else if view.health() == Health::Leaderless {
            // A new group's replicas have yet to report.
            return (incarnation.confirmed > 0).then(|| (Problem::Leaderless, or_down("an election is on")));
        } else if view.health() == Health::Degraded && incarnation.confirmed > 0 {
            return Some((Problem::Degraded, or_down(&format!("only {members} replicas"))));
        } else if delay > Duration::from_millis(100).max(cycle) * 4 {
            return Some((Problem::Slow, format!("confirms {} ms late", delay.as_millis())));
        } else if self.nodes.reports(&incarnation.membership).any(|(_, report)| report.unsaved) {
            return Some((Problem::Unsaved, format!("pool {} fails its saves", incarnation.spec.storage_pool)));
        } else if let Some(down) = down.filter(|_| incarnation.confirmed > 0) {
            return Some((Problem::ReplicaDown, format!("{down} down")));
        }
        let behind = |confirmed: u64| view.cycle.saturating_sub(confirmed);
        let allowed = incarnation.leeway();
        if let Some(last) = up().min_by_key(|replica| replica.confirmed).filter(|last| behind(last.confirmed) > allowed)
        {
            Some((Problem::Lagging, format!("{} is {} cycles behind", last.node, behind(last.confirmed))))
        } else if let Some(failure) = self
            .group_failure(incarnation)
            .filter(|_| view.summary.as_ref().is_none_or(|summary| summary.refusal.is_empty()))
        {
            Some((Problem::Failing, failure))
        } else if let Some(summary) = view.summary.as_ref().filter(|summary| !summary.refusal.is_empty()) {
            if summary.room.as_ref().is_some_and(|room| room.is_refused) {
                return Some((Problem::Failing, format!("the room cannot be made: {}", summary.refusal)));
            }
            Some((Problem::Outdated, format!("new logic refused: {}", summary.refusal)))
        } else {
            let is_recent = |missed: Duration| self.now < missed + MISSED_CYCLE_WINDOW;
            let has_missed = incarnation
                .membership
                .members
                .iter()
                .any(|m| self.nodes.hosted(m).and_then(|h| h.missed).is_some_and(is_recent));
            has_missed.then(|| {
                (
                    Problem::Patchy,
                    if view.room.is_empty() { "its player misses cycles" } else { "a member misses cycles" }.into(),
                )
            })
        }
    }
}
