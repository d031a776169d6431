//! The logic's wall clock. It runs with the cycles, so it needs no entry in the log until it has to be corrected.
//!
//! A correction forward takes effect at once. A clock that is ahead runs a little slower until it is right. So the time
//! never goes back and never stands still, whatever any machine's clock says.

use serde::{Deserialize, Serialize};
use vnet_protocol::Cycle;

use super::Instance;

/// A clock that is ahead loses one part in this many.
const SLOWDOWN: u64 = 16;

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Clock {
    cycle: Cycle,
    /// The time of that cycle, in microseconds since 1970.
    micros: u64,
    /// How far that was ahead of the true time.
    ahead_micros: u64,
}

impl Instance {
    pub(super) fn cycle_micros(&self) -> u64 {
        self.settings.group.timing.cycle().as_micros() as u64
    }

    fn micros_between(&self, earlier: Cycle, later: Cycle) -> u64 {
        later.since(earlier).saturating_mul(self.cycle_micros())
    }

    fn now_micros(&self) -> u64 {
        let Clock { cycle, micros, ahead_micros } = self.state.extras.clock;
        let passed = self.micros_between(cycle, self.state.cycle);
        micros.saturating_add(passed - ahead_micros.min(passed / SLOWDOWN))
    }

    /// The time that the logic is told in the present cycle.
    pub(super) fn unix_millis(&self) -> u64 {
        if self.has_environment() { self.now_micros() / 1000 } else { 0 }
    }

    /// The time that the group takes to be true when `cycle` is due. The logic's time is this, or is on its way to it.
    pub fn true_unix_millis(&self, cycle: Cycle) -> Option<u64> {
        let clock = self.state.extras.clock;
        let micros = clock.micros.saturating_sub(clock.ahead_micros);
        self.has_environment().then(|| micros.saturating_add(self.micros_between(clock.cycle, cycle)) / 1000)
    }

    /// Goes on from the time of the stored state.
    pub(super) fn start_clock(&mut self) {
        let micros = self.state.stored_millis.saturating_mul(1000);
        self.extras_mut().clock = Clock { cycle: self.state.cycle, micros, ahead_micros: 0 };
    }

    /// `unix_millis` was the true time when `cycle` was due, unless it is 0.
    pub(super) fn set_clock(&mut self, unix_millis: u64, cycle: Cycle) {
        if unix_millis > 0 {
            let now = self.now_micros();
            let truth = unix_millis.saturating_mul(1000).saturating_add(self.micros_between(cycle, self.state.cycle));
            self.extras_mut().clock =
                Clock { cycle: self.state.cycle, micros: now.max(truth), ahead_micros: now.saturating_sub(truth) };
        }
    }
}
