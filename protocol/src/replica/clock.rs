//! The group's clock. Each replica runs it from its own monotonic clock and follows the peer that is furthest ahead.

use std::time::Duration;

use super::Replica;
use crate::time::Offset;
use crate::{Application, GroupTime, Moment, limits};

/// How much of an outage is made up for afterwards, beyond the tentative window. The rest is skipped, so that a group
/// does not come back from a long outage to thousands of empty cycles.
const LONGEST_CATCH_UP: Duration = Duration::from_secs(3);

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct GroupClock(Offset);

impl GroupClock {
    pub(super) fn start(now: Moment) -> Self {
        Self(Offset::between(now, GroupTime(0)))
    }

    pub(super) fn moment(&self, time: GroupTime) -> Moment {
        self.0.moment(time)
    }
}

impl<A: Application> Replica<A> {
    pub(super) fn time(&self) -> GroupTime {
        self.clock.0.group_time(self.now)
    }

    pub(super) fn follow_clock(&mut self, peer: GroupTime) {
        self.clock.0 = self.clock.0.max(Offset::between(self.now, peer));
        self.cap_clock();
    }

    pub(super) fn cap_clock(&mut self) {
        self.clock.0 = self.clock.0.min(Offset::between(self.now, self.latest_time()));
    }

    /// Whether the clock has stopped to wait for the log, and so says nothing about the group's time.
    pub(super) fn is_clock_capped(&self) -> bool {
        self.time() >= self.latest_time()
    }

    fn latest_time(&self) -> GroupTime {
        let furthest = self.log.confirmed().point.cycle.plus(limits::TENTATIVE_CYCLES + limits::EARLY_CYCLES);
        self.timing().due(furthest) + LONGEST_CATCH_UP
    }
}
