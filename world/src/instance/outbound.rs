//! Events for other groups, from being sent by the logic until they are answered.

use std::collections::BTreeMap;
use std::sync::Arc;

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use vnet_protocol::{Cycle, EntityId, Failure, Generation, OperationId, Refusal, Seq, Session};

use super::{Acks, Conclusions, Instance, Neighbor};
use crate::{Position, limits};

/// An event, as it travels.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct RemoteEvent {
    /// Counts all the letters of one generation of the sending group.
    pub(crate) number: u64,
    /// A cycle of the recipient's that had passed before this could reach it.
    pub(super) known: Cycle,
    /// Where its sender was.
    pub(super) position: Position,
    /// The operation that sent it.
    pub(super) cause: Option<(Session, Seq)>,
    pub(crate) event: Bytes,
}

#[derive(Clone, Serialize, Deserialize)]
struct Open {
    to: EntityId,
    /// Absent until that user is a neighbor. Until then the letter has not left.
    generation: Option<Generation>,
    deadline: Cycle,
    event: RemoteEvent,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Outbound {
    next: u64,
    events: Vec<Open>,
    /// For operations with some letters answered and others open: the best outcome so far.
    outcomes: BTreeMap<(Session, Seq), Result<(), Failure>>,
}

impl Outbound {
    pub(super) fn len(&self) -> usize {
        self.events.len()
    }
}

impl Instance {
    /// The letters that are on their way, oldest first, each with the group that it is for.
    pub(crate) fn events(&self) -> impl Iterator<Item = (&EntityId, Generation, &RemoteEvent)> {
        self.state.outbound.events.iter().filter_map(|open| Some((&open.to, open.generation?, &open.event)))
    }

    fn deadline(&self, is_addressed: bool) -> Cycle {
        let (span, fewest) = if is_addressed { (limits::ANSWER_TIMEOUT, 40) } else { (limits::ADDRESS_TIMEOUT, 16) };
        self.state.cycle.plus(self.settings.cycles(span, fewest))
    }

    pub(super) fn enqueue_events(&mut self, events: Vec<(EntityId, Bytes)>, operation: Option<&OperationId>) {
        for (to, event) in events {
            let (neighbor, position) = (self.neighbor(&to), self.position());
            let (deadline, outbound) = (self.deadline(neighbor.is_some()), Arc::make_mut(&mut self.state.outbound));
            let (known, cause) =
                (neighbor.map_or(Cycle(0), |n| n.known), operation.map(|id| (id.sender.session, id.number)));
            let event = RemoteEvent { number: outbound.next, known, position, cause, event };
            outbound.events.push(Open {
                to,
                generation: neighbor.map(|neighbor| neighbor.generation),
                deadline,
                event,
            });
            outbound.next = outbound.next.saturating_add(1);
        }
    }

    /// Sends off what has waited for this neighbor. What went to an earlier generation of it will never be answered.
    pub(super) fn address_events(&mut self, entity: &EntityId, neighbor: Neighbor, conclusions: &mut Conclusions) {
        if self.state.outbound.events.iter().all(|open| open.to != *entity) {
            return;
        }
        let deadline = self.deadline(true);
        for open in &mut Arc::make_mut(&mut self.state.outbound).events {
            if open.to == *entity && open.generation.is_none() {
                (open.generation, open.event.known, open.deadline) =
                    (Some(neighbor.generation), neighbor.known, deadline);
            }
        }
        self.close_events(conclusions, |open| {
            (open.to == *entity && open.generation < Some(neighbor.generation)).then_some(Err(Failure::Unknown))
        });
    }

    pub(super) fn take_acks(
        &mut self,
        entity: &EntityId,
        generation: Generation,
        acks: &Acks,
        conclusions: &mut Conclusions,
    ) {
        let is_for_them = |open: &Open| open.to == *entity && open.generation == Some(generation);
        let answered = self.close_events(conclusions, |open| match open.event.number {
            _ if !is_for_them(open) => None,
            number if number < acks.next => Some(
                acks.failures.iter().find(|(failed, _)| *failed == number).map_or(Ok(()), |(_, why)| Err(why.clone())),
            ),
            _ => acks.is_last.then(|| Err(Failure::Refused(Refusal::new(format!("{:?} has left", entity.address()))))),
        });
        if answered {
            let (deadline, outbound) = (self.deadline(true), Arc::make_mut(&mut self.state.outbound));
            outbound.events.iter_mut().filter(|open| is_for_them(open)).for_each(|open| open.deadline = deadline);
        }
    }

    pub(super) fn give_up_overdue(&mut self, conclusions: &mut Conclusions) {
        // What has not left when the group departs comes back at once, so that the last checkpoint shows it.
        let (cycle, has_departed) = (self.state.cycle, self.state.departed);
        self.close_events(conclusions, |open| {
            (open.deadline <= cycle || has_departed && open.generation.is_none()).then(|| match open.generation {
                Some(_) => Err(Failure::Unknown),
                None => Err(Failure::Refused(Refusal::new(format!("{:?} is not a neighbor", open.to.address())))),
            })
        });
    }

    /// Closes the letters to which `judge` gives an outcome, and says whether there were any.
    fn close_events(
        &mut self,
        conclusions: &mut Conclusions,
        judge: impl Fn(&Open) -> Option<Result<(), Failure>>,
    ) -> bool {
        let judged = |open: &Open| Some((open.clone(), judge(open)?));
        let is_closed = |open: &&Open| judge(open).is_some();
        let closed: Vec<_> = self.state.outbound.events.iter().filter(is_closed).filter_map(judged).collect();
        for (open, outcome) in &closed {
            let outbound = Arc::make_mut(&mut self.state.outbound);
            outbound.events.retain(|other| other.event.number != open.event.number);
            if let Some(cause @ (session, number)) = open.event.cause {
                // An operation is refused only if none of its events can have had an effect.
                let rank = |outcome: &Result<(), Failure>| (outcome.is_ok(), *outcome == Err(Failure::Unknown));
                let best = outbound.outcomes.remove(&cause).filter(|best| rank(best) >= rank(outcome));
                let best = best.unwrap_or_else(|| outcome.clone());
                if outbound.events.iter().any(|other| other.event.cause == Some(cause)) {
                    outbound.outcomes.insert(cause, best);
                } else {
                    let sender = vnet_protocol::SenderId { user: self.settings.group.entity.owner().clone(), session };
                    conclusions.push((OperationId { sender, number }, best));
                }
            }
            if matches!(outcome, Err(Failure::Refused(_))) {
                self.refund(open.to.clone(), open.event.event.clone());
            }
        }
        !closed.is_empty()
    }
}
