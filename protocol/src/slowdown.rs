//! Slowing a world that its nodes cannot keep up with. Replicas and senders read the time through a clock that runs slow,
//! so cycles, resends and failure detection all stretch by the same factor.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::Moment;

/// How long a cycle takes, in percent of its declared length.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(from = "u32")]
pub struct Slowdown(u32);

impl Slowdown {
    pub const NONE: Self = Self(100);
    pub const MOST: Self = Self(800);
    /// A slowdown that nobody repeats ends after this long.
    pub const LEASE: Duration = Duration::from_secs(10);

    pub fn percent(self) -> u32 {
        self.0
    }

    pub fn factor(self) -> f64 {
        f64::from(self.0) / 100.0
    }

    /// The real time in which `span` passes on a slowed clock.
    pub fn stretch(self, span: Duration) -> Duration {
        span.saturating_mul(self.0) / 100
    }

    pub(crate) fn shrink(self, span: Duration) -> Duration {
        span.saturating_mul(100) / self.0
    }
}

impl From<u32> for Slowdown {
    fn from(percent: u32) -> Self {
        Self(percent.clamp(Self::NONE.0, Self::MOST.0))
    }
}

impl Default for Slowdown {
    fn default() -> Self {
        Self::NONE
    }
}

/// Converts between real and slowed time. Until it is first slowed, the two are the same.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct SlowedClock {
    slowdown: Slowdown,
    /// The slowdown holds from one real moment until the other.
    since: Moment,
    until: Moment,
    /// The microseconds that it had lost by `since`.
    lost: u64,
}

impl SlowedClock {
    pub fn set(&mut self, now: Moment, slowdown: Slowdown) {
        *self = Self { slowdown, since: now, until: now + Slowdown::LEASE, lost: now.0 - self.read(now).0 };
    }

    /// The slowdown, unless its lease has run out.
    pub fn leased(&self, now: Moment) -> Option<Slowdown> {
        (now < self.until).then_some(self.slowdown)
    }

    pub fn read(&self, now: Moment) -> Moment {
        if self.slowdown == Slowdown::NONE {
            return Moment(now.0.saturating_sub(self.lost));
        }
        let slowed = now.0.min(self.until.0).saturating_sub(self.since.0);
        Moment(now.0.saturating_sub(self.lost + slowed - slowed * 100 / u64::from(self.slowdown.0)))
    }

    /// The first real moment at which the clock reads `reading`.
    pub fn when(&self, reading: Moment) -> Moment {
        let unslowed = reading.0.saturating_add(self.lost);
        if self.slowdown == Slowdown::NONE || unslowed <= self.since.0 {
            return Moment(unslowed);
        }
        let slowed = (unslowed - self.since.0).saturating_mul(self.slowdown.0.into()).div_ceil(100);
        let after_lease = reading.0.saturating_add(self.until.0 - self.read(self.until).0);
        Moment(self.since.0.saturating_add(slowed).min(after_lease))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SECOND: u64 = 1_000_000;

    #[test]
    fn a_clock_runs_slow_while_its_lease_lasts_and_never_jumps() {
        let mut clock = SlowedClock::default();
        clock.set(Moment(2 * SECOND), 400.into());
        let readings = [2, 6, 12, 13].map(|real| clock.read(Moment(real * SECOND)).0 / 1000);
        assert_eq!(readings, [2000, 3000, 4500, 5500]);
        clock.set(Moment(6 * SECOND), Slowdown::NONE);
        assert_eq!(clock.read(Moment(7 * SECOND)), Moment(4 * SECOND));
    }

    #[test]
    fn a_timer_fires_at_the_first_moment_with_its_reading() {
        let mut clock = SlowedClock::default();
        clock.set(Moment(SECOND), 170.into());
        clock.set(Moment(2 * SECOND), 333.into());
        for reading in (1..20 * SECOND).step_by(9973).map(Moment) {
            let when = clock.when(reading);
            assert!(clock.read(when) >= reading && clock.read(Moment(when.0 - 1)) < reading, "{reading:?}");
        }
    }

    #[test]
    fn no_message_can_stop_or_hasten_a_clock() {
        let decoded = [0, u32::MAX].map(|percent| postcard::from_bytes(&postcard::to_stdvec(&percent).unwrap()));
        assert_eq!(decoded, [Ok(Slowdown::NONE), Ok(Slowdown::MOST)]);
    }
}
