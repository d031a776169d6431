//! Subscribing to neighbor deltas from one replica of the sender's group, preferably the gateway. The replica's side is
//! in `world/`.

use std::collections::{BTreeMap, VecDeque};

use crate::limits::KEPT_NEIGHBOR_SETS;
use crate::message::{NeighborDelta, Update};
use crate::small::SmallBytes;
use crate::{Cycle, NeighborSet, NeighborView, ReplicaId};

/// The sender switches to another replica once that replica has reported progress more often than this while the source
/// has reported none.
const MISSED_REPORTS: u32 = 3;
/// On a slow link the source lags because it sends the most. So a sender that has returned to the gateway waits
/// for this many from then on.
const MISSED_REPORTS_AFTER_RETURN: u32 = 24;

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Subscriber {
    /// The replica to which the sender subscribes.
    source: Option<ReplicaId>,
    progress: BTreeMap<ReplicaId, MemberProgress>,
    /// The neighbor sets from the source that later deltas may be based on, oldest first.
    received: VecDeque<ReceivedSet>,
    /// The cycle of the newest neighbor set from any source.
    cycle: Cycle,
    has_returned: bool,
}

/// What a member's updates have said about it.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct MemberProgress {
    confirmed: Cycle,
    /// How often `confirmed` has risen since the source's last did.
    reports: u32,
    is_gateway: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct ReceivedSet {
    serial: u64,
    neighbors: NeighborSet,
}

impl Subscriber {
    pub(super) fn source(&self) -> Option<ReplicaId> {
        self.source
    }

    pub(super) fn request(&self, member: ReplicaId) -> Option<u64> {
        (self.source == Some(member)).then(|| self.received.back().map_or(0, |set| set.serial))
    }

    pub(super) fn keep_members(&mut self, is_member: impl Fn(&ReplicaId) -> bool) {
        self.progress.retain(|id, _| is_member(id));
    }

    pub(super) fn on_update(&mut self, from: ReplicaId, update: &Update) {
        let confirmed = update.confirmed.cycle;
        let known = self.progress.get(&from);
        if known.is_some_and(|known| known.confirmed >= confirmed) {
            return;
        }
        let known_gateway = known.is_some_and(|known| known.is_gateway);
        let reports = known.map_or(0, |known| known.reports.saturating_add(1));
        self.progress.insert(from, MemberProgress { confirmed, reports, is_gateway: update.is_gateway });
        if self.source == Some(from) {
            return self.reset_reports();
        }
        let source = self.source.and_then(|source| self.progress.get(&source));
        let limit = if self.has_returned { MISSED_REPORTS_AFTER_RETURN } else { MISSED_REPORTS };
        let is_worse = |source: &MemberProgress| {
            update.is_gateway && !source.is_gateway || source.confirmed < confirmed && reports > limit
        };
        if source.is_none_or(is_worse) {
            self.has_returned |= update.is_gateway && known_gateway;
            self.source = Some(from);
            self.received.clear();
            self.reset_reports();
        }
    }

    fn reset_reports(&mut self) {
        for member in self.progress.values_mut() {
            member.reports = 0;
        }
    }

    /// Returns the resulting neighbor set, if it is the newest so far.
    pub(super) fn apply_delta(&mut self, from: ReplicaId, delta: NeighborDelta) -> Option<&NeighborSet> {
        if self.request(from)? >= delta.serial || delta.cycle < self.cycle {
            return None;
        }
        let mut neighbors = match delta.base {
            0 => NeighborSet::new(),
            base => self.received.iter().find(|set| set.serial == base)?.neighbors.clone(),
        };
        neighbors.retain(|entity, _| !delta.gone.contains(entity));
        for (entity, change) in delta.changed {
            let before = neighbors.remove(&entity).flatten().map_or(SmallBytes::default(), |before| before.view);
            let after = match change {
                Some((version, patch)) => Some(NeighborView { version, view: patch.apply(&before)? }),
                None => None,
            };
            neighbors.insert(entity, after);
        }
        self.cycle = delta.cycle;
        self.reset_reports();
        self.received.retain(|set| set.serial >= delta.base);
        self.received.drain(..self.received.len().saturating_sub(KEPT_NEIGHBOR_SETS));
        self.received.push_back(ReceivedSet { serial: delta.serial, neighbors });
        self.received.back().map(|set| &set.neighbors)
    }
}
