//! The wall clocks of the nodes and of the Rendezvous, and the time that logic is told.

use std::collections::BTreeMap;
use std::time::Duration;

use crate::NamespaceState;

/// How long the quickest heartbeat stands for a node's clock.
const CLOCK_WINDOW: Duration = Duration::from_secs(3);
/// The start of 2026. A clock that shows less has not been set, as on a board with no battery.
const EARLIEST_MICROS: i64 = 1_767_225_600_000_000;

#[derive(Clone, Copy)]
pub(crate) struct ClockReading {
    /// What the node's clock would have shown at the Rendezvous's start, in microseconds since 1970.
    pub(crate) started_micros: i64,
    at: Duration,
}

impl ClockReading {
    /// A heartbeat's time in transit makes the clock seem behind, so the highest recent reading is the best.
    pub(crate) fn update(best: Option<Self>, now: Duration, clock_micros: i64) -> Self {
        let new = Self { started_micros: clock_micros.saturating_sub(now.as_micros() as i64), at: now };
        best.filter(|best| new.started_micros < best.started_micros && now <= best.at + CLOCK_WINDOW).unwrap_or(new)
    }
}

impl NamespaceState {
    /// Call it before each tick, with the time since 1970.
    pub fn set_wall_clock(&mut self, now: Duration, wall_clock: Duration) {
        self.started_micros = wall_clock.as_micros() as i64 - now.as_micros() as i64;
    }

    /// Finds the median of the clocks that have been set, with one clock for each machine. The logic's time never goes
    /// back, so of two medians the earlier counts.
    pub(crate) fn agree_on_time(&mut self) {
        let nodes = self.nodes.iter().filter(|node| node.ready);
        let machines: BTreeMap<&str, i64> =
            nodes.filter_map(|node| Some((node.identity.machine.as_str(), node.clock?.started_micros))).collect();
        let is_set = |started: &i64| started.saturating_add(self.now.as_micros() as i64) >= EARLIEST_MICROS;
        let mut clocks: Vec<i64> = machines.into_values().chain([self.started_micros]).filter(is_set).collect();
        clocks.sort_unstable();
        self.agreed_start_micros = clocks.get(clocks.len().saturating_sub(1) / 2).copied();
    }

    /// The agreed time at that moment, in milliseconds since 1970.
    pub(crate) fn unix_millis(&self, at: Duration) -> Option<u64> {
        self.agreed_start_micros.map(|started| started.saturating_add(at.as_micros() as i64) as u64 / 1000)
    }
}
