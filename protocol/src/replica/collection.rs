//! Garbage collection.

use super::Replica;
use crate::{Application, Cycle, limits};

impl<A: Application> Replica<A> {
    /// Drops the cycles that every peer has confirmed, and those so old that a snapshot will serve in their place.
    pub(super) fn collect(&mut self) {
        let confirmed = self.log.confirmed().point.cycle;
        let progress = self.peers.iter().map(|link| link.status.as_ref().map_or(Cycle(0), |s| s.confirmed.cycle));
        self.recorded.take_if(|recorded| confirmed.since(*recorded) > limits::RETAINED_CYCLES);
        let slowest = progress.chain(self.recorded).fold(confirmed, Cycle::min);
        self.log.collect(slowest.max(confirmed.minus(limits::RETAINED_CYCLES)));
        self.inbox.drop_absent(self.now, self.settings.timing);
        self.recipients.drop_absent(self.now, self.settings.timing);
    }
}
