//! Remote events for other groups, from when the logic sends them until they are acked.

use std::collections::BTreeMap;
use std::sync::Arc;

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use vnet_protocol::{Cycle, EntityId, Failure, Generation, OperationId, Refusal, Seq, Session};

use super::{Acks, Completions, Instance, Neighbor};
use crate::{Position, limits};

/// What one group's logic sends to another's.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct RemoteEvent {
    /// Counts all the remote events of one generation of the sending group.
    pub(crate) number: u64,
    /// A cycle of the recipient that had passed before this remote event could reach it.
    pub(super) known: Cycle,
    /// The position of the sending entity.
    pub(super) position: Position,
    pub(super) cause: Option<Cause>,
    pub(crate) payload: Bytes,
}

/// The operation that has sent a remote event, or waits for storage.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) struct Cause {
    pub(super) session: Session,
    pub(super) operation: Seq,
}

impl Cause {
    pub(super) fn of(id: &OperationId) -> Self {
        Self { session: id.sender.session, operation: id.number }
    }
}

/// A remote event that has no outcome yet.
#[derive(Clone, Serialize, Deserialize)]
struct Open {
    to: EntityId,
    /// The recipient's generation. It is absent, and the remote event stays here, until the recipient is a neighbor.
    generation: Option<Generation>,
    deadline: Cycle,
    event: RemoteEvent,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Outbound {
    next: u64,
    events: Vec<Open>,
    /// The best outcome so far of each operation that has both closed and open remote events.
    outcomes: BTreeMap<Cause, Result<(), Failure>>,
}

impl Outbound {
    pub(super) fn len(&self) -> usize {
        self.events.len()
    }
}

impl Instance {
    /// The remote events that are on their way, oldest first, each with the group that it is for.
    pub(crate) fn events(&self) -> impl Iterator<Item = (&EntityId, Generation, &RemoteEvent)> {
        self.state.outbound.events.iter().filter_map(|open| Some((&open.to, open.generation?, &open.event)))
    }

    fn deadline(&self, is_addressed: bool) -> Cycle {
        let (span, fewest) = if is_addressed { (limits::ACK_TIMEOUT, 40) } else { (limits::ADDRESS_TIMEOUT, 16) };
        self.state.cycle.plus(self.settings.cycles(span, fewest))
    }

    pub(super) fn enqueue_events(&mut self, events: Vec<(EntityId, Bytes)>, operation: Option<&OperationId>) {
        for (to, payload) in events {
            let neighbor = self.neighbor(&to);
            let generation = neighbor.map(|neighbor| neighbor.generation);
            let deadline = self.deadline(neighbor.is_some());
            let event = RemoteEvent {
                number: self.state.outbound.next,
                known: neighbor.map_or(Cycle(0), |neighbor| neighbor.known),
                position: self.position(),
                cause: operation.map(Cause::of),
                payload,
            };
            let outbound = Arc::make_mut(&mut self.state.outbound);
            outbound.events.push(Open { to, generation, deadline, event });
            outbound.next = outbound.next.saturating_add(1);
        }
    }

    /// Addresses the remote events that have waited for this neighbor. Those that went to an earlier generation of
    /// the neighbor will never be acked.
    pub(super) fn address_events(&mut self, entity: &EntityId, neighbor: Neighbor, completions: &mut Completions) {
        if self.state.outbound.events.iter().all(|open| open.to != *entity) {
            return;
        }
        let deadline = self.deadline(true);
        for open in &mut Arc::make_mut(&mut self.state.outbound).events {
            if open.to == *entity && open.generation.is_none() {
                open.generation = Some(neighbor.generation);
                open.event.known = neighbor.known;
                open.deadline = deadline;
            }
        }
        self.close_events(completions, |open| {
            (open.to == *entity && open.generation < Some(neighbor.generation)).then_some(Err(Failure::Unknown))
        });
    }

    pub(super) fn take_acks(
        &mut self,
        entity: &EntityId,
        generation: Generation,
        acks: &Acks,
        completions: &mut Completions,
    ) {
        let is_for_them = |open: &Open| open.to == *entity && open.generation == Some(generation);
        let has_progress = self.close_events(completions, |open| match open.event.number {
            _ if !is_for_them(open) => None,
            number if number < acks.next => Some(
                acks.failures.iter().find(|(failed, _)| *failed == number).map_or(Ok(()), |(_, why)| Err(why.clone())),
            ),
            _ => acks.is_last.then(|| Err(Failure::Refused(Refusal::new(format!("{:?} has left", entity.name()))))),
        });
        if has_progress {
            let deadline = self.deadline(true);
            let outbound = Arc::make_mut(&mut self.state.outbound);
            for open in outbound.events.iter_mut().filter(|open| is_for_them(open)) {
                open.deadline = deadline;
            }
        }
    }

    pub(super) fn give_up_overdue(&mut self, completions: &mut Completions) {
        // What has not left when the group departs comes back at once, so that the last checkpoint shows it.
        let cycle = self.state.cycle;
        let has_departed = self.state.departed;
        self.close_events(completions, |open| {
            (open.deadline <= cycle || has_departed && open.generation.is_none()).then(|| match open.generation {
                Some(_) => Err(Failure::Unknown),
                None => Err(Failure::Refused(Refusal::new(format!("{:?} is not a neighbor", open.to.name())))),
            })
        });
    }

    /// Closes the remote events to which `judge` gives an outcome, and says whether there were any.
    fn close_events(
        &mut self,
        completions: &mut Completions,
        judge: impl Fn(&Open) -> Option<Result<(), Failure>>,
    ) -> bool {
        let judged = |open: &Open| Some((open.clone(), judge(open)?));
        let is_closed = |open: &&Open| judge(open).is_some();
        let closed: Vec<_> = self.state.outbound.events.iter().filter(is_closed).filter_map(judged).collect();
        for (open, outcome) in &closed {
            let outbound = Arc::make_mut(&mut self.state.outbound);
            outbound.events.retain(|other| other.event.number != open.event.number);
            if let Some(cause) = open.event.cause {
                // An operation is refused only if none of its remote events can have had an effect.
                let rank = |outcome: &Result<(), Failure>| (outcome.is_ok(), *outcome == Err(Failure::Unknown));
                let best = outbound.outcomes.remove(&cause).filter(|best| rank(best) >= rank(outcome));
                let best = best.unwrap_or_else(|| outcome.clone());
                if outbound.events.iter().any(|other| other.event.cause == Some(cause)) {
                    outbound.outcomes.insert(cause, best);
                } else {
                    self.complete(cause, best, completions);
                }
            }
            if matches!(outcome, Err(Failure::Refused(_))) {
                self.refund(open.to.clone(), open.event.payload.clone());
            }
        }
        !closed.is_empty()
    }
}
