//! How long one replica's cycles wait to be confirmed.

use std::time::Duration;

use vnet_protocol::{Cycle, Replica};
use vnet_world::Instance;

#[derive(Default)]
pub(crate) struct Delays {
    confirmed: Cycle,
    worst_since_report: Option<Duration>,
    worst_since_metrics: Option<Duration>,
}

impl Delays {
    /// Call it after each input.
    pub(crate) fn follow(&mut self, replica: &Replica<Instance>) {
        let confirmed = replica.confirmed().0.cycle;
        let before = std::mem::replace(&mut self.confirmed, confirmed);
        // A replica's first state may come from a snapshot.
        if before < confirmed && before > Cycle(0) {
            let delay = Some(replica.age_of(before.plus(1)));
            self.worst_since_report = self.worst_since_report.max(delay);
            self.worst_since_metrics = self.worst_since_metrics.max(delay);
        }
    }

    /// A cycle that is still waiting counts too.
    pub(crate) fn take_for_report(&mut self, replica: &Replica<Instance>) -> Duration {
        let waiting = (self.confirmed > Cycle(0)).then(|| replica.age_of(self.confirmed.plus(1)));
        self.worst_since_report.take().max(waiting).unwrap_or_default()
    }

    pub(crate) fn take_for_metrics(&mut self) -> Option<Duration> {
        self.worst_since_metrics.take()
    }
}
