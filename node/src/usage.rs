//! What this process costs its machine.

use std::time::{Duration, Instant};

use nix::sys::resource::{UsageWho, getrusage};
use nix::time::ClockId;
use vnet_wire::proto::Usage;

const WINDOW: Duration = Duration::from_secs(1);

/// The CPU time that this process has used.
pub fn cpu_time() -> Duration {
    ClockId::CLOCK_PROCESS_CPUTIME_ID.now().map(Duration::from).unwrap_or_default()
}

/// On macOS it is the most that there has been.
pub fn resident_bytes() -> u64 {
    if cfg!(target_os = "macos") {
        return getrusage(UsageWho::RUSAGE_SELF).map_or(0, |usage| usage.max_rss() as u64);
    }
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let kibibytes =
        status.lines().find_map(|line| line.strip_prefix("VmRSS:")?.split_whitespace().next()?.parse().ok());
    kibibytes.unwrap_or(0u64) * 1024
}

/// How long the main thread has run or waited for a core. Where the kernel does not say, it is the CPU time.
fn runnable_time() -> Duration {
    let Ok(stat) = std::fs::read_to_string("/proc/self/schedstat") else { return cpu_time() };
    stat.split_whitespace().take(2).filter_map(|nanos| nanos.parse().ok()).map(Duration::from_nanos).sum()
}

/// By how many thousandths of the real time some other time has grown, in the last window.
struct Rate {
    time: fn() -> Duration,
    window: Duration,
    began: (Instant, Duration),
    millis: u32,
}

impl Rate {
    fn new(time: fn() -> Duration, window: Duration) -> Self {
        Self { time, window, began: (Instant::now(), time()), millis: 0 }
    }

    /// Says whether a window has ended.
    fn update(&mut self) -> bool {
        let is_due = self.began.0.elapsed() >= self.window;
        if is_due {
            let (then, before) = std::mem::replace(&mut self.began, (Instant::now(), (self.time)()));
            self.millis = (self.began.1.saturating_sub(before).div_duration_f64(self.began.0 - then) * 1000.0) as u32;
        }
        is_due
    }
}

pub(crate) struct Gauge {
    cpu: Rate,
    runnable: Rate,
    memory_bytes: u64,
}

impl Gauge {
    pub(crate) fn new() -> Self {
        let (cpu, runnable) = (Rate::new(cpu_time, WINDOW), Rate::new(runnable_time, WINDOW / 5));
        Self { cpu, runnable, memory_bytes: resident_bytes() }
    }

    pub(crate) fn read(&mut self) -> Usage {
        if self.cpu.update() {
            self.memory_bytes = resident_bytes();
        }
        self.runnable.update();
        Usage { cpu_millis: self.cpu.millis, memory_bytes: self.memory_bytes, runnable_millis: self.runnable.millis }
    }
}
