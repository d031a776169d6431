//! What is known of each group, and the reconciliation that creates, repairs and ends it.

use std::collections::BTreeSet;
use std::time::Duration;

use vnet_protocol::{BadRoomName, BadUserName, EntityId, RoomName};
use vnet_wire::proto::order::Action;
use vnet_wire::proto::{GroupSpec, GroupStart, GroupSummary, Membership, Position, Release};

use crate::bootstrap::PendingClaim;
use crate::ending::Closing;
use crate::events::{Object, Reason};
use crate::introductions::Introduced;
use crate::log::Failure;
use crate::repair::Repair;
use crate::rooms::{Demand, RoomHistory};
use crate::{Ending, NamespaceState};

/// How long a group that was created at login waits for a player who has vanished.
const ABSENCE: Duration = Duration::from_secs(60);
/// How long a replica that is no longer a member stays, to point players and late members to the new ones.
const LINGER: Duration = Duration::from_secs(3);
const USUAL_PROOF: Duration = Duration::from_secs(5);
const KEEP_TOMBSTONES_FOR: Duration = Duration::from_secs(60);

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct GroupKey {
    pub(crate) world: String,
    pub(crate) entity: EntityId,
}

#[derive(Default)]
pub(crate) struct Group {
    /// The name of its declaration, if it is always on.
    pub(crate) declared: Option<String>,
    /// The name that it has otherwise.
    pub(crate) generated_name: String,
    /// The latest generation that it is known to have had.
    pub(crate) generation: u64,
    pub(crate) incarnation: Option<Incarnation>,
    /// The last sign of a player, or the time of its adoption.
    pub(crate) visited: Duration,
    pub(crate) last_login: Option<Duration>,
    pub(crate) claim: Option<PendingClaim>,
    pub(crate) sessions: BTreeSet<u64>,
    /// There may be sessions besides those, as in a group that was adopted from another Rendezvous.
    pub(crate) has_unknown_sessions: bool,
    /// A player has logged out who may have been the last, and none has logged in since.
    pub(crate) may_be_empty: bool,
    /// Why it is no longer needed, if nobody has logged in since.
    pub(crate) dismissed: Option<Ending>,
    pub(crate) demand: Demand,
}

/// One generation of a group, from its creation or adoption to its end.
pub(crate) struct Incarnation {
    pub(crate) spec: GroupSpec,
    /// The latest rules that it follows or has been asked to, and when it was last sent an environment.
    pub(crate) rules: u32,
    pub(crate) environment_sent: Option<Duration>,
    pub(crate) failure: Option<Failure>,
    /// The latest members and the latest cycle that any replica has confirmed, and when that cycle was reported.
    pub(crate) membership: Membership,
    pub(crate) confirmed: u64,
    pub(crate) progressed: Duration,
    /// The last time that there was no reason to think its majority lost.
    pub(crate) majority_seen: Duration,
    /// Since when its majority has counted as lost.
    pub(crate) lost_since: Option<Duration>,
    /// The last time that a player was sent to it or reported on it.
    pub(crate) played: Option<Duration>,
    /// The last cycle that storage is known to hold.
    pub(crate) saved: u64,
    /// The cycle that is to be saved without delay.
    pub(crate) wanted: u64,
    /// An adopted group may be an old generation that was out of sight. It takes no logins until storage has accepted
    /// a save of this cycle from it.
    pub(crate) proof: u64,
    pub(crate) closing: Option<Closing>,
    pub(crate) repair: Repair,
    pub(crate) summary: Option<GroupSummary>,
    pub(crate) introduced: Option<Introduced>,
    /// The last node that was seen to lead.
    pub(crate) led_by: Option<String>,
    /// Where its leader last said that it is.
    pub(crate) position: Option<Position>,
    pub(crate) history: RoomHistory,
    /// Its logic's requests for rooms before this number have been seen to.
    pub(crate) rooms_made: u64,
    /// It is an avatar that has been woken for transfers, and meets no neighbors until its owner logs in.
    pub(crate) is_hidden: bool,
    /// When it was created or adopted.
    pub(crate) began: Duration,
}

impl GroupKey {
    pub(crate) fn new(world: &str, address: &str) -> Result<Self, BadUserName> {
        Ok(Self { world: world.into(), entity: EntityId::parse(address)? })
    }

    pub(crate) fn of_room(world: &str, room: &str) -> Result<Self, BadRoomName> {
        Ok(Self { world: world.into(), entity: EntityId::Room(RoomName::new(room)?) })
    }

