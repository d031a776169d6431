//! Finding rooms by their kind and their labels.

use std::cmp::Reverse;

use serde_json::{Map, Value};
use vnet_protocol::RoomName;
use vnet_protocol::limits::OPTIONS_BYTES;
use vnet_wire::proto::{ListRoomsRequest, ListedRoom, RoomSummary};

use crate::groups::{Group, GroupKey};
use crate::{Denial, NamespaceState};

/// The most rooms in one list.
const LISTED_ROOMS: usize = 200;

pub(super) type Object = Map<String, Value>;

/// Empty text stands for an empty object.
pub(super) fn parse_object(what: &str, json: &str) -> Result<Object, Denial> {
    match json.len() {
        0 => Ok(Object::new()),
        1..=OPTIONS_BYTES => serde_json::from_str(json)
            .map_err(|error| Denial::BadRequest(format!("a room's {what} must be a JSON object: {error}"))),
        _ => Err(Denial::BadRequest(format!("a room's {what} may have at most {OPTIONS_BYTES} bytes"))),
    }
}

/// Whether the room is public, and has each of the filter's fields among its labels.
pub(super) fn matches(room: &RoomSummary, filter: &Object) -> bool {
    !room.is_private && has_labels(room, filter)
}

fn has_labels(room: &RoomSummary, filter: &Object) -> bool {
    filter.is_empty() || {
        let labels: Object = serde_json::from_str(&room.labels).unwrap_or_default();
        filter.iter().all(|(name, value)| labels.get(name) == Some(value))
    }
}

impl NamespaceState {
    pub fn list_rooms(&self, request: &ListRoomsRequest) -> Result<Vec<ListedRoom>, Denial> {
        let world = self.choose_world(&request.world)?;
        let filter = parse_object("filter", &request.filter)?;
        if !self.settled {
            return Err(Denial::Unsettled);
        } else if !request.kind.is_empty() {
            RoomName::check_kind(&request.kind)?;
            self.room_kind(&world, &request.kind)?;
        }
        let listed = |(key, group): (&GroupKey, &Group)| {
            let incarnation = group.incarnation.as_ref().filter(|incarnation| incarnation.is_open_room())?;
            let room = incarnation.room().filter(|room| matches(room, &filter))?;
            Some(ListedRoom {
                room: key.entity.name().into(),
                players: room.members.len() as u32,
                seats: room.seats,
                is_locked: room.is_locked,
                labels: room.labels.clone(),
            })
        };
        let mut rooms: Vec<ListedRoom> = self.rooms_of(&world, &request.kind).filter_map(listed).collect();
        rooms.sort_by_key(|room| room.is_locked || room.players >= room.seats);
        rooms.truncate(LISTED_ROOMS);
        Ok(rooms)
    }

    /// The room of that kind in which the user has a seat or has asked for one, or else the fullest that has a free seat.
    pub(super) fn suggest_room(
        &self,
        (world, kind): (&str, &str),
        user: &str,
        filter: &Object,
    ) -> Result<Option<GroupKey>, Denial> {
        let seats = self.room_kind(world, kind).map(|kind| kind.seats);
        let mut best = None;
        for (key, group) in self.rooms_of(world, kind) {
            let incarnation = group.incarnation.as_ref();
            if incarnation.is_some_and(|incarnation| !incarnation.is_open_room()) {
                continue;
            }
            let room = incarnation.and_then(|incarnation| incarnation.room());
            if group.is_expecting(user) && room.is_none_or(|room| has_labels(room, filter)) {
                return Ok(Some(key.clone()));
            }
            let is_starting_for =
                || group.demand.creation.as_ref().is_some_and(|new| new.filter.as_ref() == Some(filter));
            let is_up =
                incarnation.is_none_or(|incarnation| self.nodes.has_majority_up(&incarnation.membership.members));
            // The user may have a seat in a room that was adopted a moment ago.
            if is_up && incarnation.is_some_and(|incarnation| incarnation.is_proving(self.now)) {
                return Err(Denial::Seating);
            }
            let capacity = match room {
                Some(room) if !room.is_locked && matches(room, filter) => room.seats,
                None if is_starting_for() => seats.clone().unwrap_or(0),
                _ => 0,
            };
            if is_up && group.expected() < capacity as usize {
                best = best.max(Some((group.expected(), Reverse(key))));
            }
        }
        match best {
            Some((_, Reverse(key))) => Ok(Some(key.clone())),
            None => seats.map(|_| None),
        }
    }
}
