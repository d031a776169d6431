//! Rooms. Their groups are created, repaired and ended like any other, so this is only about who wants which room.
//!
//! The Rendezvous suggests a room, and the room's log decides who has a seat. So what the Rendezvous forgets in a
//! failover, or believes wrongly, never overfills a room.

mod creation;
mod joining;
mod matching;
mod seats;
mod waking;

use std::collections::BTreeMap;
use std::time::Duration;

use vnet_protocol::{EntityId, RoomName};
use vnet_wire::limits::Allowance;
use vnet_wire::proto::{Position, RoomSummary};

use self::creation::Creation;
pub use self::creation::ROOMS_PER_USER;
use self::joining::{Join, JoinId};
use self::seats::Ticket;
use crate::groups::{Group, GroupKey, Incarnation};
use crate::{Ending, NamespaceState};

/// How long a room waits for its first member, and how long one with a position outlasts the last player nearby.
const FIRST_MEMBER_TIMEOUT: Duration = Duration::from_secs(30);
const NOBODY_NEAR_TIMEOUT: Duration = Duration::from_secs(10);

/// How long a stored room stays awake after its last member has left.
const SLEEP_AFTER: Duration = Duration::from_secs(3);

/// How long a room that has ended or was refused stays, so that its maker and its members learn of that. It stays for
/// the longer time while sessions are heard.
const AFTER_END: Duration = Duration::from_secs(1);
const LONGEST_AFTER_END: Duration = Duration::from_secs(8);

#[derive(Default)]
pub(crate) struct Rooms {
    /// The room that each recent login has been sent to.
    joins: BTreeMap<JoinId, Join>,
    /// By world and user: how often a player may have a room loaded or made.
    allowances: BTreeMap<(String, String), Allowance<Duration>>,
    /// Where the stored rooms are that have a position and no group.
    sleeping: BTreeMap<GroupKey, Position>,
}

/// What is wanted of one group. Most of it concerns only a room.
#[derive(Default)]
pub(crate) struct Demand {
    /// How to make the room, if storage turns out not to have it. It is dropped with the room's first summary.
    creation: Option<Creation>,
    /// Its group is to be created, though no login is waiting.
    pub(crate) is_called_for: bool,
    /// Transfers wait for its group to be created, and a player does.
    pub(crate) is_for_transfers: bool,
    pub(crate) has_login: bool,
    /// When storage last turned out not to have it.
    found_missing: Option<Duration>,
    /// The requests for seats that have no answer yet, oldest first, and when they were last ordered.
    tickets: Vec<Ticket>,
    ordered: Option<Duration>,
}

/// What has been seen of one generation of a room.
#[derive(Default)]
pub(crate) struct RoomHistory {
    /// It has had a member, or has refused the player who made it.
    has_been_used: bool,
    /// Since when it has been known to have ended or to be refused.
    over_since: Option<Duration>,
}

impl Incarnation {
    pub(crate) fn room(&self) -> Option<&RoomSummary> {
        self.summary.as_ref()?.room.as_ref()
    }

    /// Whether it is a room that takes members, or is about to.
    fn is_open_room(&self) -> bool {
        self.closing.is_none() && self.lost_since.is_none() && self.room().is_none_or(RoomSummary::exists)
    }
}

impl NamespaceState {
    /// The rooms of a world that have a group or are getting one. With an empty `kind`, they are of any kind.
    fn rooms_of<'a>(&'a self, world: &'a str, kind: &'a str) -> impl Iterator<Item = (&'a GroupKey, &'a Group)> {
        let start = GroupKey { world: world.into(), entity: EntityId::Room(RoomName::before_all_of(kind)) };
        let is_of_kind = move |room: &RoomName| kind.is_empty() || room.kind() == kind;
        self.groups
            .range(start..)
            .take_while(move |(key, _)| key.world == world && key.entity.room().is_some_and(is_of_kind))
    }

    /// Takes in what a room's latest summary means for its end.
    pub(crate) fn follow_room(&mut self, key: &GroupKey) {
        let Some(Group { incarnation: Some(incarnation), demand, visited, .. }) = self.groups.get_mut(key) else {
            return;
        };
        let Some(room) = incarnation.summary.as_ref().and_then(|summary| summary.room.as_ref()) else { return };
        demand.forget_tickets(self.now, room);
        demand.creation = None;
        let history = &mut incarnation.history;
        history.has_been_used |= !room.members.is_empty() || room.answers.iter().any(|answer| answer.refusal.is_none());
        history.over_since = history.over_since.or((!room.exists()).then_some(self.now));
        if !room.members.is_empty() || !demand.tickets.is_empty() {
            *visited = self.now;
        }
    }

    /// Why a room that has a group should not, if it should not.
    pub(crate) fn why_room_is_unwanted(&self, group: &Group, incarnation: &Incarnation) -> Option<Ending> {
        let room = incarnation.room()?;
        let is_declared = group.declared.is_some();
        if let Some(since) = incarnation.history.over_since {
            let is_heard = self.nodes.reports(&incarnation.membership).any(|(_, report)| report.senders > 0);
            let is_due = self.now > since + if is_heard { LONGEST_AFTER_END } else { AFTER_END };
            // A declared room would only be refused again, so it waits for other logic.
            return (is_due && !(is_declared && room.is_refused)).then_some(Ending::RoomEnded);
        } else if is_declared || !room.members.is_empty() || !group.demand.tickets.is_empty() {
            return None;
        }
        let timeout = match () {
            () if incarnation.position.is_some() => NOBODY_NEAR_TIMEOUT,
            () if !room.is_temporary => SLEEP_AFTER,
            () if !incarnation.history.has_been_used => FIRST_MEMBER_TIMEOUT,
            () => return Some(Ending::RoomEmpty),
        };
        (incarnation.progressed > group.visited + timeout).then_some(Ending::RoomEmpty)
    }

    pub(crate) fn follow_end_of_room(&mut self, key: &GroupKey, incarnation: &Incarnation, ending: Ending) {
        self.put_to_sleep(key, incarnation);
        self.groups.entry(key.clone()).and_modify(|group| group.demand.tickets.clear());
        // Its members may be gone for good. The room then has to run again, to end or to sleep in order.
        if ending.is_lost_majority() {
            self.call_for(key);
        }
    }

    /// Call it with each sweep.
    pub(crate) fn sweep_rooms(&mut self) {
        let now = self.now;
        self.rooms.joins.retain(|_, join| join.is_recent(now));
        self.rooms.allowances.retain(|_, allowance| !allowance.is_full(now));
        self.rooms.sleeping.retain(|key, _| self.declaration.worlds.contains_key(&key.world));
        self.wake_rooms_near_players();
    }
}
