//! Spacing work out in time.

use std::time::Duration;

/// Each piece of work books an interval, and none is taken while the bookings reach too far ahead.
#[derive(Clone, Copy, Default)]
pub(crate) struct RateLimit {
    booked_until: Duration,
}

impl RateLimit {
    /// Says whether there was room. `burst` is how far ahead the bookings may reach.
    pub(crate) fn book(&mut self, now: Duration, interval: Duration, burst: Duration) -> bool {
        let has_room = self.booked_until <= now + burst;
        if has_room {
            self.booked_until = self.booked_until.max(now) + interval;
        }
        has_room
    }
}
