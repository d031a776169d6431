//! What a sender tells the program that uses it.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::mem::discriminant;
use std::ops::Range;

use bytes::Bytes;

use crate::{Cycle, EntityId, Generation, NeighborSet, NeighborView, Refusal, Seq, UserName, limits};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Notice {
    /// One replica's answer. Any later notice for this cycle or a later one supersedes it.
    Tentative(Observation),
    /// Final, unless the group loses its majority.
    Confirmed(Observation),
    /// The tentative updates so far were wrong. The next notice has the state that takes their place.
    Replaced,
    /// Exactly one for each submitted operation, in the order of submission.
    Settled { operation: Seq, outcome: Outcome },
    /// The group was founded again from a saved state. Cycles start afresh, and the next update replaces all before it.
    RolledBack(Rollback),
    /// A neighbor has come into view, or has changed. A reader that falls behind gets only its latest state.
    Neighbor(Neighbor),
    /// A neighbor has gone out of view.
    Left(UserName),
    /// The last notice.
    Ended(Ending),
}

/// Another user's state, as that user's group has confirmed it.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Neighbor {
    pub user: UserName,
    /// In that group, when the view last changed.
    pub cycle: Cycle,
    pub view: Bytes,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Rollback {
    /// The new one.
    pub generation: Generation,
    /// This session's operations that were settled and are now undone. It may be empty. They are not submitted again.
    pub operations: Range<Seq>,
}

/// The state after a cycle. A cycle that changes nothing is not reported.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Observation {
    pub cycle: Cycle,
    pub view: Bytes,
    /// The view reflects this session's operations before this one.
    pub applied: Seq,
}

