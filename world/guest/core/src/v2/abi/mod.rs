//! Fits avatars and rooms to the host, which deals in bytes. `docs/abi.md` gives the same interface for other languages.
//! Built-in logic runs through it too, with no WebAssembly between. It is not part of this crate's interface.

mod avatar;
mod description;
mod rooms;

use std::borrow::Cow;

use serde::de::DeserializeOwned;

pub use self::description::{Description, Listing, RoomKind};
pub use self::rooms::{KindList, Kinds};
pub use super::address::BACKEND_MARK;
use super::{Address, Avatar, Refusal, Watch};
use crate::abi::json;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Hook {
    Create,
    Load,
    Save,
    View,
    Inspect,
    Apply,
    Receive,
    Returned,
    Step,
    Arrived,
    Left,
    Describe,
    Join,
    Leave,
    Disconnected,
    Reconnected,
    End,
    Delivered,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Input {
    State = 0,
    /// The operation, the event or the options.
    Payload = 1,
    /// The entity's name.
    Name = 2,
    /// The sender, the recipient, the viewer, or the player whom the hook is about.
    Peer = 3,
    Neighbors = 4,
    Nearby = 5,
    /// A room's kind. It is empty for an avatar.
    Kind = 6,
    Members = 7,
    /// Why a transfer has come back.
    Reason = 8,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Output {
    State = 0,
    View = 1,
    Refusal = 2,
    Panic = 3,
    Log = 4,
    Listing = 5,
    Remove = 6,
    End = 7,
    SettleWhenStored = 8,
}

pub trait Host {
    fn read(&self, input: Input) -> Cow<'_, [u8]>;
    fn write(&mut self, output: Output, bytes: &[u8]);
    fn place(&mut self, x: i64, y: i64);
    fn send(&mut self, to: &[u8], event: &[u8]);
    fn transfer(&mut self, to: &[u8], transfer: &[u8]);
    fn tell(&mut self, to: &[u8], message: &[u8]);
    fn create_room(&mut self, room: &[u8], options: &[u8]);
    fn step_in(&mut self, cycles: u64);
    fn watch(&mut self, level: u64);
    fn random(&mut self) -> u64;
    fn cycle(&self) -> u64;
    fn cycle_micros(&self) -> u64;
    fn unix_millis(&self) -> u64;
}

/// Holds the avatar or the room from one call of a cycle to the next. Undoing a call is the host's work.
#[derive(Clone)]
pub struct Runner<A, K> {
    avatar: Option<A>,
    rooms: K,
}

impl<A: Avatar, K: Kinds> Runner<A, K> {
    pub const EMPTY: Self = Self { avatar: None, rooms: K::EMPTY };

    pub fn describe() -> Description {
        let mut rooms = Vec::new();
        K::describe(&mut rooms);
        Description { has_secrets: A::HAS_SECRETS, rooms }
    }

    pub fn run(&mut self, hook: Hook, host: &mut dyn Host) {
        if hook == Hook::Describe {
            return host.write(Output::View, &json(&Self::describe()));
        }
        let kind = matches!(hook, Hook::Create | Hook::Load).then(|| host.read(Input::Kind).into_owned());
        let outcome = self.rooms.call(kind.as_deref(), hook, host);
        if let Err(Refusal(reason)) = outcome.unwrap_or_else(|| avatar::call(&mut self.avatar, hook, host)) {
            host.write(Output::Refusal, reason.as_bytes());
        }
    }
}

fn start_watching(watch: Watch, host: &mut dyn Host) {
    if watch != Watch::Nothing {
        host.watch(watch as u64);
    }
}

fn read_event<T: DeserializeOwned>(host: &dyn Host) -> Result<(Address, T), Refusal> {
    Ok((Address::from_bytes(&host.read(Input::Peer)), serde_json::from_slice(&host.read(Input::Payload))?))
}
