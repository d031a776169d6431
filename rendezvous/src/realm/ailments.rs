//! What is wrong with a group, and why.

use std::time::Duration;

use vnet_wire::proto::{Ailment, GroupView, Health};

use super::Realm;
use super::groups::Life;

/// A failover takes less than this.
const STALL: Duration = Duration::from_millis(1500);
/// How long a missed cycle is remembered.
const PATCHY: Duration = Duration::from_secs(3);

fn list<'a>(names: impl Iterator<Item = &'a String>) -> Option<String> {
    Some(names.map(String::as_str).collect::<Vec<_>>().join(", ")).filter(|list| !list.is_empty())
}

impl Realm {
    /// The worst of its ailments. `view` is complete otherwise.
    pub(super) fn ailment(&self, life: &Life, view: &GroupView) -> Option<(Ailment, String)> {
        let (cycle, members) = (Duration::from_micros(life.founding.cycle_micros.max(1)), view.replicas.len());
        let up = || view.replicas.iter().filter(|replica| replica.ready);
        let down = list(view.replicas.iter().filter(|replica| !replica.ready).map(|replica| &replica.node));
        let or_down = |otherwise: &str| down.as_ref().map_or(otherwise.into(), |down| format!("{down} down"));
        let (still, delay) =
            (self.now.saturating_sub(life.progressed), Duration::from_micros(view.delay_micros.into()));
        if life.closing.is_some() && view.health() == Health::Ready {
            return None;
        } else if delay > STALL + cycle * 4 || still > STALL + cycle * life.leeway() as u32 {
            return Some((
                Ailment::Stalled,
                format!("{}s still: {}", still.max(delay).as_secs(), or_down("replicas out of touch")),
            ));
        } else if view.health() == Health::Leaderless {
            // A new group's replicas have yet to report.
            return (life.confirmed > 0).then(|| (Ailment::Leaderless, or_down("an election is on")));
        } else if view.health() == Health::Degraded && life.confirmed > 0 {
            return Some((Ailment::Degraded, or_down(&format!("only {members} replicas"))));
        } else if delay > Duration::from_millis(100).max(cycle) * 4 {
            return Some((Ailment::Slow, format!("confirms {} ms late", delay.as_millis())));
        } else if self.nodes.pulses(&life.membership).any(|(_, pulse)| pulse.unsaved) {
            return Some((Ailment::Unsaved, format!("pool {} fails its saves", life.founding.storage_pool)));
        } else if let Some(down) = down.filter(|_| life.confirmed > 0) {
            return Some((Ailment::ReplicaDown, format!("{down} down")));
        }
        let behind = |confirmed: u64| view.cycle.saturating_sub(confirmed);
        let allowed = life.leeway();
        if let Some(last) = up().min_by_key(|replica| replica.confirmed).filter(|last| behind(last.confirmed) > allowed)
        {
            Some((Ailment::Lagging, format!("{} is {} cycles behind", last.node, behind(last.confirmed))))
        } else if let Some(outlook) = view.outlook.as_ref().filter(|outlook| !outlook.refusal.is_empty()) {
            Some((Ailment::Outdated, format!("new logic refused: {}", outlook.refusal)))
        } else {
            let is_recent = |missed: Duration| self.now < missed + PATCHY;
            let has_missed = life
                .membership
                .members
                .iter()
                .any(|m| self.nodes.hosted(m).and_then(|h| h.missed).is_some_and(is_recent));
            has_missed.then(|| (Ailment::Patchy, "its player misses cycles".into()))
        }
    }
}
