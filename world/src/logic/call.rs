//! One call of a world's logic: all that it can read, and what it has asked for. Nothing takes effect until it ends well.

use std::borrow::Cow;
use std::sync::Arc;

use bytes::Bytes;
use serde::de::IgnoredAny;
use serde_json::{Map, Value};
use vnet_guest::v2::abi::{self, Host, Input, Output};
use vnet_protocol::limits::{OPTIONS_BYTES, SEATS, VIEW_BYTES};
use vnet_protocol::small::SmallBytes;
use vnet_protocol::{Cycle, EntityId, Refusal, RoomName, UserName};

use super::{Generator, Hook};
use crate::instance::{Listing, Neighbors, Room, RoomRequest, Sightings, Told, Watch};
use crate::ledger::Party;
use crate::{Position, limits};

pub(crate) struct Call {
    /// What the call is for. It may also run the hooks that load and save the state.
    pub(crate) hook: Hook,
    /// It is empty if the logic has the state loaded.
    pub(crate) state: SmallBytes,
    pub(crate) payload: SmallBytes,
    pub(crate) entity: EntityId,
    pub(crate) peer: Option<Party>,
    /// Why a transfer has come back.
    pub(crate) reason: Option<Refusal>,
    pub(crate) neighbors: Arc<Neighbors>,
    pub(crate) sightings: Option<Arc<Sightings>>,
    pub(crate) room: Option<Arc<Room>>,
    pub(crate) cycle: Cycle,
    pub(crate) cycle_micros: u64,
    pub(crate) unix_millis: u64,
    pub(crate) random: Generator,
    pub(crate) most_state_bytes: usize,
    /// The fuel that is left.
    pub(crate) fuel: u64,
    pub(crate) effects: Effects,
    pub(crate) log: Vec<String>,
    pub(crate) rejection: Option<Rejection>,
}

#[derive(Default)]
pub(crate) struct Effects {
    pub(crate) state: Option<SmallBytes>,
    pub(crate) view: Option<SmallBytes>,
    /// With none, the neighbors see `view`.
    pub(crate) public_view: Option<SmallBytes>,
    pub(crate) position: Option<Position>,
    pub(crate) events: Vec<(EntityId, Bytes)>,
    pub(crate) transfers: Vec<(Party, Bytes)>,
    pub(crate) settles_when_stored: bool,
    pub(crate) messages: Vec<Told>,
    pub(crate) room_requests: Vec<RoomRequest>,
    pub(crate) step_in: Option<u64>,
    pub(crate) watch: Option<Watch>,
    /// The rest is for rooms alone. The views are in the order of the members.
    pub(crate) members_views: Vec<SmallBytes>,
    pub(crate) listing: Option<Listing>,
    pub(crate) removals: Vec<UserName>,
    pub(crate) ends: bool,
}

/// Why a call has no effect.
pub(crate) struct Rejection {
    /// What players may be told.
    pub(crate) refusal: Refusal,
    /// What the logic's author is told.
    pub(crate) detail: String,
    /// The logic has gone wrong, and has not just said no.
    pub(crate) is_failure: bool,
}

pub(super) fn line(bytes: &[u8]) -> String {
    String::from_utf8_lossy(&bytes[..bytes.len().min(limits::LOG_LINE_BYTES)]).into()
}

fn user(name: &[u8]) -> Option<UserName> {
    UserName::new(str::from_utf8(name).ok()?).ok()
}

fn names<'a>(users: impl Iterator<Item = &'a UserName>) -> Cow<'static, [u8]> {
    serde_json::to_vec(&Vec::from_iter(users)).unwrap_or_default().into()
}

pub(super) fn is_json(bytes: &[u8]) -> bool {
    std::str::from_utf8(bytes).is_ok_and(|text| serde_json::from_str::<IgnoredAny>(text).is_ok())
}

