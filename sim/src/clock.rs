//! Each machine's own clock and timer.

use std::time::Duration;

use rand::RngExt;
use vnet_protocol::Moment;

use crate::Random;

pub struct Clock {
    /// The clock read `reading` at the true time `set_at`, and has run at `rate` since.
    set_at: Duration,
    reading: Moment,
    rate: f64,
    /// The true time for which the timer is armed.
    alarm: Option<Duration>,
    pub paused_until: Duration,
}

impl Clock {
    /// No two machines agree on the time.
    pub fn new(now: Duration, random: &mut Random) -> Self {
        let reading = Moment(random.random_range(10_000_000..1_000_000_000));
        Self { set_at: now, reading, rate: 1.0, alarm: None, paused_until: Duration::ZERO }
    }

    pub fn read(&self, now: Duration) -> Moment {
        self.reading + (now - self.set_at).mul_f64(self.rate)
    }

    pub fn adjust(&mut self, now: Duration, step_micros: i64, rate: f64) {
        self.reading = Moment(self.read(now).0.saturating_add_signed(step_micros));
        self.set_at = now;
        self.rate = rate;
    }

    /// Sets the timer for `timeout` on this clock. Waking early is harmless, so an earlier alarm stays. Returns the true
    /// time of a new alarm, for the caller's agenda.
    pub fn arm(&mut self, now: Duration, timeout: Moment) -> Option<Duration> {
        let at = now + timeout.since(self.read(now)).div_f64(self.rate) + Duration::from_micros(1);
        self.alarm.is_none_or(|alarm| at < alarm).then(|| *self.alarm.insert(at))
    }

    /// Disarms the timer if it is due, and says whether it was. An agenda entry for an alarm that has since moved finds
    /// it not due.
    pub fn fire(&mut self, now: Duration) -> bool {
        self.alarm.take_if(|alarm| *alarm <= now).is_some()
    }
}
