//! What this process costs its machine.

use std::time::{Duration, Instant};

use vnet_wire::proto::Usage;

/// Linux gives CPU time in this unit, whatever its own tick.
const TICK: Duration = Duration::from_millis(10);
const WINDOW: Duration = Duration::from_secs(1);

/// The CPU time that this process has used. It is 0 where there is no `/proc`.
pub fn cpu_time() -> Duration {
    let stat = std::fs::read_to_string("/proc/self/stat").unwrap_or_default();
    // The process name, which ends at the last parenthesis, may hold any character.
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
    window_began: Instant,
    /// The CPU time that the process had used when the window began.
    cpu_before: Duration,
    last: Usage,
}

impl Gauge {
    pub(crate) fn new() -> Self {
        let last = Usage { cpu_millis: 0, memory_bytes: resident_bytes() };
        Self { window_began: Instant::now(), cpu_before: cpu_time(), last }
    }

    pub(crate) fn read(&mut self) -> Usage {
        if self.window_began.elapsed() >= WINDOW {
            let now = Instant::now();
            let cpu = cpu_time();
            let share = cpu.saturating_sub(self.cpu_before).div_duration_f64(now - self.window_began);
            self.window_began = now;
            self.cpu_before = cpu;
            self.last = Usage { cpu_millis: (share * 1000.0) as u32, memory_bytes: resident_bytes() };
        }
        self.last
    }
}