impl Call {
    /// Refuses the call. If it is refused more than once, the first reason stands.
    pub(crate) fn refuse(&mut self, reason: impl Into<String>) -> &mut Rejection {
        self.rejection.get_or_insert_with(|| {
            let detail = reason.into();
            Rejection { refusal: Refusal::new(&detail), detail, is_failure: false }
        })
    }

    /// Refuses the call, and has that shown to the logic's author.
    pub(crate) fn fail(&mut self, reason: impl Into<String>) -> &mut Rejection {
        let rejection = self.refuse(reason);
        rejection.is_failure = true;
        rejection
    }

    /// A panic's message may quote any part of the state, so no player gets it.
    pub(crate) fn panic(&mut self, message: String) {
        self.rejection = None;
        self.fail("the logic has panicked: `vnet logs` says why").detail = message;
    }

    /// If the call has been refused, makes that a failure whose reason no player gets, since it may quote the state.
    pub(crate) fn fail_in_private(&mut self, what: &str) {
        if let Some(rejection) = self.rejection.as_mut().filter(|rejection| !rejection.is_failure) {
            rejection.is_failure = true;
            rejection.refusal = Refusal::new(format!("{what}: `vnet logs` says why"));
            rejection.detail = format!("{what}: {}", rejection.detail);
        }
    }

    fn take(&mut self, what: &str, bytes: &[u8], limit: usize) -> Option<SmallBytes> {
        if bytes.len() > limit {
            self.fail(format!("{what} has at most {limit} bytes, and this would have {}", bytes.len()));
            return None;
        }
        Some(bytes.into())
    }

    fn take_listing(&mut self, bytes: &[u8]) -> Option<Listing> {
        let Ok(abi::Listing { is_locked, is_private, labels }) = serde_json::from_slice(bytes) else {
            self.fail("a room's labels must be a JSON object");
            return None;
        };
        let labels =
            self.take("a room's list of labels", Value::Object(labels).to_string().as_bytes(), OPTIONS_BYTES)?;
        Some(Listing { is_locked, is_private, labels: labels.into() })
    }
}

