//! A cache node's CPU, in the scenarios that give work a cost. Elsewhere work takes no time.

use std::time::Duration;

const WINDOW: Duration = Duration::from_millis(200);

#[derive(Clone, Copy, Default)]
pub(super) struct Costs {
    /// Of reading a frame, and of sending one.
    pub(super) frame: Duration,
    /// Of giving a replica one input.
    pub(super) input: Duration,
}

#[derive(Default)]
pub(super) struct Cpu {
    pub(super) costs: Costs,
    /// The time for the frames that were read since the last work.
    pub(super) owed: Duration,
    window_began: Duration,
    spent: Duration,
    /// Its use in the last window, in thousandths.
    pub(super) millis: u32,
}

impl Cpu {
    pub(super) fn is_limited(&self) -> bool {
        !self.costs.input.is_zero()
    }

    pub(super) fn spend(&mut self, now: Duration, time: Duration) {
        if now >= self.window_began + WINDOW {
            self.millis = (self.spent.div_duration_f64(now - self.window_began) * 1000.0) as u32;
            (self.window_began, self.spent) = (now, Duration::ZERO);
        }
        self.spent += time;
    }
}
