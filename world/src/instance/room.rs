//! What a room has that an avatar has not: a kind, a listing, seats and an end.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use vnet_guest::v2::Lifetime;
use vnet_guest::v2::abi::RoomKind;
use vnet_protocol::small::SmallBytes;
use vnet_protocol::{Cycle, Generation, Refusal, UserName};

use super::Instance;
use super::seats::{Answered, Seat};
use crate::logic::Hook;
use crate::{Logic, Position};

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Room {
    /// The generation that made it. An earlier one belongs to another room of the same name.
    founded: Generation,
    /// For the `create` hook.
    pub(super) options: SmallBytes,
    pub(super) kind: RoomKind,
    pub(super) listing: Listing,
    pub(super) has_position: bool,
    /// The members, and for a while those who have left.
    pub(super) seats: BTreeMap<UserName, Seat>,
    pub(super) answered: VecDeque<Answered>,
    /// How many messages it has sent. A new seat numbers its messages from here.
    pub(super) told: u64,
    pub(super) phase: Phase,
    /// The members that the logic has asked to be removed.
    pub(super) removals: Vec<UserName>,
    /// Counts the changes that a player may be waiting for the Rendezvous to hear of.
    pub(super) version: u64,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Phase {
    #[default]
    Open,
    /// Only the `end` hook is left to run.
    Ending,
    Ended,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Listing {
    pub is_locked: bool,
    pub is_private: bool,
    /// A JSON object.
    pub labels: Bytes,
}

/// What a checkpoint holds of a room, beside its logic's state.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct StoredRoom {
    pub founded: Generation,
    pub members: Vec<RoomMember>,
    pub position: Option<Position>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RoomMember {
    pub user: UserName,
    pub is_connected: bool,
}

/// What the Rendezvous is told of a room.
pub struct RoomStatus<'a> {
    pub version: u64,
    pub founded: Generation,
    pub seats: usize,
    pub is_temporary: bool,
    pub members: Vec<RoomMember>,
    pub listing: &'a Listing,
    /// The recent requests for seats, each with the reason if it was refused.
    pub answers: Vec<(u64, Option<&'a Refusal>)>,
    pub has_ended: bool,
    /// Its logic has refused to make it.
    pub is_refused: bool,
}

impl Room {
    pub(crate) fn members(&self) -> impl Iterator<Item = (&UserName, &Seat)> {
        self.seats.iter().filter(|(_, seat)| seat.presence.is_some())
    }

    fn list_members(&self) -> Vec<RoomMember> {
        self.members()
            .map(|(user, seat)| RoomMember { user: user.clone(), is_connected: seat.is_connected() })
            .collect()
    }
}

impl Instance {
    pub(super) fn room(&self) -> Option<&Room> {
        self.state.room.as_deref()
    }

    pub(super) fn room_mut(&mut self) -> &mut Room {
        Arc::make_mut(self.state.room.as_mut().expect("invariant: only a room has seats"))
    }

    pub(super) fn load_room(&mut self, stored: Option<StoredRoom>, options: &[u8]) {
        let founded = stored.as_ref().map_or(self.settings.group.generation, |stored| stored.founded);
        self.state.room = Some(Room { founded, options: options.into(), ..Room::default() }.into());
        let Some(StoredRoom { members, position, .. }) = stored else { return };
        self.room_mut().has_position = position.is_some();
        self.state.avatar.position = position.unwrap_or_default();
        members.into_iter().for_each(|member| self.restore_seat(member));
    }

    pub(super) fn stored_room(&self) -> Option<StoredRoom> {
        let room = self.room()?;
        Some(StoredRoom { founded: room.founded, members: room.list_members(), position: self.placed_at() })
    }

    /// Takes the terms of its kind from logic that is about to take over.
    pub(super) fn adopt_kind(&mut self, logic: Option<Logic>) -> Result<(), Refusal> {
        let Some(name) = self.settings.group.entity.room() else { return Ok(()) };
        let kind = logic.as_ref().and_then(|logic| logic.room_kind(name.kind()));
        let kind = kind.ok_or_else(|| Refusal::new(format!("the logic has no room of kind {}", name.kind())))?.clone();
        let room = self.room_mut();
        room.kind = kind;
        room.version += 1;
        Ok(())
    }

    /// `views` are in the order of the members, if the call has made any.
    pub(super) fn take_room_effects(
        &mut self,
        is_placed: bool,
        views: Vec<SmallBytes>,
        removals: Vec<UserName>,
        ends: bool,
    ) {
        let room = self.room_mut();
        room.version += u64::from(is_placed && !room.has_position);
        room.has_position |= is_placed;
        room.removals.extend(removals);
        for (seat, view) in room.seats.values_mut().filter(|seat| seat.presence.is_some()).zip(views) {
            // Equal views stay one piece of memory, however many cycles a replica keeps.
            if seat.view != view {
                seat.view = view;
            }
        }
        if ends {
            self.begin_ending();
        }
    }

    pub(super) fn set_listing(&mut self, listing: Listing) {
        if let Some(before) = self.room().map(|room| &room.listing).filter(|before| **before != listing) {
            let is_urgent = (before.is_locked, before.is_private) != (listing.is_locked, listing.is_private);
            let room = self.room_mut();
            room.listing = listing;
            room.version += u64::from(is_urgent);
        }
    }

    /// The position of an avatar, or of a room that has one. Only then can it have neighbors.
    pub fn placed_at(&self) -> Option<Position> {
        self.room().is_none_or(|room| room.has_position).then(|| self.position())
    }

    /// Whether it is a room that has ended or was never made, or the avatar of a user who has been erased.
    pub(crate) fn has_ended(&self) -> bool {
        self.room().is_some_and(|room| room.phase == Phase::Ended) || self.ledger().is_erased
    }

    pub(super) fn begin_ending(&mut self) {
        if self.room().is_some_and(|room| room.phase == Phase::Open) {
            self.room_mut().phase = Phase::Ending;
        }
    }

    /// Carries out the removals and the end that the logic has asked for. A `leave` hook may ask for more.
    pub(super) fn settle_room(&mut self) {
        while self.room().is_some_and(|room| !room.removals.is_empty()) {
            let user = self.room_mut().removals.remove(0);
            self.unseat(&user);
        }
        if self.room().is_none_or(|room| room.phase != Phase::Ending) {
            return;
        }
        // A failure is in the logic's log, and the room ends all the same.
        let _ = self.run(Hook::End, None, SmallBytes::default(), None);
        self.save_state();
        let cycle = self.state.cycle;
        let room = self.room_mut();
        room.seats.values_mut().for_each(|seat| seat.vacate(cycle));
        room.removals.clear();
        room.phase = Phase::Ended;
        room.version += 1;
        self.state.stored_changed = cycle;
        self.state.avatar.next_step = Cycle(u64::MAX);
        self.state.refunds = Arc::default();
        self.orphan_transfers();
    }

    /// It changes whenever the Rendezvous should hear of the group at once.
    pub fn status_version(&self) -> u64 {
        self.room().map_or(0, |room| room.version) + self.state.extras.room_requests.count()
    }

    pub fn room_status(&self) -> Option<RoomStatus<'_>> {
        let room = self.room()?;
        Some(RoomStatus {
            version: room.version,
            founded: room.founded,
            seats: room.kind.seats,
            is_temporary: room.kind.lifetime == Lifetime::Temporary,
            members: room.list_members(),
            listing: &room.listing,
            answers: room.answered.iter().map(|answered| (answered.ticket, answered.refusal.as_ref())).collect(),
            has_ended: room.phase == Phase::Ended,
            is_refused: self.state.avatar.state.is_empty() && room.phase != Phase::Ended,
        })
    }
}