impl Host for Call {
    fn read(&self, input: Input) -> Cow<'_, [u8]> {
        match input {
            Input::State => self.state[..].into(),
            Input::Payload => self.payload[..].into(),
            Input::Name => self.entity.name().as_bytes().into(),
            Input::Peer => self.peer.as_ref().map(Party::to_bytes).unwrap_or_default(),
            Input::Reason => self.reason.as_ref().map_or("", Refusal::as_str).as_bytes().into(),
            Input::Neighbors => names(self.neighbors.keys().filter_map(EntityId::owner)),
            Input::Kind => self.entity.room().map_or("", RoomName::kind).as_bytes().into(),
            Input::Members => names(self.room.iter().flat_map(|room| room.members()).map(|(user, _)| user)),
            Input::Nearby => self.sightings.as_ref().map_or(b"[]"[..].into(), |sightings| sightings.to_json().into()),
        }
    }

    fn write(&mut self, output: Output, bytes: &[u8]) {
        match output {
            Output::State => self.effects.state = self.take("a state", bytes, self.most_state_bytes),
            Output::View => self.effects.view = self.take("a view", bytes, VIEW_BYTES),
            Output::Refusal => _ = self.refuse(line(bytes)),
            Output::Panic => self.panic(line(bytes)),
            // One more than the log takes at once, so that it notices and says so.
            Output::Log if self.log.len() <= limits::LOG_BURST as usize => self.log.push(line(bytes)),
            Output::Log => {}
            Output::Listing | Output::Remove | Output::End if self.room.is_none() => {
                self.fail("only a room has a listing, members or an end");
            }
            Output::Listing => self.effects.listing = self.take_listing(bytes),
            Output::Remove if self.effects.removals.len() < SEATS => self.effects.removals.extend(user(bytes)),
            Output::Remove => _ = self.fail(format!("one call removes at most {SEATS} members")),
            Output::End => self.effects.ends = true,
            Output::SettleWhenStored => self.effects.settles_when_stored = self.hook == Hook::Apply,
        }
    }

    fn place(&mut self, x: i64, y: i64) {
        self.effects.position = Some(Position { x, y });
    }

    fn send(&mut self, to: &[u8], event: &[u8]) {
        match EntityId::from_bytes(to) {
            Err(error) => _ = self.refuse(error.to_string()),
            Ok(to) if to == self.entity && to.room().is_some() => _ = self.refuse("a room is not its own neighbor"),
            Ok(to) if to == self.entity => _ = self.refuse("a user is not their own neighbor"),
            Ok(_) if self.effects.events.len() == limits::EVENTS_PER_CALL => {
                self.fail(format!("one call sends at most {} events", limits::EVENTS_PER_CALL));
            }
            Ok(to) => {
                if let Some(payload) = self.take("an event", event, limits::EVENT_BYTES) {
                    self.effects.events.push((to, payload.into()));
                }
            }
        }
    }

    fn transfer(&mut self, to: &[u8], transfer: &[u8]) {
        match Party::from_bytes(to) {
            Err(error) => _ = self.refuse(format!("a transfer's address is malformed: {error}")),
            Ok(Party::Entity(to)) if to == self.entity => _ = self.refuse("a transfer cannot be for its own sender"),
            Ok(_) if transfer.len() > limits::EVENT_BYTES => {
                let (most, bytes) = (limits::EVENT_BYTES, transfer.len());
                self.refuse(format!("a transfer has at most {most} bytes, and this would have {bytes}"));
            }
            Ok(Party::Backend) if !is_json(transfer) => _ = self.fail("a transfer for the backend must be JSON"),
            // One more than may be open, so that the call is then refused.
            Ok(_) if self.effects.transfers.len() > limits::OPEN_TRANSFERS => {}
            Ok(to) => self.effects.transfers.push((to, Bytes::copy_from_slice(transfer))),
        }
    }

    fn tell(&mut self, to: &[u8], message: &[u8]) {
        if !to.is_empty() && self.entity.owner().is_some_and(|owner| owner.as_str().as_bytes() != to) {
            self.fail("an avatar sends messages only to its owner");
        } else if self.effects.messages.len() == limits::MESSAGES_PER_CALL {
            self.fail(format!("one call sends at most {} messages", limits::MESSAGES_PER_CALL));
        } else if let Some(message) = self.take("a message", message, limits::MESSAGE_BYTES) {
            if !is_json(&message) {
                self.fail("a message must be JSON");
            } else if to.is_empty() || user(to).is_some() {
                self.effects.messages.push(Told { to: user(to), body: message.into() });
            }
        }
    }

    fn create_room(&mut self, room: &[u8], options: &[u8]) {
        match RoomName::new(&String::from_utf8_lossy(room)) {
            Err(error) => _ = self.refuse(error.to_string()),
            Ok(_) if serde_json::from_slice::<Map<String, Value>>(options).is_err() => {
                self.fail("a room's options must be a JSON object");
            }
            // One more than may be open, so that the call is then refused.
            Ok(_) if self.effects.room_requests.len() > limits::OPEN_ROOM_REQUESTS => {}
            Ok(room) => {
                if let Some(options) = self.take("a room's list of options", options, OPTIONS_BYTES) {
                    self.effects.room_requests.push(RoomRequest { room: room.to_string(), options: options.into() });
                }
            }
        }
    }

    fn step_in(&mut self, cycles: u64) {
        self.effects.step_in = Some(cycles);
    }

    fn watch(&mut self, level: u64) {
        self.effects.watch = Some(match level {
            0 => Watch::Nothing,
            1 => Watch::Positions,
            _ => Watch::Views,
        });
    }

    fn random(&mut self) -> u64 {
        self.random.next()
    }

    fn cycle(&self) -> u64 {
        self.cycle.0
    }

    fn cycle_micros(&self) -> u64 {
        self.cycle_micros
    }

    fn unix_millis(&self) -> u64 {
        self.unix_millis
    }
}
