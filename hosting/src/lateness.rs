//! How late one world's work runs on this node. Unlike CPU use, it shows overload on shared cores and under CPU limits.

use std::time::Duration;

use vnet_protocol::Moment;

const WINDOW: Duration = Duration::from_millis(100);

#[derive(Default)]
pub(crate) struct Lateness {
    window_began: Moment,
    /// The longest wait in this window, and in the two before it.
    longest: [Duration; 3],
}

impl Lateness {
    pub(crate) fn record(&mut self, now: Moment, wait: Duration) {
        if now >= self.window_began + WINDOW {
            self.window_began = now;
            self.longest = [Duration::ZERO, self.longest[0], self.longest[1]];
        }
        self.longest[0] = self.longest[0].max(wait);
    }

    /// The wait that has recurred in two windows in a row. A single stall is not overload.
    pub(crate) fn read(&self) -> Duration {
        let [present, last, before] = self.longest;
        last.min(before.max(present))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn after(waits: &[(u64, u64)]) -> u128 {
        let mut lateness = Lateness::default();
        for (at, wait) in waits {
            lateness.record(Moment(at * 1000), Duration::from_millis(*wait));
        }
        lateness.read().as_millis()
    }

    #[test]
    fn waits_count_only_if_they_go_on() {
        assert_eq!(after(&[(100, 1), (2000, 1900), (2010, 10), (2100, 2), (2200, 1)]), 2);
        assert_eq!(after(&[(100, 1), (200, 40), (300, 80)]), 40);
        assert_eq!(after(&[(200, 40), (300, 80), (400, 3), (500, 3)]), 3);
    }
}
