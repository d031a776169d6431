//! Turning the inbox into the next cycle. No leader is involved: replicas with the same events build the same batch.

use std::sync::Arc;

use super::{Activity, Replica};
use crate::batch::{Batch, Entry, Slot, Slots};
use crate::{Application, Cycle, GroupTime, limits};

/// A long catch-up is not worth an update per cycle: only cycles this recent get one.
const ANSWERED_CYCLES: u64 = 6;

impl<A: Application> Replica<A> {
    fn may_deliver(&self) -> bool {
        self.own_index().is_some()
            && !self.is_recovering()
            && !self.log.is_changing_members()
            && (self.log.tentative().len() as u64) < limits::TENTATIVE_CYCLES
    }

    pub(super) fn deliver(&mut self) {
        self.next_delivery = None;
        while self.may_deliver() {
            let cycle = self.log.tip().point.cycle.next();
            let timing = self.timing();
            // A room has many senders, and their slots are not worth building for each of their events.
            if self.is_room() && self.time() < timing.due(cycle) {
                self.next_delivery = Some(self.clock.moment(timing.due(cycle)));
                return;
            }
            let slots = self.slots(cycle);
            let complete = self.is_complete(&slots);
            let time = self.delivery_time(cycle, complete);
            if self.time() < time {
                self.next_delivery = Some(self.clock.moment(time));
                if self.time() >= timing.due(cycle.minus(1)) {
                    self.answer_owner_early(cycle, slots);
                }
                return;
            }
            if self.log.tentative().len() == 0 {
                self.waiting_since = self.now;
            }
            self.counts.add(if complete { Activity::Delivered } else { Activity::DeliveredIncomplete });
            let proposals: Vec<_> = self.proposals.of(cycle).cloned().collect();
            let latest = timing.cycle_at(self.time());
            // The empty cycles that a quiescent group has deferred share one update.
            let is_deferred = complete
                && slots.is_empty()
                && proposals.is_empty()
                && (cycle < latest || self.quiescence.is_quiescent());
            self.vote(Batch::Events { slots, proposals });
            if cycle.plus(ANSWERED_CYCLES) > latest && !is_deferred {
                self.answer_all();
            }
        }
    }

    /// Appends a batch of this replica's own making, which is its vote for the next cycle.
    pub(super) fn vote(&mut self, batch: Batch) {
        assert!(self.promised == self.active.epoch, "invariant: nothing is delivered while recovering");
        assert!(self.own_index().is_some(), "invariant: only members deliver");
        self.log.append(batch);
    }

    fn delivery_time(&self, cycle: Cycle, complete: bool) -> GroupTime {
        let timing = self.timing();
        if !complete {
            timing.due(cycle) + timing.delivery_timeout_with(self.slowest_hop())
        } else if self.awaits_a_sender() {
            // A complete cycle goes at once, but at most a cycle early, so that a sender's fast clock cannot speed up
            // the group.
            timing.due(cycle.minus(1))
        } else {
            timing.due(cycle)
        }
    }

    fn is_complete(&self, slots: &[Slot]) -> bool {
        self.log.tip().sessions.awaited().all(|sender| slots.iter().any(|slot| slot.sender == *sender))
    }

    /// The slots that the inbox can fill for `cycle`: the owner's first, then the others, who take turns at the front.
    fn slots(&self, cycle: Cycle) -> Slots {
        let sessions = &self.log.tip().sessions;
        let mut slots: Slots =
            self.inbox.iter().filter_map(|(id, pending)| pending.slot(id, cycle, sessions)).collect();
        if slots.len() < 2 {
            return slots;
        }
        slots.sort_by_key(|slot| !self.is_owners(slot));
        let owners = slots.partition_point(|slot| self.is_owners(slot));
        let others = &mut slots[owners..];
        others.rotate_left(cycle.0.checked_rem(others.len() as u64).unwrap_or(0) as usize);
        slots
    }

    fn is_owners(&self, slot: &Slot) -> bool {
        self.settings.entity.owner() == Some(&slot.sender.user)
    }

    /// The owner comes first in a cycle, so its operations can be answered while others are still on their way.
    fn answer_owner_early(&mut self, cycle: Cycle, mut slots: Slots) {
        slots.retain(|slot| self.is_owners(slot));
        if slots.iter().all(|slot| slot.operations.is_empty()) || !self.recipients.first_partial(cycle) {
            return;
        }
        let tip = self.log.tip();
        let state = tip.after(&Entry::after(tip.point, Arc::new(Batch::Events { slots, proposals: Vec::new() })));
        self.answer_partial(&state);
    }
}
