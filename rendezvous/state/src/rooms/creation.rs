//! Making a room, for a player, for logic or for the backend. A name has one room, because only the generation that storage has granted
//! learns whether storage has the room.

use std::time::Duration;

use serde_json::{Map, Value};
use vnet_protocol::{EntityId, RoomName};
use vnet_wire::limits::Allowance;
use vnet_wire::proto::order::Action;
use vnet_wire::proto::{GroupStart, Maker, RoomKind, RoomRequest};

use super::matching::parse_object;
use crate::groups::{Group, GroupKey};
use crate::{Denial, NamespaceState};

/// Rooms that one user has made, and that are awake.
pub const ROOMS_PER_USER: usize = 8;

/// Each load of a room costs a write to storage, even if there is no such room.
const LOAD_EVERY: Duration = Duration::from_millis(500);
const LOADS_AT_ONCE: u32 = 60;

#[derive(Clone, Default)]
pub(crate) struct Creation {
    pub(crate) options: String,
    pub(crate) maker: Option<Maker>,
    /// For a room that was made because no other matched: the filter, if others may join it too.
    pub(super) filter: Option<Map<String, Value>>,
}

impl Group {
    pub(super) fn maker(&self) -> Option<&Maker> {
        match &self.incarnation {
            Some(incarnation) => incarnation.spec.maker.as_ref(),
            None => self.demand.creation.as_ref()?.maker.as_ref(),
        }
    }
}

impl NamespaceState {
    /// Finds a kind of room that the world's logic has, and that every node of its pools can hold.
    pub(crate) fn room_kind(&self, world: &str, kind: &str) -> Result<&RoomKind, Denial> {
        let plan = self.declaration.worlds.get(world).ok_or(Denial::NoWorld)?;
        if self.has_old_nodes(plan) {
            return Err(Denial::Unfit("rooms need a later version of vnet on every node of the world".into()));
        }
        let kinds = self.room_kinds(world).ok_or(Denial::Fetching)?;
        kinds.iter().find(|known| known.kind == kind).ok_or_else(|| Denial::UnknownKind {
            kind: kind.into(),
            known: kinds.iter().map(|known| known.kind.clone()).collect(),
        })
    }

    /// How to make a room that storage does not have. If nobody wants it made, it is noted as missing.
    pub(crate) fn decide_creation(&mut self, key: &GroupKey) -> Option<Creation> {
        let group = self.groups.entry(key.clone()).or_insert_with_key(Group::new);
        let declared = group.declared.as_ref().map(|_| Creation { options: "{}".into(), ..Creation::default() });
        let creation = declared.or(group.demand.creation.clone());
        if creation.is_none() {
            group.demand.found_missing = Some(self.now);
            group.demand.is_called_for = false;
            self.forget_sleeping(key);
        }
        creation
    }

    pub(super) fn may_make_room(&self, world: &str, user: &str) -> bool {
        let counts = |group: &Group| {
            group.maker().is_some_and(|maker| maker.user == user)
                && group.incarnation.as_ref().is_none_or(|incarnation| incarnation.is_open_room())
        };
        self.rooms_of(world, "").filter(|(_, group)| counts(group)).count() < ROOMS_PER_USER
    }

    /// Counts a load of a room against a player's rate.
    pub(super) fn count_load(&mut self, world: &str, user: &str) -> Result<(), Denial> {
        let allowance = self.rooms.allowances.entry((world.into(), user.into()));
        let allowance = allowance.or_insert_with(|| Allowance::new(self.now, LOAD_EVERY, LOADS_AT_ONCE));
        allowance.spend(self.now, 1).then_some(()).ok_or(Denial::TooManyLoads)
    }

