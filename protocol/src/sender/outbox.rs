//! Operations whose outcome is not yet known.

use std::collections::VecDeque;

use bytes::Bytes;

use crate::message::Operations;
use crate::{Seq, limits};

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Outbox {
    /// The number of the first operation here.
    settled: Seq,
    operations: VecDeque<Bytes>,
    /// How many of them have been put in an event. The rest have never left this process.
    released: usize,
}

impl Outbox {
    pub(super) fn len(&self) -> usize {
        self.operations.len()
    }

    pub(super) fn settled(&self) -> Seq {
        self.settled
    }

    pub(super) fn has_sent_any(&self) -> bool {
        self.settled > Seq(0) || self.released > 0
    }

    pub(super) fn push(&mut self, operation: Bytes) -> Seq {
        self.operations.push_back(operation);
        self.settled.plus(self.operations.len() as u64 - 1)
    }

    /// Whether [`Self::release`] would release anything.
    pub(super) fn has_releasable(&self) -> bool {
        self.released < self.operations.len().min(limits::IN_FLIGHT_OPERATIONS as usize)
            && self.operations.range(..=self.released).map(Bytes::len).sum::<usize>() <= limits::IN_FLIGHT_BYTES
    }

    /// Releases what fits in one more event, and returns that event's end.
    pub(super) fn release(&mut self) -> Seq {
        let in_flight: usize = self.operations.range(..self.released).map(Bytes::len).sum();
        let mut added = 0;
        for operation in self.operations.iter().take(limits::IN_FLIGHT_OPERATIONS as usize).skip(self.released) {
            let total = added + operation.len();
            if in_flight + total > limits::IN_FLIGHT_BYTES || added > 0 && total > limits::EVENT_BYTES {
                break;
            }
            added = total;
            self.released += 1;
        }
        self.settled.plus(self.released as u64)
    }

    /// The released operations from `held` on, and the number of the first.
    pub(super) fn released_from(&self, held: Seq) -> (Seq, Operations) {
        let skipped = held.since(self.settled).min(self.released as u64);
        (
            self.settled.plus(skipped),
            self.operations.range(skipped as usize..self.released).cloned().map(Into::into).collect(),
        )
    }

    /// Removes the operations before `next`, and returns their numbers.
    pub(super) fn settle(&mut self, next: Seq) -> impl Iterator<Item = Seq> + use<> {
        let first = self.settled;
        let count = next.since(first).min(self.released as u64) as usize;
        self.operations.drain(..count);
        self.released -= count;
        self.settled = first.plus(count as u64);
        first.onwards().take(count)
    }

    /// Numbers the operations from 0 again, as if none had been sent.
    pub(super) fn restart(&mut self) {
        self.settled = Seq(0);
        self.released = 0;
    }

    /// Removes every operation, and returns each one's number and whether it was ever sent.
    pub(super) fn abandon(&mut self) -> impl Iterator<Item = (Seq, bool)> + use<> {
        let Self { settled, operations, released } = std::mem::take(self);
        settled.onwards().zip((0..operations.len()).map(move |index| index < released))
    }
}
