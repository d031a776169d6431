//! What a sender tells the program that uses it.

// `vnet-client` offers these types.
#![warn(missing_docs)]

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::mem::discriminant;
use std::ops::Range;

use bytes::Bytes;

use crate::{Cycle, EntityId, Generation, NeighborSet, NeighborView, Refusal, RoomName, Seq, UserName, limits};

/// What a session tells your program.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Notice {
    /// One replica's answer. Any later notice for this cycle or a later one supersedes it.
    Tentative(Observation),
    /// This state is final, unless the group loses its majority.
    Confirmed(Observation),
    /// The tentative updates so far were wrong. The next notice has the state that takes their place.
    Replaced,
    /// The outcome of an operation. Each submitted operation gets exactly one, in the order of submission.
    Settled {
        /// As `submit` has returned it.
        operation: Seq,
        /// What has become of it.
        outcome: Outcome,
    },
    /// The group was created again from a saved state. Cycles start afresh, and the next update replaces all before it.
    RolledBack(Rollback),
    /// A neighbor has come into view, or has changed. A reader that falls behind gets only its latest state.
    Neighbor(Neighbor),
    /// A neighbor has gone out of view.
    Left(UserName),
    /// A room that has a position has come into view, or has changed.
    NeighborRoom(NeighborRoom),
    /// Such a room has gone out of view.
    RoomLeft(RoomName),
    /// The world's logic has sent this to the player. Messages come once each, in order, and only when confirmed.
    Message(Message),
    /// Some messages were dropped here, because the session was cut off or was not read for too long.
    MessagesLost,
    /// The session has ended. This is the last notice.
    Ended(Ending),
}

/// Something that the logic has told this player, and that is not part of the view.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Message {
    /// JSON.
    pub body: Bytes,
}

/// Another user's state, as that user's group has confirmed it.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Neighbor {
    /// Whose avatar it is.
    pub user: UserName,
    /// The cycle of the neighbor's group in which the view last changed.
    pub cycle: Cycle,
    /// The public view, as JSON.
    pub view: Bytes,
}

/// The public view of a room nearby, as its group has confirmed it.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct NeighborRoom {
    /// Which room it is.
    pub room: RoomName,
    /// The room's cycle in which the view last changed.
    pub cycle: Cycle,
    /// The public view, as JSON.
    pub view: Bytes,
}

/// What a group that has lost its majority has undone.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Rollback {
    /// The generation that the session has moved to.
    pub generation: Generation,
    /// This session's operations that were settled and are now undone. The range may be empty. The operations are not
    /// submitted again.
    pub operations: Range<Seq>,
}

/// The state after a cycle. A cycle that changes nothing is not reported.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Observation {
    /// The cycle that has made the view.
    pub cycle: Cycle,
    /// What the logic shows this user, as JSON.
    pub view: Bytes,
    /// The view reflects this session's operations before this number.
    pub applied: Seq,
}

impl Observation {
    fn shows_same(&self, other: &Self) -> bool {
        self.view == other.view && self.applied == other.applied
    }
}

/// What has become of an operation.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Outcome {
    /// The operation took effect, once.
    Applied,
    /// The world's logic refused the operation, and it had no effect. Or every event that it sent to neighbors has come
    /// back, and the logic gets each of them in its `returned` hook.
    Refused(Refusal),
    /// The session ended before the operation was sent. Submitting it again is safe.
    NotApplied,
    /// The operation took effect once or not at all. Either the session ended after it was sent, or it was for a
    /// neighbor whose group never answered.
    Unknown,
}