    /// Sees to the rooms that a group's logic has asked for, in order, and tells the group how far that has come.
    pub(crate) fn make_requested_rooms(&mut self, key: &GroupKey) {
        let summary = self.incarnation(key).and_then(|incarnation| incarnation.summary.as_ref());
        let Some(requests) = summary.map(|summary| &summary.room_requests).filter(|all| !all.is_empty()).cloned()
        else {
            return;
        };
        let mut made = self.incarnation(key).map_or(0, |incarnation| incarnation.rooms_made).max(requests[0].number);
        for RoomRequest { number, room, options } in requests {
            // A later request is begun while an earlier one waits, but is reported only after it.
            if number >= made && self.make_requested_room(key, &room, options) && number <= made {
                made = number + 1;
            }
        }
        self.dirty.insert(key.clone());
        let Some(incarnation) = self.groups.get_mut(key).and_then(|group| group.incarnation.as_mut()) else { return };
        incarnation.rooms_made = made;
        if let Some(leader) = self.incarnation(key).and_then(|known| self.leader(&known.membership)).cloned() {
            self.nodes.order(self.now, &leader.node, leader.replica, Action::RoomsMade(made));
        }
    }

    /// Says whether the request needs nothing more.
    fn make_requested_room(&mut self, from: &GroupKey, room: &str, options: String) -> bool {
        let Ok(room) = RoomName::new(room) else { return true };
        let is_unknown = matches!(self.room_kind(&from.world, room.kind()), Err(Denial::UnknownKind { .. }));
        let key = GroupKey { world: from.world.clone(), entity: EntityId::Room(room) };
        if let Some(incarnation) = self.incarnation(&key) {
            // The request is kept until storage has the room, so that no failure loses both.
            let is_refused = incarnation.room().is_some_and(|room| room.is_refused);
            return is_refused || incarnation.is_open_room() && incarnation.saved > 0;
        }
        // What an avatar makes counts as its owner's.
        let maker = from.entity.owner().map(|owner| Maker { user: owner.as_str().into(), session: 0 });
        let is_begun = self.groups.get(&key).is_some_and(|group| group.demand.creation.is_some());
        if !is_unknown && !is_begun && maker.as_ref().is_none_or(|maker| self.may_make_room(&key.world, &maker.user)) {
            let group = self.groups.entry(key.clone()).or_insert_with_key(Group::new);
            group.demand.creation = Some(Creation { options, maker, filter: None });
            self.call_for(&key);
        }
        is_unknown
    }

    /// Has a room made with no options, should storage turn out not to have it.
    pub(crate) fn make_unless_stored(&mut self, key: &GroupKey) {
        let demand = &mut self.groups.entry(key.clone()).or_insert_with_key(Group::new).demand;
        demand.creation.get_or_insert_with(|| Creation { options: "{}".into(), ..Creation::default() });
    }

    /// It is done once storage has a room of that name. `has_begun` says that this request has asked for one.
    pub(crate) fn make_room_for_backend(
        &mut self,
        key: &GroupKey,
        options: &str,
        has_begun: &mut bool,
    ) -> Result<(), Denial> {
        let Some(incarnation) = self.incarnation(key) else {
            self.room_kind(&key.world, key.entity.room().map_or("", RoomName::kind))?;
            let options = Value::Object(parse_object("options", options)?).to_string();
            let demand = &mut self.groups.entry(key.clone()).or_insert_with_key(Group::new).demand;
            demand.creation.get_or_insert(Creation { options, ..Creation::default() });
            *has_begun = true;
            self.call_for(key);
            return Err(Denial::Waiting(self.obstacle_at(key).1));
        };
        match incarnation.summary.as_ref().zip(incarnation.room()) {
            Some((summary, room)) if room.is_refused && *has_begun => {
                Err(Denial::Refused(format!("{} cannot be made: {}", key.entity, summary.refusal)))
            }
            // Its logic may end it at once.
            Some((_, room)) if room.has_ended && *has_begun && incarnation.spec.start() != GroupStart::Missing => {
                Ok(())
            }
            Some((_, room))
                if room.exists() && incarnation.saved >= incarnation.wanted && incarnation.closing.is_none() =>
            {
                Ok(())
            }
            _ => Err(Denial::Waiting(format!("{} has not been saved", key.entity))),
        }
    }

    /// Has a group created, with no login waiting for it.
    pub(crate) fn call_for(&mut self, key: &GroupKey) {
        let group = self.groups.entry(key.clone()).or_insert_with_key(Group::new);
        group.demand.is_called_for = true;
        group.dismissed = None;
        group.visited = self.now;
        self.dirty.insert(key.clone());
    }
}
