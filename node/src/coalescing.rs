//! Coalescing wake-ups. Waking up costs more than handling a datagram does. So a busy node sleeps a little before
//! it looks again, and then finds many. One with little to do answers at once.

use std::cell::Cell;
use std::io;
use std::time::{Duration, Instant};

use tokio::runtime::{Builder, Runtime};

/// The rate, in frames a second, from which coalescing is worth its delay.
const BUSY: u32 = 1000;
/// Frames are counted over this many seconds, since idle players come in waves.
pub(crate) const SECONDS: u32 = 4;
const LONGEST: Duration = Duration::from_millis(16);

thread_local! {
    /// The least time between two wake-ups.
    static INTERVAL: Cell<Duration> = const { Cell::new(Duration::ZERO) };
    static LAST_WAKE_UP: Cell<Option<Instant>> = const { Cell::new(None) };
}

/// The runtime for a node. Its work is one task, and handing that between threads would only cost wake-ups.
pub fn runtime() -> io::Result<Runtime> {
    let sleep = || {
        if let Some(woke) = LAST_WAKE_UP.get() {
            std::thread::sleep(INTERVAL.get().saturating_sub(woke.elapsed()));
        }
    };
    let wake = || LAST_WAKE_UP.set(Some(Instant::now()));
    Builder::new_current_thread().enable_all().on_thread_park(sleep).on_thread_unpark(wake).build()
}

/// Sets the interval between wake-ups. `tolerated` is the longest that suits every group on the node.
pub(crate) fn adjust(frames_per_second: u32, tolerated: Duration) {
    INTERVAL.set(if frames_per_second < BUSY { Duration::ZERO } else { LONGEST.min(tolerated) });
}
