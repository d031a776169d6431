//! What a node decides, with no sockets, clock or runtime. The daemon and the simulator both drive it.
//!
//! Learn [`Host`] first. It holds all the replicas of one cache node, takes frames and the Rendezvous's orders through
//! `handle_*`, and asks for saves and modules through `poll_*`. [`storage`] is a storage node's part in checkpoints.

mod admission;
mod checkpoints;
mod convert;
mod counts;
mod delays;
mod detail;
mod host;
mod inspection;
mod io;
mod lateness;
mod log;
mod modules;
mod orders;
mod recording;
mod replica;
mod reports;
mod slowdown;
pub mod storage;
mod summary;
mod timers;
mod transfers;
mod turns;
mod world_record;

use std::time::Duration;

pub use self::checkpoints::{SaveBatch, SaveId, SaveResult};
pub use self::convert::{to_limits, to_saved, to_stored};
pub use self::counts::WorldCounts;
pub use self::host::Host;
pub use self::io::{ConnectionId, Io};
pub use self::modules::{FetchFailure, ModuleFetch};
pub use self::orders::BadOrder;
pub use self::recording::to_settings;

/// The time between a node's heartbeats, and the least time between them however much news there is.
pub const HEARTBEAT_INTERVAL: Duration = Duration::from_millis(250);
pub const MIN_HEARTBEAT_INTERVAL: Duration = Duration::from_millis(10);
/// How long a node waits before it dials the Rendezvous again.
pub const REATTACH_INTERVAL: Duration = Duration::from_millis(500);
/// How long storage has to answer a save or a fetch. The caller then reports a failure.
pub const STORAGE_TIMEOUT: Duration = Duration::from_secs(20);