    /// The name of a group that is created at login. An address is any text, so this keeps what a resource name allows
    /// of it, and a hash keeps entities apart.
    fn generated_name(&self) -> String {
        let address = self.entity.address();
        let words = address.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
        let mut name = words.fold(self.world.clone(), |name, word| format!("{name}-{}", word.to_ascii_lowercase()));
        name.truncate(50);
        let hash = blake3::hash(format!("{}/{address}", self.world).as_bytes()).to_hex();
        format!("{}-{}", name.trim_end_matches('-'), &hash[..12])
    }
}

impl Group {
    pub(crate) fn new(key: &GroupKey) -> Self {
        Self { generated_name: key.generated_name(), ..Self::default() }
    }

    pub(crate) fn name(&self) -> &str {
        self.declared.as_ref().unwrap_or(&self.generated_name)
    }

    /// A group that was created at login is kept for a while after it is lost, but only to remember its generation.
    pub(crate) fn is_listed(&self) -> bool {
        self.declared.is_some() || self.incarnation.is_some()
    }
}

impl Incarnation {
    pub(crate) fn new(now: Duration, spec: GroupSpec, membership: Membership) -> Self {
        Self {
            rules: spec.rules,
            is_hidden: spec.start() != GroupStart::ForPlay
                && EntityId::parse(&spec.entity).is_ok_and(|own| own.owner().is_some()),
            environment_sent: None,
            failure: None,
            spec,
            membership,
            confirmed: 0,
            progressed: now,
            majority_seen: now,
            lost_since: None,
            played: None,
            saved: 0,
            wanted: 0,
            proof: 0,
            closing: None,
            repair: Repair::default(),
            summary: None,
            introduced: None,
            led_by: None,
            position: None,
            history: RoomHistory::default(),
            rooms_made: 0,
            began: now,
        }
    }

    /// Whether it can have neighbors.
    pub(crate) fn has_place(&self, key: &GroupKey) -> bool {
        !self.is_hidden && (key.entity.owner().is_some() || self.position.is_some())
    }

    /// Whether it has just been adopted, and has yet to show that it is the latest generation.
    pub(crate) fn is_proving(&self, now: Duration) -> bool {
        self.saved < self.proof && now < self.began + USUAL_PROOF
    }
}

impl NamespaceState {
    pub(crate) fn follow_declaration(&mut self) {
        let was_declared: Vec<GroupKey> =
            self.groups.iter_mut().filter_map(|(key, group)| group.declared.take().map(|_| key.clone())).collect();
        for record in &self.declaration.groups {
            let key = GroupKey { world: record.world.clone(), entity: record.entity.clone() };
            if record.declared {
                self.dirty.insert(key.clone());
                self.groups.entry(key.clone()).or_insert_with_key(Group::new).declared = Some(record.name.clone());
            }
            // Once settled, a record of a group that is not here is left over from one that was just released.
            if !self.settled || self.groups.contains_key(&key) {
                let group = self.groups.entry(key).or_insert_with_key(Group::new);
                group.generation = group.generation.max(record.generation);
            }
        }
        for key in was_declared {
            if let Some(group) = self.groups.get_mut(&key).filter(|group| group.declared.is_none()) {
                group.dismissed = Some(Ending::Undeclared);
            }
            self.dirty.insert(key);
        }
    }

    /// Reconciles every group, or else those that are dirty.
    pub(crate) fn reconcile_groups(&mut self, all: bool) {
        let dirty = std::mem::take(&mut self.dirty);
        let keys: Vec<GroupKey> = if all { self.groups.keys().cloned().collect() } else { Vec::from_iter(dirty) };
        for key in &keys {
            self.reconcile(key);
        }
        let is_new = |key: &GroupKey| {
            self.incarnation(key).is_some_and(|known| known.introduced.is_none() && known.has_place(key))
        };
        if all || keys.iter().any(is_new) {
            self.introduce_groups();
        }
        if all {
            self.release_strays();
            self.tombstones.retain(|_, tombstone| self.now < tombstone.at + KEEP_TOMBSTONES_FOR);
        }
    }

