//! A state that several players share.

use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};
use std::time::Duration;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::abi::{Input, Output};
use super::{Address, Context, Format, OldState, Refusal, Watch};
use crate::abi::json;

/// What becomes of a room that nobody is in or near. A room that a ReplicaGroup declares is always on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Lifetime {
    /// It ends, and its state is dropped.
    #[default]
    Temporary,
    /// It sleeps in storage, until somebody joins it by name, comes near it or sends it a transfer.
    Stored,
}

/// The options of a room that takes none.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct NoOptions {}

/// One kind of room: its state, and the rules that change it. Name it in [`export!`](super::export).
///
/// ```
/// use serde::{Deserialize, Serialize};
/// use vnet_guest::v2::{NoOptions, Refusal, Room, RoomContext};
///
/// #[derive(Serialize, Deserialize)]
/// struct Riddle {
///     number: u64,
///     winner: Option<String>,
/// }
///
/// #[derive(Deserialize)]
/// #[serde(rename_all = "lowercase")]
/// enum Operation {
///     Guess { number: u64 },
/// }
///
/// impl Room for Riddle {
///     const KIND: &str = "riddle";
///     const SEATS: usize = 8;
///     type Options = NoOptions;
///     type Operation = Operation;
///     type Event = ();
///
///     fn new(context: &mut RoomContext<Self>, _: NoOptions) -> Result<Self, Refusal> {
///         Ok(Self { number: context.random() % 100, winner: None })
///     }
///
///     fn apply(&mut self, context: &mut RoomContext<Self>, user: &str, guess: Operation) -> Result<(), Refusal> {
///         let Operation::Guess { number } = guess;
///         if number != self.number {
///             return Err("wrong".into());
///         }
///         self.winner = Some(user.into());
///         context.end();
///         Ok(())
///     }
///
///     // No member sees the number.
///     fn view(&self, _user: &str) -> impl Serialize {
///         &self.winner
///     }
/// }
///
/// vnet_guest::v2::export!(rooms: [Riddle]);
/// ```
///
/// As for an [`Avatar`](super::Avatar), a call that is refused or panics changes nothing and sends nothing.
pub trait Room: Serialize + DeserializeOwned {
    /// 1 to 32 lower-case letters, digits or hyphens. A room is named `KIND/NAME`.
    const KIND: &'static str;

    /// The most members, from 0 to 128. A room with no seats is a thing in the world that nobody joins.
    const SEATS: usize;

    /// Whether the room ends or is stored when it is empty.
    const LIFETIME: Lifetime = Lifetime::Temporary;

    /// How long the seat of a member who has lost the connection is held.
    const HOLD_SEAT: Duration = Duration::from_secs(30);

    /// Raise it when the state changes shape, and [`Self::migrate`] is given the states of other versions.
    const VERSION: u32 = 0;
    /// How the state is saved.
    const FORMAT: Format = Format::Json;
    /// What [`Context::nearby`] shows of the neighbors, if the room has a position.
    const WATCH: Watch = Watch::Nothing;

    /// A JSON object, which whoever makes or joins the room gives. It is `{}` if they give none.
    type Options: DeserializeOwned;

    /// An enum of struct variants. A member sends `{"op": VARIANT, FIELD: VALUE, ...}`, and anything else is refused.
    type Operation: DeserializeOwned;

    /// What the room sends and receives, as events or transfers. It is usually the avatar's type of event.
    type Event: Serialize + DeserializeOwned;

    /// Makes the room. The reason for a refusal reaches the user who has asked for it.
    fn new(context: &mut RoomContext<Self>, options: Self::Options) -> Result<Self, Refusal>;

    /// A user asks for a free seat. The reason for a refusal reaches that user.
    fn join(&mut self, _context: &mut RoomContext<Self>, _user: &str, _options: Self::Options) -> Result<(), Refusal> {
        Ok(())
    }

    /// An operation from a member.
    fn apply(&mut self, context: &mut RoomContext<Self>, user: &str, operation: Self::Operation)
    -> Result<(), Refusal>;

    /// What that member sees, as JSON. Nothing else of the state reaches the member.
    fn view(&self, user: &str) -> impl Serialize;

    /// The member has been silent for a few seconds, and keeps the seat for [`Self::HOLD_SEAT`].
    fn disconnected(&mut self, _context: &mut RoomContext<Self>, _user: &str) {}

