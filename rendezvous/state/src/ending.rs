//! How a group ends. An orderly end releases the replicas only once their final state is in storage. A group that has
//! lost its majority is given up, with the newest state that can still be reached.
//!
//! The Rendezvous cannot tell a dead node from one that it alone cannot hear. So it gives up a silent group only when
//! somebody needs a new one, and takes the group back if that returns before a later generation has been claimed.

use std::time::Duration;

use vnet_wire::proto::order::Action;
use vnet_wire::proto::{Close, GroupStart, Member, Membership, Release};

use crate::NamespaceState;
use crate::events::{Object, Reason};
use crate::groups::{Group, GroupKey, Incarnation};
use crate::nodes::Presence;

/// How long a group confirms nothing before it counts as lost, if a majority of it is known to be gone.
const GONE_TIMEOUT: Duration = Duration::from_secs(1);
/// The same, if that majority is only silent.
const SILENCE_TIMEOUT: Duration = Duration::from_secs(10);
/// How much longer a silent group is kept if nobody asks for it.
const KEEP_SILENT_FOR: Duration = Duration::from_secs(60);
/// A group had players when it fell silent if one was reported within this time of its last progress.
const RECENT_PLAY: Duration = Duration::from_secs(5);
/// A group that takes longer to close than this time and these cycles is waiting for a neighbor's acks.
const USUAL_CLOSING: Duration = Duration::from_secs(1);
const USUAL_CLOSING_CYCLES: u32 = 8;

/// Each way for a group to end.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Ending {
    /// Its last session has logged out.
    Logout,
    /// No player has been heard for a while.
    Absence,
    /// It is a room, and nobody is in it or near it.
    RoomEmpty,
    /// It is a room that its logic has ended, or has refused to make.
    RoomEnded,
    /// It is an avatar that was woken for transfers, and none is left.
    TransfersDone,
    /// An administrator has ended its sessions.
    SessionsEnded,
    /// Its declaration has been deleted.
    Undeclared,
    WorldDeleted,
    /// The host of the Rendezvous is stopping the whole world.
    Stopping,
    /// It was found closed, on the order of an earlier Rendezvous.
    FoundClosed,
    /// A majority's nodes are up, and no longer have their replicas.
    MajorityGone,
    /// A majority's nodes have been silent for too long.
    MajoritySilent,
    /// Storage has refused its save, because a later generation has been claimed.
    Fenced,
    /// A later generation has been granted, or has been found running.
    Superseded,
    /// It is unwanted, and cannot be saved because its storage pool has been deleted.
    StorageDeleted,
}

impl Ending {
    pub const ALL: [Self; 15] = [
        Self::Logout,
        Self::Absence,
        Self::RoomEmpty,
        Self::RoomEnded,
        Self::TransfersDone,
        Self::SessionsEnded,
        Self::Undeclared,
        Self::WorldDeleted,
        Self::Stopping,
        Self::FoundClosed,
        Self::MajorityGone,
        Self::MajoritySilent,
        Self::Fenced,
        Self::Superseded,
        Self::StorageDeleted,
    ];

    /// Whether the group has saved its final state.
    pub(crate) fn is_orderly(self) -> bool {
        !self.is_lost_majority() && !matches!(self, Self::Fenced | Self::Superseded | Self::StorageDeleted)
    }

    pub(crate) fn is_lost_majority(self) -> bool {
        matches!(self, Self::MajorityGone | Self::MajoritySilent)
    }
}

/// An orderly end that is under way. It is never called off.
pub(crate) struct Closing {
    cause: Ending,
    since: Duration,
    /// The state is final by this cycle, and nothing later was confirmed to a player. It is known once a majority has closed.
    last: Option<u64>,
}

/// What is remembered of an incarnation for a while after its end, so that its last reports do not bring it back.
pub(crate) struct Tombstone {
    pub(crate) at: Duration,
    /// It was given up unsaved, so replicas that were out of sight may hold more than storage does.
    may_return: bool,
}

impl Tombstone {
    /// Whether a report is to be ignored that comes from a node which has been heard without a break since then.
    pub(crate) fn hides(&self, heard_since: Duration) -> bool {
        !self.may_return || heard_since <= self.at
    }
}