    /// It does nothing until every node has had its chance to report, since members that are alive would pass for silent.
    pub(crate) fn reconcile(&mut self, key: &GroupKey) {
        if self.settled {
            self.follow_room(key);
            self.make_requested_rooms(key);
        }
        let Some(group) = self.groups.get(key).filter(|_| self.settled) else { return };
        let unwanted = self.why_unwanted(key, group);
        if group.incarnation.is_some() {
            if self.end_if_due(key, unwanted) {
                self.record_leader(key);
                self.repair(key);
                self.order_seats(key);
                // New logic may depend on the new terms.
                if self.update_environment(key) {
                    self.upgrade_if_due(key);
                }
            }
        } else if unwanted.is_some() {
            self.groups.remove(key);
        } else if group.declared.is_some() || group.demand.is_called_for {
            // If it cannot be created yet, its health says why, and the next tick tries again.
            let _ = self.begin_bootstrap(key, "");
            self.dirty.insert(key.clone());
        }
    }

    fn why_unwanted(&self, key: &GroupKey, group: &Group) -> Option<Ending> {
        if self.stopping {
            return Some(Ending::Stopping);
        } else if !self.declaration.worlds.contains_key(&key.world) {
            return Some(Ending::WorldDeleted);
        } else if let Some(incarnation) = group.incarnation.as_ref().filter(|_| key.entity.room().is_some()) {
            let dismissed = group.dismissed.filter(|_| group.declared.is_none());
            return dismissed.or_else(|| self.why_room_is_unwanted(group, incarnation));
        } else if let Some(incarnation) = group.incarnation.as_ref().filter(|incarnation| incarnation.is_hidden) {
            return self.why_hidden_is_unwanted(group, incarnation);
        } else if group.declared.is_some() {
            return None;
        }
        // Absence is measured against the group's progress, since a group that is not heard shows no players.
        let (now, timeout, ending) = match &group.incarnation {
            Some(incarnation) if group.may_be_empty => (incarnation.progressed, LINGER, Ending::Logout),
            Some(incarnation) => (incarnation.progressed, ABSENCE, Ending::Absence),
            None => (self.now, ABSENCE, Ending::Absence),
        };
        group.dismissed.or((now > group.visited + timeout).then_some(ending))
    }

    fn record_leader(&mut self, key: &GroupKey) {
        let Some(incarnation) = self.incarnation(key) else { return };
        let is_new = |node: &&String| incarnation.led_by.as_ref() != Some(node);
        let Some(leader) = self.leader(&incarnation.membership).map(|leader| &leader.node).filter(is_new).cloned()
        else {
            return;
        };
        let group = self.groups.get_mut(key).expect("it was found");
        if let Some(before) =
            group.incarnation.as_mut().and_then(|incarnation| incarnation.led_by.replace(leader.clone()))
        {
            let message = format!("from {before} to {leader}");
            self.events.add(self.now, Reason::LeaderChanged, Object::Group(group.name()), message);
        }
    }

    pub(crate) fn incarnation(&self, key: &GroupKey) -> Option<&Incarnation> {
        self.groups.get(key)?.incarnation.as_ref()
    }

    /// For an incarnation that was taken out to be worked on.
    pub(crate) fn put_back(&mut self, key: &GroupKey, incarnation: Incarnation) {
        self.groups.get_mut(key).expect("its group is still here").incarnation = Some(incarnation);
    }

    /// Releases replicas of ended groups, and replicas that their group has done without for a while.
    fn release_strays(&mut self) {
        let mut strays = Vec::new();
        for node in self.nodes.ready_mut() {
            for (id, reported) in &mut node.replicas {
                let current = self.groups.get(&reported.key).and_then(|group| group.incarnation.as_ref());
                match current.filter(|incarnation| incarnation.spec.id == reported.spec.id) {
                    Some(Incarnation { membership, repair, .. })
                        if membership.members.iter().chain(repair.planned()).any(|member| member.replica == *id) =>
                    {
                        reported.needed = self.now;
                    }
                    // Until the others have shown that they confirm without it, it may hold what they lack.
                    Some(incarnation) if incarnation.progressed < reported.needed + LINGER => {}
                    _ => strays.push((node.identity.name.clone(), *id)),
                }
            }
        }
        for (node, replica) in strays {
            self.nodes.order(self.now, &node, replica, Action::Release(Release {}));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_address_gives_a_resource_name_of_its_own() {
        let addresses = ["Al", "al", "al-", "../..", "日本", &"long ".repeat(12)];
        let names = BTreeSet::from(addresses.map(|address| GroupKey::new("plaza", address).unwrap().generated_name()));
        assert_eq!(names.len(), addresses.len());
        for name in names {
            let is_allowed = |c: char| matches!(c, 'a'..='z' | '0'..='9' | '-');
            assert!(name.len() <= 63 && name.starts_with("plaza-") && name.chars().all(is_allowed), "{name}");
        }
    }
}
