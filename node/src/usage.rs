//! What this process costs its machine.

use std::time::{Duration, Instant};

use vnet_wire::proto::Usage;

/// Linux gives CPU time in these, whatever its own tick.
const TICK: Duration = Duration::from_millis(10);
const WINDOW: Duration = Duration::from_secs(1);

/// 0 where there is no `/proc`.
pub fn cpu_time() -> Duration {
    let stat = std::fs::read_to_string("/proc/self/stat").unwrap_or_default();
    // The name before this may hold anything.
    let fields = stat.rsplit(')').next().unwrap_or_default().split_whitespace();
    fields.skip(11).take(2).filter_map(|ticks| ticks.parse().ok()).map(|ticks: u32| TICK * ticks).sum()
}

pub fn resident_bytes() -> u64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let kibibytes =
        status.lines().find_map(|line| line.strip_prefix("VmRSS:")?.split_whitespace().next()?.parse().ok());
    kibibytes.unwrap_or(0u64) * 1024
}

pub(crate) struct Gauge {
    since: (Instant, Duration),
    last: Usage,
}

impl Gauge {
    pub(crate) fn new() -> Self {
        Self { since: (Instant::now(), cpu_time()), last: Usage { cpu_millis: 0, memory_bytes: resident_bytes() } }
    }

    pub(crate) fn read(&mut self) -> Usage {
        if self.since.0.elapsed() >= WINDOW {
            let (began, before) = std::mem::replace(&mut self.since, (Instant::now(), cpu_time()));
            let share = self.since.1.saturating_sub(before).div_duration_f64(self.since.0 - began);
            self.last = Usage { cpu_millis: (share * 1000.0) as u32, memory_bytes: resident_bytes() };
        }
        self.last
    }
}
