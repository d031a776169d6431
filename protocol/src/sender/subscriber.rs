//! Watching the neighbors through one replica of the sender's group, at best its speaker. The replica's end is `subscription.rs`.

use std::collections::{BTreeMap, VecDeque};

use crate::limits::KEPT_NEIGHBOR_SETS;
use crate::message::{NeighborDelta, Update};
use crate::small::SmallBytes;
use crate::{Cycle, NeighborSet, NeighborView, ReplicaId};

/// The sender watches through another replica once that has reported progress more often than this, and its own not at all.
const TIMEOUT: u32 = 3;

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Subscriber {
    /// The replica that is asked.
    source: Option<ReplicaId>,
    /// The last cycle that each member has said is confirmed, how often that has risen since the source's did, and
    /// whether it was speaking.
    progress: BTreeMap<ReplicaId, (Cycle, u32, bool)>,
    /// From the source, by serial.
    neighbor_sets: VecDeque<(u64, NeighborSet)>,
    /// Of the newest scene, from any source.
    cycle: Cycle,
}

impl Subscriber {
    pub(super) fn source(&self) -> Option<ReplicaId> {
        self.source
    }

    pub(super) fn request(&self, member: ReplicaId) -> Option<u64> {
        (self.source == Some(member)).then(|| self.neighbor_sets.back().map_or(0, |(serial, _)| *serial))
    }

    pub(super) fn keep_members(&mut self, is_member: impl Fn(&ReplicaId) -> bool) {
        self.progress.retain(|id, _| is_member(id));
    }

    pub(super) fn hear(&mut self, from: ReplicaId, update: &Update) {
        let (confirmed, known) = (update.confirmed.cycle, self.progress.get(&from));
        if known.is_some_and(|(cycle, ..)| *cycle >= confirmed) {
            return;
        }
        let steps = known.map_or(0, |(_, steps, _)| steps.saturating_add(1));
        self.progress.insert(from, (confirmed, steps, update.is_gateway));
        if self.source == Some(from) {
            return self.progress.values_mut().for_each(|(_, steps, _)| *steps = 0);
        }
        let source = self.source.and_then(|source| self.progress.get(&source));
        let is_worse = |(cycle, _, is_gateway): &(Cycle, u32, bool)| {
            update.is_gateway && !is_gateway || *cycle < confirmed && steps > TIMEOUT
        };
        if source.is_none_or(is_worse) {
            self.source = Some(from);
            self.neighbor_sets.clear();
            self.progress.values_mut().for_each(|(_, steps, _)| *steps = 0);
        }
    }

    /// Returns the scene, if it is the newest so far.
    pub(super) fn take(&mut self, from: ReplicaId, message: NeighborDelta) -> Option<&NeighborSet> {
        if self.request(from)? >= message.serial || message.cycle < self.cycle {
            return None;
        }
        let mut neighbor_set = match message.base {
            0 => NeighborSet::new(),
            base => self.neighbor_sets.iter().find(|(serial, _)| *serial == base)?.1.clone(),
        };
        neighbor_set.retain(|entity, _| !message.gone.contains(entity));
        for (entity, change) in message.changed {
            let before = neighbor_set
                .remove(&entity)
                .flatten()
                .map_or(SmallBytes::default(), |neighbor_view| neighbor_view.view);
            let neighbor_view = match change {
                Some((version, patch)) => Some(NeighborView { version, view: patch.apply(&before)? }),
                None => None,
            };
            neighbor_set.insert(entity, neighbor_view);
        }
        self.cycle = message.cycle;
        self.neighbor_sets.retain(|(serial, _)| *serial >= message.base);
        self.neighbor_sets.drain(..self.neighbor_sets.len().saturating_sub(KEPT_NEIGHBOR_SETS));
        self.neighbor_sets.push_back((message.serial, neighbor_set));
        self.neighbor_sets.back().map(|(_, neighbor_set)| neighbor_set)
    }
}
