use std::fmt::Display;
use std::marker::PhantomData;
use std::time::Duration;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use super::abi::{Host, Input, Output};
use super::{Address, Avatar};
use crate::abi::json;

/// All that logic can learn of the world, or do to it. Every replica gets the same answers.
pub struct Context<'a, A> {
    pub(super) host: &'a mut dyn Host,
    pub(super) avatar: PhantomData<A>,
}

/// A neighbor, as it was a few cycles ago.
#[derive(Debug, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Neighbor {
    /// A user's name, or `KIND/NAME` for a room.
    pub name: String,
    /// Whether it is a room, and not an avatar.
    #[serde(default)]
    pub is_room: bool,
    /// Where it is.
    pub position: [i64; 2],
    view: Option<Box<RawValue>>,
}

impl Neighbor {
    /// Where to send it an event or a transfer.
    pub fn address(&self) -> Address {
        if self.is_room { Address::Room(self.name.clone()) } else { Address::User(self.name.clone()) }
    }

    /// Its public view. There is none unless views are watched, or if the view is too large or is no `T`. The last can
    /// happen during an upgrade, while the neighbor runs another module.
    pub fn view<T: DeserializeOwned>(&self) -> Option<T> {
        serde_json::from_str(self.view.as_ref()?.get()).ok()
    }
}

impl<A> Context<'_, A> {
    /// The names of the users in view, in order.
    pub fn neighbors(&self) -> Vec<String> {
        serde_json::from_slice(&self.host.read(Input::Neighbors)).unwrap_or_default()
    }

    /// The neighbors as [`Avatar::WATCH`] asks for them: the users and then the rooms, in the order of their names. Each
    /// is among them a few cycles after coming into view.
    pub fn nearby(&self) -> Vec<Neighbor> {
        serde_json::from_slice(&self.host.read(Input::Nearby)).unwrap_or_default()
    }

    /// The time of this cycle, in milliseconds since 1970. It never goes back, even from one login to the next.
    pub fn unix_millis(&self) -> u64 {
        self.host.unix_millis()
    }

    /// The number of this cycle. It starts again whenever the group is created, so do not store it.
    pub fn cycle(&self) -> u64 {
        self.host.cycle()
    }

    /// The world's tick. Multiply speeds by it in `step`.
    pub fn cycle_length(&self) -> Duration {
        Duration::from_micros(self.host.cycle_micros())
    }

    /// A number that no client can predict.
    pub fn random(&mut self) -> u64 {
        self.host.random()
    }

    /// Has the next step come that many cycles from now. Use it as a timer, or to save the cost of empty steps.
    pub fn step_in(&mut self, cycles: u64) {
        self.host.step_in(cycles);
    }

    /// Has the room `KIND/NAME` made soon after this call is confirmed, unless it exists. `options` is a JSON object.
    pub fn create_room(&mut self, room: &str, options: impl Serialize) {
        self.host.create_room(room.as_bytes(), &json(&options));
    }

    /// Has the operation of this call settled only once its effect is in storage, so that no failure takes back what the
    /// player has been told. It does nothing in any hook but `apply`.
    pub fn settle_when_stored(&mut self) {
        self.host.write(Output::SettleWhenStored, &[]);
    }

    /// In `returned`, why the transfer has come back. It is empty for an event, and in any other hook.
    pub fn reason(&self) -> String {
        self.text(Input::Reason)
    }

    /// Writes a line for `vnet logs`. The line stays even if this call is then refused.
    pub fn log(&mut self, line: impl Display) {
        self.host.write(Output::Log, line.to_string().as_bytes());
    }

    pub(super) fn text(&self, input: Input) -> String {
        String::from_utf8_lossy(&self.host.read(input)).into()
    }
}

impl<A: Avatar> Context<'_, A> {
    /// The user whose avatar this is.
    pub fn owner(&self) -> String {
        self.text(Input::Name)
    }

    /// Sends an event to a neighbor, whose [`Avatar::receive`] gets it once. If it is refused there, or the recipient is
    /// not in range, it comes back to [`Avatar::returned`]. The operation that sent it is settled only then.
    pub fn send(&mut self, to: impl Into<Address>, event: A::Event) {
        self.host.send(&to.into().into_bytes(), &json(&event));
    }

    /// Sends something of value to any avatar or room, near or far, awake or not, or to the backend. No failure loses or
    /// doubles it. The recipient's `receive` gets it once, after all earlier transfers from this avatar. It then ends in
    /// [`Avatar::delivered`], or in [`Avatar::returned`] if it was refused.
    ///
    /// This whole call is refused if the address is malformed, the JSON has over 1 KiB, or the outbox is full.
    pub fn transfer(&mut self, to: impl Into<Address>, transfer: A::Event) {
        self.host.transfer(&to.into().into_bytes(), &json(&transfer));
    }

    /// Sends a message that is not part of the state, as JSON, to each session that the owner has now. A session gets its
    /// messages once each, in order, and only when they are confirmed.
    pub fn tell(&mut self, message: impl Serialize) {
        self.host.tell(&[], &json(&message));
    }
}
