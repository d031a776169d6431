//! Waking up costs more than handling a datagram does. So a busy node sleeps a little before it looks again, and then
//! finds many. One with little to do answers at once.

use std::cell::Cell;
use std::io;
use std::time::{Duration, Instant};

use tokio::runtime::{Builder, Runtime};

/// Frames a second from which it is worth it.
const BUSY: u32 = 1000;
/// Frames are counted over this many, since resting players come in waves.
pub(crate) const SECONDS: u32 = 4;
const LONGEST: Duration = Duration::from_millis(16);

thread_local! {
    /// The least time between two wakings, and the last one.
    static PACE: Cell<(Duration, Option<Instant>)> = const { Cell::new((Duration::ZERO, None)) };
}

/// For a node. Its work is one task, and handing that between threads would only cost wake-ups.
pub fn runtime() -> io::Result<Runtime> {
    let coalescing = || {
        let (gap, woke) = PACE.get();
        woke.into_iter().for_each(|woke| std::thread::sleep(gap.saturating_sub(woke.elapsed())));
    };
    let wake = || PACE.set((PACE.get().0, Some(Instant::now())));
    Builder::new_current_thread().enable_all().on_thread_park(coalescing).on_thread_unpark(wake).build()
}

/// `cycle` is the shortest that the node has to keep.
pub(crate) fn adjust(frames_per_second: u32, cycle: Duration) {
    let gap = if frames_per_second < BUSY { Duration::ZERO } else { LONGEST.min(cycle / 10) };
    PACE.set((gap, PACE.get().1));
}
