//! One queue of deadlines for all the replicas of a node.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use vnet_protocol::{Moment, ReplicaId};

/// One replica's timer. A timer that is put off keeps its entry in the queue, and gets a new one when that comes due.
#[derive(Default)]
pub(crate) struct Timer {
    /// When the replica next needs the time.
    deadline: Moment,
    /// Its earliest entry.
    queued: Option<Moment>,
    /// It has fired, and the timeout waits for its turn. If the inputs before it could set it again, a late node would
    /// turn each input into one more timeout, and never catch up.
    is_waiting: bool,
}

impl Timer {
    /// Call it when the replica is given the timeout.
    pub(crate) fn release(&mut self) {
        self.is_waiting = false;
    }
}

#[derive(Default)]
pub(crate) struct Timers(BinaryHeap<Reverse<(Moment, ReplicaId)>>);

impl Timers {
    pub(crate) fn next(&self) -> Option<Moment> {
        self.0.peek().map(|Reverse((at, _))| *at)
    }

    pub(crate) fn set(&mut self, id: ReplicaId, timer: &mut Timer, deadline: Moment) {
        timer.deadline = deadline;
        if !timer.is_waiting && timer.queued.is_none_or(|queued| deadline < queued) {
            timer.queued = Some(deadline);
            self.0.push(Reverse((deadline, id)));
        }
    }

    /// Removes an entry that is due. Give it to [`Self::fires`].
    pub(crate) fn pop(&mut self, now: Moment) -> Option<(Moment, ReplicaId)> {
        self.next().filter(|at| *at <= now)?;
        self.0.pop().map(|Reverse(entry)| entry)
    }

    /// Whether the entry for `at` means that the replica's deadline has come.
    pub(crate) fn fires(&mut self, now: Moment, at: Moment, id: ReplicaId, timer: &mut Timer) -> bool {
        if timer.queued.take_if(|queued| *queued == at).is_none() {
            return false;
        }
        let deadline = timer.deadline;
        if deadline > now {
            self.set(id, timer, deadline);
        }
        timer.is_waiting = deadline <= now;
        timer.is_waiting
    }
}
