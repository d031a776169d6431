//! Fast event delivery, as state machines with no I/O, clock, runtime or randomness.
//!
//! Learn two types first. A [`Sender`] turns a player's operations into one event per cycle. A [`Replica`] orders the
//! events of all senders, cycle by cycle, with the other replicas of its group. Both take input through `handle_*`
//! and give output through `poll_*`, and the caller passes the time.
//!
//! The network may lose, repeat, delay and reorder any message. Replicas may stop or forget, but do not lie; senders
//! may. `docs/protocol.md` gives the rules and the reasons.

mod application;
mod batch;
mod entity;
mod identity;
pub mod limits;
mod log;
mod membership;
pub mod message;
mod name;
mod neighbors;
mod patch;
mod progress;
mod recording;
mod replica;
mod room_name;
mod sender;
mod sessions;
mod slowdown;
pub mod small;
mod state;
mod time;
mod watchdog;

pub use application::{Application, BadSnapshot, Completion, Effect, Failure, OperationId, Refusal};
pub use batch::{Digest, Point};
pub use entity::{BadEntity, EntityId};
pub use identity::{Generation, ReplicaId, SenderId, Seq, Session};
pub use membership::{BadMembers, ConfigurationNumber, Epoch, Member, Peer, Roster};
pub use name::{BadUserName, UserName};
pub use neighbors::{NeighborSet, NeighborView, Version};
pub use patch::Patch;
pub use progress::{Progress, SessionProgress};
pub use recording::{Recorded, RecordedCycle, RecordedState, Replay};
pub use replica::{
    Activity, Arrival, Backlog, Counts, CycleRecord, GroupSettings, Replica, Report, SlotRecord, Transmit,
};
pub use room_name::{BadRoomName, RoomName};
pub use sender::{
    Ending, Message, Neighbor, NeighborRoom, Notice, Observation, Outcome, Rollback, Sender, SubmitError,
};
pub use slowdown::{Slowdown, SlowedClock};
pub use time::{Cycle, GroupTime, Moment, Timing};
pub use watchdog::{Verdict, Watchdog};