    /// The member is back after [`Self::disconnected`].
    fn reconnected(&mut self, _context: &mut RoomContext<Self>, _user: &str) {}

    /// The member has left, has been removed, or has stayed away for too long. The seat is free already.
    fn leave(&mut self, _context: &mut RoomContext<Self>, _user: &str) {}

    /// Runs at the end of every cycle, unless [`Context::step_in`] puts it off.
    fn step(&mut self, context: &mut RoomContext<Self>) {
        context.step_in(u64::MAX);
    }

    /// The last call. Members that are still there get its messages and a last view, and [`Self::leave`] is not called.
    fn end(&mut self, _context: &mut RoomContext<Self>) {}

    /// While it is locked, nobody new can join.
    fn is_locked(&self) -> bool {
        false
    }

    /// A private room is neither listed nor suggested, so only those who know its name can join.
    fn is_private(&self) -> bool {
        false
    }

    /// A JSON object of up to 1 KiB, which lists show and filters match. Any player of the world can read it.
    fn labels(&self) -> impl Serialize {
        NoOptions {}
    }

    /// With a position, the room is a thing in the world, and has neighbors. It keeps its last position after a `None`.
    fn position(&self) -> Option<[i64; 2]> {
        None
    }

    /// What the neighbors see, as JSON.
    fn public_view(&self) -> impl Serialize {}

    /// An event from a neighbor, which was in range when it sent it, or a transfer from anywhere.
    fn receive(
        &mut self,
        _context: &mut RoomContext<Self>,
        _from: &Address,
        _event: Self::Event,
    ) -> Result<(), Refusal> {
        Err("this room takes no events".into())
    }

    /// An event or a transfer that this room sent was refused, or found nobody.
    fn returned(&mut self, _context: &mut RoomContext<Self>, _to: &Address, _event: Self::Event) {}

    /// The recipient of a transfer that this room sent has taken it, and has stored that.
    fn delivered(&mut self, _context: &mut RoomContext<Self>, _to: &Address, _transfer: Self::Event) {}

    /// Takes over a state of another [`Self::VERSION`].
    fn migrate(old: OldState) -> Result<Self, Refusal> {
        old.migrate_by_names()
    }
}

/// What a room can learn and do. It has the general methods of [`Context`] too.
pub struct RoomContext<'a, R> {
    pub(super) general: Context<'a, ()>,
    pub(super) room: PhantomData<R>,
}

impl<'a, R> Deref for RoomContext<'a, R> {
    type Target = Context<'a, ()>;

    fn deref(&self) -> &Self::Target {
        &self.general
    }
}

impl<R> DerefMut for RoomContext<'_, R> {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.general
    }
}

impl<R: Room> RoomContext<'_, R> {
    /// `KIND/NAME`.
    pub fn name(&self) -> String {
        self.text(Input::Name)
    }

    /// The users who have a seat, in the order of their names. During [`Room::join`], the newcomer is among them.
    pub fn members(&self) -> Vec<String> {
        serde_json::from_slice(&self.host.read(Input::Members)).unwrap_or_default()
    }

    /// Sends a message, as JSON, to one member. It does nothing if that user has no seat.
    pub fn tell(&mut self, user: &str, message: impl Serialize) {
        // The ABI takes an empty name for all members, and no member has one.
        if !user.is_empty() {
            self.host.tell(user.as_bytes(), &json(&message));
        }
    }

    /// Sends a message, as JSON, to every member.
    pub fn tell_all(&mut self, message: impl Serialize) {
        self.host.tell(&[], &json(&message));
    }

    /// Takes a member's seat away after this call. [`Room::leave`] follows.
    pub fn remove(&mut self, user: &str) {
        self.host.write(Output::Remove, user.as_bytes());
    }

    /// Ends the room after this call. [`Room::end`] follows, and then the state is dropped, whatever the lifetime.
    pub fn end(&mut self) {
        self.host.write(Output::End, &[]);
    }

    /// Sends an event to a neighbor, as [`Context::send`] does. Only a room with a position has neighbors.
    pub fn send(&mut self, to: impl Into<Address>, event: R::Event) {
        self.host.send(&to.into().into_bytes(), &json(&event));
    }

    /// Sends a transfer, as [`Context::transfer`] does. If it comes back after the room has ended, the backend gets it.
    pub fn transfer(&mut self, to: impl Into<Address>, transfer: R::Event) {
        self.host.transfer(&to.into().into_bytes(), &json(&transfer));
    }
}
