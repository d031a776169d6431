//! What storage nodes run. Each has a [`Volume`], which answers requests about its own disk, and a [`Cloud`], which
//! turns many volumes into one [`Store`](crate::Store) and keeps it in repair.
//!
//! The network may lose, repeat, delay and reorder requests. A disk may lose unsynced writes, fill up, corrupt what it
//! holds or be wiped. Nodes do not lie.

mod cloud;
mod message;
mod piece;
mod policy;
mod pool_map;
mod record;
mod volume;

pub use cloud::{Cloud, Network, Plan, Status};
pub use message::{Envelope, Fault, Reply};
pub use pool_map::Number;
pub use record::{Checkpoint, Claim, Stored};
pub use volume::{Disk, OpenError, Volume};
