//! Each machine's own clock and timer.

use std::time::Duration;

use rand::RngExt;
use vnet_protocol::Moment;

use super::{Due, Group};
use crate::{Place, Random};

pub(super) struct Clock {
    /// The clock read `reading` at the true time `set_at`, and has run at `rate` since.
    set_at: Duration,
    reading: Moment,
    rate: f64,
    /// The true time for which the timer is armed.
    alarm: Option<Duration>,
    pub(super) paused_until: Duration,
}

impl Clock {
    /// No two machines agree on the time.
    pub(super) fn new(now: Duration, random: &mut Random) -> Self {
        let reading = Moment(random.random_range(10_000_000..1_000_000_000));
        Self { set_at: now, reading, rate: 1.0, alarm: None, paused_until: Duration::ZERO }
    }

    pub(super) fn read(&self, now: Duration) -> Moment {
        self.reading + (now - self.set_at).mul_f64(self.rate)
    }

    pub(super) fn adjust(&mut self, now: Duration, step_micros: i64, rate: f64) {
        self.reading = Moment(self.read(now).0.saturating_add_signed(step_micros));
        self.set_at = now;
        self.rate = rate;
    }

    /// Disarms the timer if it is due, and says whether it was. An agenda entry for an alarm that has since moved finds
    /// it not due.
    pub(super) fn fire(&mut self, now: Duration) -> bool {
        self.alarm.take_if(|alarm| *alarm <= now).is_some()
    }
}

impl Group {
    pub(super) fn clock(&mut self, place: Place) -> &mut Clock {
        match place {
            Place::Replica(index) => &mut self.hosts[index].clock,
            Place::Sender(index) => &mut self.players[index].clock,
        }
    }

    /// Has the machine woken by `timeout` on its own clock. Waking early is harmless, so an earlier alarm stays.
    pub(super) fn arm(&mut self, place: Place, timeout: Moment) {
        let now = self.now();
        let clock = self.clock(place);
        let at = now + timeout.since(clock.read(now)).div_f64(clock.rate) + Duration::from_micros(1);
        if clock.alarm.is_none_or(|alarm| at < alarm) {
            clock.alarm = Some(at);
            self.agenda.add(at, Due::Timer(place));
        }
    }
}