/// Why a session has ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Ending {
    /// The session ended as asked, with every operation settled.
    Left,
    /// The group is gone or out of reach.
    Abandoned,
    /// The session was silent for so long that the group no longer knows what became of its operations.
    Forgotten,
    /// The room has ended, or the user no longer has a seat in it.
    Removed,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct TentativeState {
    observation: Observation,
    /// Only the owner's part of the cycle is applied.
    is_partial: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Notices {
    queue: VecDeque<Notice>,
    confirmed: Option<Observation>,
    /// The tentative state of each cycle beyond the confirmed one, as far as the sender has seen them.
    tentative: VecDeque<TentativeState>,
    neighbors: BTreeMap<EntityId, NeighborView>,
    /// The entities that the reader has been told are neighbors.
    reported: BTreeSet<EntityId>,
    /// The entities whose latest change the reader has yet to be told.
    unreported: VecDeque<EntityId>,
}

impl Notices {
    pub(super) fn len(&self) -> usize {
        self.queue.len()
    }

    pub(super) fn pop(&mut self) -> Option<Notice> {
        if self.queue.front().is_some_and(|notice| !matches!(notice, Notice::Ended(_))) || self.unreported.is_empty() {
            return self.queue.pop_front();
        }
        let entity = self.unreported.pop_front()?;
        let Some(NeighborView { version, view }) = self.neighbors.get(&entity) else {
            self.reported.remove(&entity);
            return Some(match entity {
                EntityId::Avatar(user) => Notice::Left(user),
                EntityId::Room(room) => Notice::RoomLeft(room),
            });
        };
        self.reported.insert(entity.clone());
        let (cycle, view) = (version.cycle, view.clone().into());
        Some(match entity {
            EntityId::Avatar(user) => Notice::Neighbor(Neighbor { user, cycle, view }),
            EntityId::Room(room) => Notice::NeighborRoom(NeighborRoom { room, cycle, view }),
        })
    }

    /// Takes a new neighbor set. One replica's view of a neighbor may be older than a view that another replica has
    /// sent, and then the newer view stays.
    pub(super) fn show_neighbors(&mut self, neighbors: &NeighborSet) {
        let mut changed: Vec<EntityId> =
            self.neighbors.keys().filter(|entity| !neighbors.contains_key(*entity)).cloned().collect();
        self.neighbors.retain(|entity, _| neighbors.contains_key(entity));
        for (entity, view) in neighbors.iter() {
            if let Some(view) = view
                && self.neighbors.get(entity).is_none_or(|shown| shown.version < view.version)
            {
                self.neighbors.insert(entity.clone(), view.clone());
                changed.push(entity.clone());
            }
        }
        changed.retain(|entity| !self.unreported.contains(entity));
        self.unreported.extend(changed);
        self.unreported.retain(|entity| self.neighbors.contains_key(entity) || self.reported.contains(entity));
    }

    pub(super) fn settle(&mut self, operation: Seq, outcome: Outcome) {
        self.queue.push_back(Notice::Settled { operation, outcome });
    }

    pub(super) fn push(&mut self, notice: Notice) {
        self.queue.push_back(notice);
    }

    pub(super) fn end(&mut self, ending: Ending) {
        self.queue.push_back(Notice::Ended(ending));
    }

    pub(super) fn roll_back(&mut self, generation: Generation, operations: Range<Seq>) {
        self.confirmed = None;
        self.tentative.clear();
        self.queue.push_back(Notice::RolledBack(Rollback { generation, operations }));
    }

    pub(super) fn confirm(&mut self, observation: Observation) {
        let replaced = self.retract_if_contradicted(&observation);
        self.tentative.retain(|state| state.observation.cycle > observation.cycle);
        if replaced || !self.confirmed.as_ref().is_some_and(|last| last.shows_same(&observation)) {
            self.push_update(Notice::Confirmed(observation.clone()));
        }
        self.confirmed = Some(observation);
    }

    /// The first answer for a cycle is kept, unless a later answer completes it or comes from a new epoch.
    pub(super) fn show_tentative(&mut self, observation: Observation, partial: bool, new_epoch: bool) {
        let advances = self.tentative.back().is_none_or(|last| {
            let cycle = last.observation.cycle;
            observation.cycle > cycle || observation.cycle == cycle && last.is_partial && !partial
        });
        let replaced = (advances || new_epoch && !partial) && self.retract_if_contradicted(&observation);
        if !advances && !replaced {
            return;
        }
        let shown = self.tentative.back().map(|last| &last.observation).or(self.confirmed.as_ref());
        if replaced || !shown.is_some_and(|shown| shown.shows_same(&observation)) {
            self.push_update(Notice::Tentative(observation.clone()));
        }
        let kept_ages = 1..4 * limits::TENTATIVE_CYCLES;
        self.tentative.retain(|state| kept_ages.contains(&observation.cycle.since(state.observation.cycle)));
        self.tentative.push_back(TentativeState { observation, is_partial: partial });
    }

    fn retract_if_contradicted(&mut self, observation: &Observation) -> bool {
        let contradicted = self.tentative.iter().any(|TentativeState { observation: shown, is_partial }| {
            shown.cycle <= observation.cycle && shown.applied > observation.applied
                || shown.cycle == observation.cycle && !is_partial && !shown.shows_same(observation)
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
    fn a_wrong_tentative_update_is_retracted_even_if_the_confirmed_state_has_not_changed() {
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
