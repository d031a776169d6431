//! What a replica runs: a world's logic, and its dealings with the groups nearby. There is no I/O or clock here.
//!
//! Learn two types first. An [`Instance`] is what a group replicates: one entity's authoritative state, its neighbors,
//! and the remote events on their way to and from them. A [`WorldReplica`] is one replica of an instance, with its
//! contacts among other groups. Logic implements the traits of [`vnet_guest::v2`], and is either built in or a WebAssembly
//! module from the [`Library`].
//!
//! `docs/neighbors.md`, `docs/transfers.md` and `docs/logic.md` give the rules and the reasons.

// The examples build `plaza.rs` too, as a game does.
extern crate vnet_guest_core as vnet_guest;

mod instance;
pub mod ledger;
#[cfg_attr(not(feature = "modules"), allow(dead_code, reason = "some limits are for modules alone"))]
pub mod limits;
mod logic;
mod perception;
mod plaza;
mod replica;
mod rules;
pub mod testing;

pub use vnet_guest::v2::Lifetime;
#[cfg(feature = "modules")]
pub use vnet_sandbox::compile_quickly;

pub use self::instance::{
    Environment, Instance, InstanceSettings, LinePlace, Listing, LogLine, RoomMember, RoomRequest, RoomStatus,
    SeatRequest, Start, Stored, StoredRoom,
};
pub use self::limits::Limits;
#[cfg(feature = "modules")]
pub use self::logic::BadModule;
pub use self::logic::{Library, Logic, LogicName};
pub use self::perception::{Perception, Position};
pub use self::replica::{ReceivedMessage, Transmit, WorldReplica};
pub use self::rules::Rules;