impl Incarnation {
    pub(crate) fn begin_closing(&mut self, now: Duration, cause: Ending) {
        self.closing.get_or_insert(Closing { cause, since: now, last: None });
        self.wanted = self.wanted.max(self.confirmed);
    }
}

impl NamespaceState {
    /// Has every group saved and released, and creates no more. Returns how many are left.
    pub fn stop(&mut self) -> usize {
        self.stopping = true;
        self.nodes.have_changed = true;
        self.groups.values().filter(|group| group.incarnation.is_some()).count()
    }

    /// Has a living group save what is asked of it, and takes it a step towards its end if it is lost, fenced or
    /// `unwanted`. Returns whether it is in service, and so should be repaired and upgraded.
    pub(crate) fn end_if_due(&mut self, key: &GroupKey, unwanted: Option<Ending>) -> bool {
        let Some(mut incarnation) = self.groups.get_mut(key).and_then(|group| group.incarnation.take()) else {
            return false;
        };
        let ending = self.advance_ending(key, &mut incarnation, unwanted);
        let is_open = incarnation.closing.is_none() && incarnation.lost_since.is_none();
        self.put_back(key, incarnation);
        if let Some(ending) = ending {
            self.end_incarnation(key, ending);
            self.reconcile(key);
        }
        is_open && ending.is_none() && self.declaration.worlds.contains_key(&key.world)
    }

    /// Returns how the incarnation ends, if it is to be released now.
    fn advance_ending(
        &mut self,
        key: &GroupKey,
        incarnation: &mut Incarnation,
        unwanted: Option<Ending>,
    ) -> Option<Ending> {
        let reports = || self.nodes.reports(&incarnation.membership).map(|(_, report)| report);
        let pool = &incarnation.spec.storage_pool;
        if reports().any(|report| report.fenced) {
            return Some(Ending::Fenced);
        } else if unwanted.is_some() && !self.declaration.pools.contains_key(pool) {
            return Some(Ending::StorageDeleted);
        }
        let can_save = self.storage_nodes(pool).is_ok();
        // While storage is away an unwanted group stays open, since its players could not log in again.
        let found_closed = reports().any(|report| report.closed).then_some(Ending::FoundClosed);
        let cause_to_close = unwanted.filter(|_| can_save).or(found_closed);

        let loss = self.judge_majority(incarnation, can_save);
        incarnation.lost_since = loss.map(|_| incarnation.lost_since.unwrap_or(self.now));
        if let Some(loss) = loss {
            let newest = self.newest_survivor(incarnation).map_or(0, |(_, cycle)| cycle);
            let is_saved = self.save_through(incarnation, newest);
            let may_give_up = loss == Ending::MajorityGone || self.is_worth_giving_up(key, incarnation);
            return (is_saved && may_give_up).then_some(loss);
        }
        if let Some(cause) = cause_to_close {
            incarnation.begin_closing(self.now, cause);
        }
        if incarnation.closing.is_some() {
            return self.close(key, incarnation);
        }
        self.save_through(incarnation, incarnation.wanted);
        None
    }

    /// Returns how the majority has been lost, if it has.
    fn judge_majority(&self, incarnation: &mut Incarnation, can_save: bool) -> Option<Ending> {
        let members = &incarnation.membership.members;
        let (loss, timeout) = if 2 * self.nodes.count(members, Presence::Gone) >= members.len() {
            (Ending::MajorityGone, GONE_TIMEOUT)
        } else {
            // With so few nodes in sight, the Rendezvous may be the one that is cut off.
            let world = self.declaration.worlds.get(&incarnation.spec.world);
            let has_nodes =
                world.is_none_or(|world| self.nodes.ready_in(&world.cache_pool).count() >= world.min_replicas);
            if !can_save || !has_nodes || self.has_majority_in_sight(&incarnation.membership) {
                incarnation.majority_seen = self.now;
            }
            (Ending::MajoritySilent, SILENCE_TIMEOUT)
        };
        // The time for which the Rendezvous itself was stalled is no evidence.
        let last_sign = incarnation.progressed.max(incarnation.majority_seen).max(self.resumed);
        (self.now > last_sign + timeout).then_some(loss)
    }

