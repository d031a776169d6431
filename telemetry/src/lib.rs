//! What the daemons record for people. Nothing in play depends on it.

#[cfg(feature = "export")]
pub mod export;
mod trace;

use std::time::{Duration, UNIX_EPOCH};

pub use trace::Traced;

/// The wall clock, since 1970.
pub fn wall_clock() -> Duration {
    UNIX_EPOCH.elapsed().unwrap_or_default()
}
