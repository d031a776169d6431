//! Finding the leader of an entity that has a transfer or a receipt to take, and waking the entity if it is asleep.

use std::time::Duration;

use vnet_wire::proto::{GroupStart, Member};

use crate::environment::RULES_WITH_ENVIRONMENT;
use crate::groups::{Group, GroupKey, Incarnation};
use crate::{Ending, NamespaceState};

/// The most groups that are awake only for transfers. They also leave three quarters of a pool's slots to players.
const MOST_WOKEN: usize = 1024;
const PART_OF_SLOTS: usize = 4;
/// How long a hidden avatar stays awake after its last transfer.
const SLEEP_AFTER: Duration = Duration::from_secs(2);

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Errand {
    /// It makes a room of a stored kind, if there is none.
    Delivery,
    Receipt,
}

impl NamespaceState {
    /// The entity's leader, if it can take transfers now. With an errand, a sleeping entity is woken.
    pub(crate) fn reach(&mut self, key: &GroupKey, errand: Option<Errand>) -> Option<Member> {
        let Some(Group { incarnation: Some(incarnation), visited, .. }) = self.groups.get_mut(key) else {
            self.wake(key, errand?);
            return None;
        };
        // A player's own group ends when that player has gone, whatever others send it.
        if incarnation.is_hidden || key.entity.room().is_some() {
            *visited = self.now;
        }
        let incarnation = self.incarnation(key).filter(|incarnation| incarnation.takes_transfers())?;
        self.leader(&incarnation.membership).cloned()
    }

    fn wake(&mut self, key: &GroupKey, errand: Errand) {
        if self.why_not_woken(key).is_some() {
            return;
        }
        let is_new = self.transfers.woken.insert(key.clone());
        let is_stored = key.entity.room().and_then(|room| self.room_kind(&key.world, room.kind()).ok());
        if errand == Errand::Delivery && is_stored.is_some_and(|kind| kind.is_stored) {
            self.make_unless_stored(key);
        }
        let demand = &mut self.groups.entry(key.clone()).or_insert_with_key(Group::new).demand;
        if !std::mem::replace(&mut demand.is_for_transfers, true) || is_new || !demand.is_called_for {
            self.call_for(key);
            self.reconcile(key);
        }
    }

    /// Why the Rendezvous does not try to wake that entity now.
    pub(super) fn why_not_woken(&self, key: &GroupKey) -> Option<&'static str> {
        let Some(world) = self.declaration.worlds.get(&key.world).filter(|_| self.check_open().is_ok()) else {
            return Some("the world is not open");
        };
        let slots = self.declaration.pools.get(&world.cache_pool).map_or(0, |pool| pool.nodes * pool.slots);
        let most = (slots / PART_OF_SLOTS / (world.min_replicas + world.extra_replicas).max(1)).clamp(1, MOST_WOKEN);
        if self.transfers.woken.len() >= most && !self.transfers.woken.contains(key) {
            Some("too many others are awake for their transfers")
        } else if !self.has_heard_enough(world) {
            Some("it may be running on nodes that have yet to report")
        } else if self.has_old_nodes(world) {
            Some("transfers need a later version of vnet on every node of the world")
        } else {
            None
        }
    }

    pub(super) fn prune_woken(&mut self) {
        let is_woken = |group: &Group| match &group.incarnation {
            Some(incarnation) => incarnation.is_for_transfers(),
            None => group.demand.is_for_transfers,
        };
        self.transfers.woken.retain(|key| self.groups.get(key).is_some_and(is_woken));
    }

    /// Why a hidden avatar's group should end, if it should. An avatar that is declared starts again, for play.
    pub(crate) fn why_hidden_is_unwanted(&self, group: &Group, incarnation: &Incarnation) -> Option<Ending> {
        let is_idle = incarnation.progressed > group.visited + SLEEP_AFTER;
        group.dismissed.or((is_idle || group.declared.is_some()).then_some(Ending::TransfersDone))
    }
}

impl Incarnation {
    pub(super) fn takes_transfers(&self) -> bool {
        self.closing.is_none() && self.lost_since.is_none() && self.rules >= RULES_WITH_ENVIRONMENT
    }

    /// Whether it has been woken for transfers, and no player has come since.
    pub(crate) fn is_for_transfers(&self) -> bool {
        self.spec.start() != GroupStart::ForPlay && self.played.is_none()
    }
}
