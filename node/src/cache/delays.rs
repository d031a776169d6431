//! How long one replica's cycles wait to be confirmed.

use std::time::Duration;

use vnet_protocol::{Cycle, Replica};
use vnet_world::Instance;

#[derive(Default)]
pub(super) struct Delays {
    confirmed: Cycle,
    /// The worst since the last pulse, and since the metrics last looked.
    worst: [Option<Duration>; 2],
}

impl Delays {
    /// Call it after each input.
    pub(super) fn follow(&mut self, replica: &Replica<Instance>) {
        let confirmed = replica.confirmed().0.cycle;
        let before = std::mem::replace(&mut self.confirmed, confirmed);
        // A replica's first state may come from a snapshot.
        if before < confirmed && before > Cycle(0) {
            let delay = Some(replica.age_of(before.plus(1)));
            self.worst = self.worst.map(|worst| worst.max(delay));
        }
    }

    /// A cycle that is still waiting counts too.
    pub(super) fn take_for_report(&mut self, replica: &Replica<Instance>) -> Duration {
        let waiting = (self.confirmed > Cycle(0)).then(|| replica.age_of(self.confirmed.plus(1)));
        self.worst[0].take().max(waiting).unwrap_or_default()
    }

    pub(super) fn take_for_metrics(&mut self) -> Option<Duration> {
        self.worst[1].take()
    }
}
