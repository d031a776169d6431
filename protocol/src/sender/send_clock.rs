//! The send clock: the group's time at which a submission sent now would arrive.
//!
//! One offset holds both the difference between the clocks and the one-way delay to the replicas. Neither is needed
//! alone, so the two directions need not be equally fast.

use std::collections::VecDeque;

use smallvec::SmallVec;

use crate::message::Echo;
use crate::time::Offset;
use crate::{Moment, Timing};

/// How many submissions the estimate is based on.
const SAMPLES: usize = 32;

/// A room drops a late event, so there the usual delay is taken from only this many, which follows a change sooner.
const RECENT_SAMPLES: usize = 7;

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct SendClock {
    samples: VecDeque<Sample>,
    offset: Option<Offset>,
}

/// The true difference between the clocks lies between `floor` and `arrival`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Sample {
    sent: Moment,
    /// The earliest arrival at any replica, less the time of sending.
    arrival: Offset,
    /// That arrival, less the time when its echo came back.
    floor: Offset,
}

impl SendClock {
    pub(super) fn sample(&mut self, now: Moment, echo: Echo, timing: Timing) {
        let arrival = Offset::between(echo.sent, echo.arrived);
        let floor = Offset::between(now, echo.arrived);
        // No delay can keep two samples' ranges from overlapping. If they do not overlap, a clock has stepped.
        let slack = timing.cycle() * 2;
        let contradicts = |old: &Sample| floor.minus(slack) > old.arrival || arrival < old.floor.minus(slack);
        if self.samples.iter().any(contradicts) {
            self.samples.clear();
        }
        match self.samples.iter_mut().find(|sample| sample.sent == echo.sent) {
            Some(sample) => sample.arrival = sample.arrival.min(arrival),
            None => self.samples.push_back(Sample { sent: echo.sent, arrival, floor }),
        }
        if self.samples.len() > SAMPLES {
            self.samples.pop_front();
        }
        self.offset = self.estimate(timing);
    }

    /// The estimate stands until the next sample.
    pub(super) fn forget_samples(&mut self) {
        self.samples.clear();
    }

    pub(super) fn offset(&self) -> Option<Offset> {
        self.offset
    }

    /// Aims the quickest submissions at the start of their cycle, unless most would then be too late.
    fn estimate(&self, timing: Timing) -> Option<Offset> {
        let arrivals = || self.samples.iter().map(|sample| sample.arrival);
        let quickest = arrivals().min()?;
        let mut recent: SmallVec<[Offset; SAMPLES]> =
            arrivals().rev().take(if timing.is_room() { RECENT_SAMPLES } else { SAMPLES }).collect();
        recent.sort_unstable();
        Some(quickest.max(recent[(recent.len() - 1) / 2].minus(timing.tolerated_lateness())))
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;
    use crate::GroupTime;

    fn offset_ms(trips: &[(u64, u64, u64)]) -> u64 {
        let mut send_clock = SendClock::default();
        let timing = Timing::new(Duration::from_millis(50));
        for (sent, arrived, back) in trips {
            let echo = Echo { sent: Moment(sent * 1000), arrived: GroupTime(arrived * 1000) };
            send_clock.sample(Moment(back * 1000), echo, timing);
        }
        send_clock.offset().unwrap().group_time(Moment(0)).0 / 1000
    }

    #[test]
    fn a_delayed_submission_does_not_move_the_estimate() {
        assert_eq!(offset_ms(&[(0, 5020, 40), (50, 5075, 100), (100, 7000, 2020)]), 5020);
    }

    #[test]
    fn a_clock_step_in_either_direction_is_followed_at_once() {
        assert_eq!(offset_ms(&[(0, 5020, 40), (50, 5070, 90), (100, 9120, 140)]), 9020);
        assert_eq!(offset_ms(&[(0, 5020, 40), (50, 5070, 90), (100, 1120, 140)]), 1020);
    }

    #[test]
    fn a_sender_on_a_link_that_is_usually_slow_sends_earlier() {
        assert_eq!(offset_ms(&[(0, 20, 40), (50, 350, 370), (100, 400, 420)]), 250);
    }
}
