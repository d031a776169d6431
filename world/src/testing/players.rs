//! What players do in a test world.

use std::collections::BTreeMap;

use serde::Serialize;
use serde_json::Value;
use vnet_guest::v2::Address;
use vnet_protocol::{Application, EntityId, Session, UserName};

use super::group::PlayerSession;
use super::{TestWorld, encode, entity_at, parse};
use crate::instance::{Change, Presence};
use crate::{SeatRequest, Start};

/// One user's session with their avatar or with a room.
#[derive(Clone, Debug)]
pub struct Player {
    user: UserName,
    entity: EntityId,
}

impl Player {
    /// The avatar or the room that it plays in.
    pub fn address(&self) -> Address {
        let name = self.entity.name().into();
        if self.entity.room().is_some() { Address::Room(name) } else { Address::User(name) }
    }
}

impl TestWorld {
    /// Opens a session with the user's avatar, which is new or is as it was left.
    #[track_caller]
    pub fn login(&mut self, user: &str) -> Player {
        let entity = entity_at(user);
        if !self.groups.contains_key(&entity) {
            self.start(&entity, Start::ForPlay, "{}".into());
        }
        self.open_session(user, entity)
    }

    /// Joins `KIND/NAME`, or for `KIND` a public room of that kind with a free seat. It makes the room if need be. A
    /// temporary room ends when its last member has gone and it has no neighbor.
    #[track_caller]
    pub fn join(&mut self, user: &str, room: &str) -> Result<Player, String> {
        self.join_with(user, room, serde_json::Map::new())
    }

    /// As [`Self::join`], with options for the room's `join` hook, and for `new` if the room is made.
    #[track_caller]
    pub fn join_with(&mut self, user: &str, room: &str, options: impl Serialize) -> Result<Player, String> {
        let (name, ticket) = (UserName::new(user).map_err(|error| error.to_string())?, self.next_serial());
        let room = match room.contains('/') {
            true => room.into(),
            false => self.find_seat(&name, room).unwrap_or_else(|| format!("{room}/{ticket}")),
        };
        let (entity, options) = (entity_at(Address::Room(room)), bytes::Bytes::from(encode(options)));
        self.open_room(&entity, options.clone())?;
        self.group_mut(&entity).changes.push(Change::Seat(SeatRequest { ticket, user: name, options: Some(options) }));
        self.run_cycle();
        let answers = self.groups[&entity].instance.room_status().map(|room| room.answers).unwrap_or_default();
        match answers.into_iter().find_map(|(answered, refusal)| refusal.filter(|_| answered == ticket)) {
            Some(refusal) => Err(refusal.to_string()),
            None => Ok(self.open_session(user, entity)),
        }
    }

    /// Submits an operation, such as `json!({"op": "dig"})`, and returns its outcome.
    #[track_caller]
    pub fn submit(&mut self, player: &Player, operation: impl Serialize) -> Result<(), String> {
        let operation = encode(operation);
        if operation.len() > vnet_protocol::limits::OPERATION_BYTES {
            return Err(vnet_protocol::SubmitError::TooLarge(operation.len()).to_string());
        }
        assert!(self.session(player).is_connected, "{} is disconnected", player.user.as_str());
        self.group_mut(&player.entity).operation = Some((player.user.clone(), operation));
        self.settle();
        self.group_mut(&player.entity).outcome.take().expect("the operation must be settled in time")
    }

    /// What the player sees.
    #[track_caller]
    pub fn view(&self, player: &Player) -> Value {
        parse(&self.groups[&player.entity].instance.view(&player.user))
    }

    /// The public view of each neighbor of the player's avatar or room, by its name.
    pub fn neighbors(&self, player: &Player) -> BTreeMap<String, Value> {
        let neighbors = self.groups.get(&player.entity).into_iter().flat_map(|group| group.instance.neighbors());
        let show =
            |other: &EntityId| Some((other.name().into(), parse(self.groups.get(other)?.instance.public_view())));
        neighbors.filter_map(show).collect()
    }

    /// The messages that the player has got since the last call.
    #[track_caller]
    pub fn take_messages(&mut self, player: &Player) -> Vec<Value> {
        std::mem::take(&mut self.session(player).messages)
    }

    /// Cuts the player's connection, and runs until the logic has been told, in `left` or `disconnected`.
    #[track_caller]
    pub fn disconnect(&mut self, player: &Player) {
        self.session(player).is_connected = false;
        self.group_mut(&player.entity).changes.push(Change::Heard(player.user.clone(), false));
        let is_there = |(user, presence): (&UserName, Presence)| *user == player.user && presence != Presence::Absent;
        while self.groups[&player.entity].instance.players().any(is_there) {
            self.run_cycle();
        }
        self.settle();
    }

    /// Brings the connection back. The player may have lost the seat meanwhile.
    #[track_caller]
    pub fn reconnect(&mut self, player: &Player) {
        self.session(player).is_connected = true;
        self.group_mut(&player.entity).changes.push(Change::Heard(player.user.clone(), true));
        self.settle();
    }

    /// Gives up the seat, or logs out. An avatar is then stored until the next login or transfer.
    #[track_caller]
    pub fn leave(&mut self, Player { user, entity }: Player) {
        if entity.room().is_some() {
            let request = SeatRequest { ticket: self.next_serial(), user, options: None };
            self.group_mut(&entity).changes.push(Change::Seat(request));
        } else {
            self.group_mut(&entity).changes.push(Change::Depart);
            self.run_cycle();
            while !self.groups[&entity].instance.is_final() {
                self.run_cycle();
            }
            // What it has sent on leaving must still be delivered.
            self.start(&entity, Start::ForTransfers, "{}".into());
        }
        self.settle();
    }

    fn find_seat(&self, user: &UserName, kind: &str) -> Option<String> {
        let of_kind = self.groups.iter().filter(|(entity, _)| entity.room().is_some_and(|room| room.kind() == kind));
        let fit = of_kind.filter(|(entity, _)| self.is_open(entity)).filter_map(|(entity, group)| {
            let room = group.instance.room_status()?;
            let is_member = room.members.iter().any(|member| member.user == *user);
            let has_seat = room.members.len() < room.seats && !room.listing.is_locked && !room.listing.is_private;
            (is_member || has_seat).then_some((is_member, room.members.len(), entity))
        });
        fit.max().map(|(_, _, entity)| entity.name().into())
    }

    #[track_caller]
    fn open_session(&mut self, user: &str, entity: EntityId) -> Player {
        let (user, id) = (UserName::new(user).expect("the name has been checked"), Session(self.next_serial()));
        self.group_mut(&entity).open_session(user.clone(), id);
        self.settle();
        Player { user, entity }
    }

    #[track_caller]
    fn session(&mut self, player: &Player) -> &mut PlayerSession {
        let session = self.group_mut(&player.entity).sessions.get_mut(&player.user);
        let Some(session) = session else { panic!("{} has logged out", player.user.as_str()) };
        session
    }
}
