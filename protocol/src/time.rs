//! Cycles, and the clocks that pace them. No value here bears on safety.

use std::ops::Add;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::limits;

/// A step of a group's history. Cycle 0 is the initial state, and events start at cycle 1.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Cycle(pub u64);

impl Cycle {
    pub(crate) fn next(self) -> Self {
        self.plus(1)
    }

    /// The sum saturates, so no number from a message can make it overflow.
    pub fn plus(self, cycles: u64) -> Self {
        Self(self.0.saturating_add(cycles))
    }

    #[doc(hidden)]
    pub fn minus(self, cycles: u64) -> Self {
        Self(self.0.saturating_sub(cycles))
    }

    #[doc(hidden)]
    pub fn since(self, earlier: Self) -> u64 {
        self.0.saturating_sub(earlier.0)
    }
}

/// A reading of the caller's monotonic clock, in microseconds from any origin.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Moment(pub u64);

impl Moment {
    pub fn from_origin(elapsed: Duration) -> Self {
        Self::default() + elapsed
    }

    /// The time from `earlier` to this moment, or zero if that is later.
    pub fn since(self, earlier: Self) -> Duration {
        Duration::from_micros(self.0.saturating_sub(earlier.0))
    }
}

impl Add<Duration> for Moment {
    type Output = Self;

    fn add(self, span: Duration) -> Self {
        Self(self.0.saturating_add(micros(span)))
    }
}

/// A reading of the clock that a group's replicas keep together, in microseconds from the group's creation.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct GroupTime(pub u64);

impl Add<Duration> for GroupTime {
    type Output = Self;

    fn add(self, span: Duration) -> Self {
        Self(self.0.saturating_add(micros(span)))
    }
}

fn micros(span: Duration) -> u64 {
    span.as_secs().saturating_mul(1_000_000).saturating_add(span.subsec_micros().into())
}

/// Group time minus local time, in microseconds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Offset(i64);

impl Offset {
    pub(crate) fn between(local: Moment, group: GroupTime) -> Self {
        Self((group.0 as i64).wrapping_sub(local.0 as i64))
    }

    pub(crate) fn group_time(self, local: Moment) -> GroupTime {
        GroupTime(local.0.saturating_add_signed(self.0))
    }

    pub(crate) fn moment(self, group: GroupTime) -> Moment {
        Moment(group.0.saturating_add_signed(self.0.saturating_neg()))
    }

    pub(crate) fn minus(self, span: Duration) -> Self {
        Self(self.0.saturating_sub_unsigned(micros(span)))
    }
}

/// Every timeout of the protocol, derived from the length of a cycle.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Timing {
    cycle: Duration,
    /// This timeout and the next are computed once, because each input reads them several times.
    suspicion: Duration,
    heartbeat: Duration,
    is_room: bool,
}

impl Timing {
    /// The wait before any request is repeated.
    pub(crate) const RETRY: Duration = Duration::from_millis(100);

    pub(crate) const LONGEST_KEEPALIVE: Duration = Duration::from_secs(3);

    /// The event of a sender that is not awaited goes into the cycle this many after its own. By then every replica
    /// should hold it, so they agree on whether it is there without waiting for it.
    pub(crate) const UNAWAITED_LAG: u64 = 2;

    /// Cycles shorter than a millisecond are taken as a millisecond.
    pub fn new(cycle: Duration) -> Self {
        let millis = Duration::from_millis;
        let cycle = cycle.max(millis(1));
        let suspicion = cycle.saturating_mul(4).clamp(millis(400), millis(700));
        let heartbeat = (cycle.saturating_mul(5) / 4).clamp(Self::RETRY, millis(250));
        Self { cycle, suspicion, heartbeat, is_room: false }
    }

    /// In a room, every wait for one member or one replica is a wait for all members. So the waits are shorter.
    pub fn of_room(cycle: Duration) -> Self {
        let usual = Self::new(cycle);
        let suspicion = usual.cycle.saturating_mul(4).clamp(Duration::from_millis(250), usual.suspicion);
        Self { suspicion, is_room: true, ..usual }
    }

    pub(crate) fn is_room(self) -> bool {
        self.is_room
    }

    pub fn cycle(self) -> Duration {
        self.cycle
    }

    /// When the events of `cycle` should arrive. Deadlines are absolute, so a stall leaves no drift.
    pub(crate) fn due(self, cycle: Cycle) -> GroupTime {
        GroupTime(cycle.0.saturating_mul(micros(self.cycle)))
    }

    /// The latest cycle that is due at `time`.
    pub(crate) fn cycle_at(self, time: GroupTime) -> Cycle {
        Cycle(time.0 / micros(self.cycle))
    }

    /// How long after it is due a cycle is delivered without the awaited senders that are still missing.
    pub(crate) fn delivery_timeout(self) -> Duration {
        self.cycle * if self.is_room { 9 } else { 29 } / 10
    }

    /// The delivery timeout where a relay takes as long as `hop`. If the timeout ended before the last relays arrived,
    /// replicas would differ in cycle after cycle, faster than they can catch up with each other.
    pub(crate) fn delivery_timeout_with(self, hop: Duration) -> Duration {
        self.delivery_timeout().max(self.cutoff() + (hop * 3 / 2).min(self.cycle * limits::EARLY_CYCLES as u32))
    }

    /// How long after it is due an event is taken from its sender. The rest of the delivery timeout is for relays, so
    /// that an event that arrives at the last moment reaches all replicas or none.
    pub(crate) fn cutoff(self) -> Duration {
        self.cycle * if self.is_room { 2 } else { 9 } / 4
    }

    /// How late a sender lets its usual event be, before it sends earlier or goes on to the next cycle.
    pub(crate) fn tolerated_lateness(self) -> Duration {
        self.cycle / if self.is_room { 4 } else { 1 }
    }

    /// The longest that a replica stays silent to its peers while it is awake. With cycles of up to 200 ms, its votes
    /// serve as heartbeats.
    pub(crate) fn heartbeat(self) -> Duration {
        self.heartbeat
    }

    /// The time between an idle sender's submissions.
    pub(crate) fn keepalive(self) -> Duration {
        (self.cycle * 20).clamp(Duration::from_secs(1), Self::LONGEST_KEEPALIVE)
    }

    /// The longest that a quiescent group defers its cycles. The deferred cycles fit the tentative window, and a
    /// keepalive usually arrives first.
    pub fn quiescent_interval(self) -> Duration {
        (self.keepalive() * 5 / 4).min(self.cycle * 25)
    }

    /// How many empty events in a row a sender sends before it becomes idle.
    pub(crate) fn events_before_idle(self) -> u64 {
        (2_000_000 / micros(self.cycle)).max(4)
    }

    /// How long a peer is silent before it is taken for dead.
    pub(crate) fn suspicion(self) -> Duration {
        self.suspicion
    }

    /// How long after a message with this many bytes of views the next bulk message may be sent.
    pub fn pause_after(bytes: usize) -> Duration {
        let bulk = if bytes > limits::BULK_BYTES { bytes as u64 } else { 0 };
        Duration::from_micros(bulk * 1_000_000 / limits::BULK_BYTES_PER_SECOND)
    }

    /// How long a silent sender keeps its place in a replica's inbox and among its recipients.
    pub fn absence(self) -> Duration {
        Duration::from_secs(3) + self.cycle * 16
    }
}