    /// The only members that knew of a member change may be lost. The others then need a majority of the earlier members.
    fn has_majority_in_sight(&self, membership: &Membership) -> bool {
        let reported = membership.members.iter().filter_map(|member| Some(&self.nodes.hosted(member)?.membership));
        let entered = reported.max_by_key(|reported| reported.configuration).unwrap_or(membership);
        [membership, entered].iter().all(|known| self.nodes.has_majority_up(&known.members))
    }

    /// A silent majority may still be serving players, whom a new generation would roll back.
    fn is_worth_giving_up(&self, key: &GroupKey, incarnation: &Incarnation) -> bool {
        let Group { declared, last_login, .. } = &self.groups[key];
        let lost_since = incarnation.lost_since.unwrap_or(self.now);
        let had_players = incarnation.played.is_some_and(|played| incarnation.progressed <= played + RECENT_PLAY);
        self.stopping
            || !self.declaration.worlds.contains_key(&key.world)
            || last_login.is_some_and(|login| login >= lost_since)
            || declared.is_some() && !had_players
            || self.now > lost_since + KEEP_SILENT_FOR
    }

    /// Takes an orderly end one step on. Returns its cause once the final state is saved.
    fn close(&mut self, key: &GroupKey, incarnation: &mut Incarnation) -> Option<Ending> {
        let closing = incarnation.closing.as_mut()?;
        let (closed, open): (Vec<_>, Vec<_>) =
            self.nodes.reports(&incarnation.membership).partition(|(_, report)| report.closed);
        if 2 * closed.len() > incarnation.membership.members.len() {
            closing.last = closing.last.or(closed.iter().map(|(_, report)| report.delivered).max());
        }
        if closing.cause == Ending::SessionsEnded {
            for session in closed.iter().flat_map(|(_, report)| &report.sessions) {
                self.ended_sessions.add(key, *session);
            }
        }
        let is_temporary = incarnation
            .summary
            .as_ref()
            .and_then(|summary| summary.room.as_ref())
            .is_some_and(|room| room.is_temporary);
        let ends_room = is_temporary && self.groups[key].declared.is_none();
        let open: Vec<Member> = open.into_iter().map(|(member, _)| member.clone()).collect();
        for member in open {
            self.nodes.order(self.now, &member.node, member.replica, Action::Close(Close { ends_room }));
        }

        let Closing { cause, since, last } = *closing;
        let cycle = Duration::from_micros(incarnation.spec.cycle_micros);
        if last.is_none() && self.now > since + USUAL_CLOSING + cycle * USUAL_CLOSING_CYCLES {
            // The player has gone, and what they did should not wait for the neighbor too.
            self.save_through(incarnation, incarnation.wanted);
        }
        self.save_through(incarnation, last?).then_some(cause)
    }

    /// Releases the group's replicas, if it has any.
    pub(crate) fn end_incarnation(&mut self, key: &GroupKey, ending: Ending) {
        let Some(incarnation) = self.groups.get_mut(key).and_then(|group| group.incarnation.take()) else { return };
        if key.entity.room().is_some() {
            self.follow_end_of_room(key, &incarnation, ending);
        }
        self.follow_end_of_sender(key, &incarnation, ending);
        if incarnation.spec.start() != GroupStart::Missing {
            self.groups.entry(key.clone()).and_modify(|group| group.demand.has_login = false);
        }
        let (group, Incarnation { spec, membership, saved, .. }) = (&self.groups[key], incarnation);
        let (reason, how) = match ending.is_lost_majority() {
            true => (Reason::MajorityLost, "lost its majority"),
            false => (Reason::Released, "ended"),
        };
        let message = format!("generation {} has {how}, saved up to cycle {saved}", spec.generation);
        self.events.add(self.now, reason, Object::Group(group.name()), message);
        *self.endings.entry(ending).or_default() += 1;
        self.tombstones.insert(spec.id, Tombstone { at: self.now, may_return: ending.is_lost_majority() });
        // A replica on a silent node gets no order now. If its node returns, it is adopted or released then.
        for member in membership.members.iter() {
            if self.nodes.presence(member) == Presence::Up {
                self.nodes.order(self.now, &member.node, member.replica, Action::Release(Release {}));
            }
        }
    }

    /// How many groups have ended in that way.
    pub fn endings(&self, ending: Ending) -> u64 {
        self.endings.get(&ending).copied().unwrap_or(0)
    }
}