impl Observation {
    fn shows_same(&self, other: &Self) -> bool {
        self.view == other.view && self.applied == other.applied
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Outcome {
    /// It took effect, once.
    Applied,
    /// The world's logic refused it, and it had no effect.
    Refused(Refusal),
    /// The session ended before it was sent. Submitting it again is safe.
    NotApplied,
    /// The session ended after it was sent, or a neighbor's group that it was for never answered. It took effect once or not at all.
    Unknown,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Ending {
    /// As asked, with every operation settled.
    Left,
    /// The group is gone or out of reach.
    Abandoned,
    /// The session was silent for so long that the group no longer knows what became of its operations.
    Forgotten,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Notices {
    queue: VecDeque<Notice>,
    confirmed: Option<Observation>,
    /// The tentative state of each cycle beyond the confirmed one, as far as seen, and whether it is partial.
    tentative: VecDeque<(Observation, bool)>,
    neighbors: BTreeMap<EntityId, NeighborView>,
    /// The users that the reader takes for neighbors, and those of whom it has yet to hear the latest.
    told: BTreeSet<EntityId>,
    untold: VecDeque<EntityId>,
}

impl Notices {
    pub(super) fn len(&self) -> usize {
        self.queue.len()
    }

    pub(super) fn pop(&mut self) -> Option<Notice> {
        if self.queue.front().is_some_and(|notice| !matches!(notice, Notice::Ended(_))) || self.untold.is_empty() {
            return self.queue.pop_front();
        }
        let user = self.untold.pop_front()?;
        let Some(NeighborView { version, view }) = self.neighbors.get(&user) else {
            self.told.remove(&user);
            return Some(Notice::Left(user.owner().clone()));
        };
        self.told.insert(user.clone());
        Some(Notice::Neighbor(Neighbor { user: user.owner().clone(), cycle: version.cycle, view: view.clone().into() }))
    }

    /// A replica's copy may be older than one that another has shown, and then that one stands.
    pub(super) fn show(&mut self, neighbor_set: &NeighborSet) {
        let mut news: Vec<EntityId> =
            self.neighbors.keys().filter(|user| !neighbor_set.contains_key(*user)).cloned().collect();
        self.neighbors.retain(|user, _| neighbor_set.contains_key(user));
        for (user, neighbor_view) in
            neighbor_set.iter().filter_map(|(user, neighbor_view)| Some((user, neighbor_view.as_ref()?)))
        {
            if self.neighbors.get(user).is_none_or(|shown| shown.version < neighbor_view.version) {
                self.neighbors.insert(user.clone(), neighbor_view.clone());
                news.push(user.clone());
            }
        }
        news.retain(|user| !self.untold.contains(user));
        self.untold.extend(news);
        self.untold.retain(|user| self.neighbors.contains_key(user) || self.told.contains(user));
    }

    pub(super) fn settle(&mut self, operation: Seq, outcome: Outcome) {
        self.queue.push_back(Notice::Settled { operation, outcome });
    }

    pub(super) fn end(&mut self, ending: Ending) {
        self.queue.push_back(Notice::Ended(ending));
    }

    pub(super) fn roll_back(&mut self, generation: Generation, operations: Range<Seq>) {
        (self.confirmed, self.tentative) = Default::default();
        self.queue.push_back(Notice::RolledBack(Rollback { generation, operations }));
    }

    pub(super) fn confirm(&mut self, observation: Observation) {
        let replaced = self.retract_if_contradicted(&observation);
        self.tentative.retain(|(earlier, _)| earlier.cycle > observation.cycle);
        if replaced || !self.confirmed.as_ref().is_some_and(|last| last.shows_same(&observation)) {
            self.push_update(Notice::Confirmed(observation.clone()));
        }
        self.confirmed = Some(observation);
    }

    /// The first answer for a cycle stands, unless a later one completes it or comes from a new epoch.
    pub(super) fn show_tentative(&mut self, observation: Observation, partial: bool, new_epoch: bool) {
        let advances = self.tentative.back().is_none_or(|(last, was_partial)| {
            observation.cycle > last.cycle || observation.cycle == last.cycle && *was_partial && !partial
        });
        let replaced = (advances || new_epoch && !partial) && self.retract_if_contradicted(&observation);
        if !advances && !replaced {
            return;
        }
        let shown = self.tentative.back().map(|(earlier, _)| earlier).or(self.confirmed.as_ref());
        if replaced || !shown.is_some_and(|shown| shown.shows_same(&observation)) {
            self.push_update(Notice::Tentative(observation.clone()));
        }
        self.tentative
            .retain(|(earlier, _)| (1..4 * limits::TENTATIVE_CYCLES).contains(&observation.cycle.since(earlier.cycle)));
        self.tentative.push_back((observation, partial));
    }

    fn retract_if_contradicted(&mut self, observation: &Observation) -> bool {
        let contradicted = self.tentative.iter().any(|(earlier, partial)| {
            earlier.cycle <= observation.cycle && earlier.applied > observation.applied
                || earlier.cycle == observation.cycle && !partial && !earlier.shows_same(observation)
        });
        if contradicted {
            self.tentative.clear();
            self.push_update(Notice::Replaced);
        }
        contradicted
    }

    /// A reader that falls behind loses the oldest updates, which later ones supersede, and never an outcome.
    fn push_update(&mut self, notice: Notice) {
        if self.queue.len() >= limits::SENDER_QUEUE
            && let Some(oldest) = self.queue.iter().position(|old| discriminant(old) == discriminant(&notice))
        {
            self.queue.remove(oldest);
        }
        self.queue.push_back(notice);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn seen(cycle: u64, view: &'static str, applied: u64) -> Observation {
        Observation { cycle: Cycle(cycle), view: view.into(), applied: Seq(applied) }
    }

    #[test]
    fn a_wrong_guess_is_retracted_even_if_the_confirmed_state_has_not_changed() {
        let mut notices = Notices::default();
        notices.confirm(seen(1, "a", 0));
        notices.show_tentative(seen(2, "b", 1), false, false);
        notices.confirm(seen(3, "a", 0));
        let expected = [Notice::Tentative(seen(2, "b", 1)), Notice::Replaced, Notice::Confirmed(seen(3, "a", 0))];
        assert_eq!(notices.queue.make_contiguous()[1..], expected);
    }

    #[test]
    fn completing_a_partial_cycle_retracts_nothing() {
        let mut notices = Notices::default();
        notices.show_tentative(seen(2, "own", 1), true, false);
        notices.show_tentative(seen(2, "all", 1), false, false);
        notices.show_tentative(seen(2, "other", 1), false, false);
        assert_eq!(notices.queue, [Notice::Tentative(seen(2, "own", 1)), Notice::Tentative(seen(2, "all", 1))]);
    }

    #[test]
    fn a_reader_that_stops_loses_old_updates_but_no_outcome() {
        let mut notices = Notices::default();
        notices.settle(Seq(0), Outcome::Applied);
        for cycle in 1..=5000 {
            notices.confirm(seen(cycle, "", cycle));
        }
        assert_eq!(notices.len(), limits::SENDER_QUEUE);
        assert_eq!(notices.queue.front(), Some(&Notice::Settled { operation: Seq(0), outcome: Outcome::Applied }));
        assert_eq!(notices.queue.back(), Some(&Notice::Confirmed(seen(5000, "", 5000))));
    }
}
