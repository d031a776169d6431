//! Giving out the confirmed history. It only delays garbage collection, and never affects the protocol.

use super::Replica;
use crate::{Application, Cycle, Recorded, RecordedCycle, RecordedState};

/// One answer holds about this many bytes of operations at most.
const MOST_BYTES: usize = 1 << 20;

impl<A: Application> Replica<A> {
    /// Keeps the cycles after that one, for as long as a peer that is behind would have them kept.
    pub fn keep_for_recording(&mut self, after: Cycle) {
        self.recorded = Some(after);
    }

    /// The confirmed cycles after that one. If it no longer has them, or `after` is `None`, it gives the confirmed state.
    /// It also returns the last cycle that the recording then has.
    pub fn history_after(&self, after: Option<Cycle>) -> (Recorded, Cycle) {
        let confirmed = self.log.confirmed();
        let Some(after) = after.filter(|after| *after > confirmed.point.cycle || self.log.point_at(*after).is_some())
        else {
            let state = RecordedState { point: confirmed.point, snapshot: confirmed.snapshot() };
            return (Recorded::State(state.into()), confirmed.point.cycle);
        };
        let (mut cycles, mut bytes) = (Vec::new(), 0);
        for entry in self.log.after(after).take_while(|entry| entry.point.cycle <= confirmed.point.cycle) {
            cycles.push(RecordedCycle(entry.batch.clone()));
            bytes += entry.batch.operations().map(<[u8]>::len).sum::<usize>();
            if bytes > MOST_BYTES {
                break;
            }
        }
        let last = after.plus(cycles.len() as u64);
        (Recorded::Cycles(cycles), last)
    }
}
