//! A group's life: founded or adopted, tended, and released or lost.

use std::collections::BTreeSet;
use std::time::Duration;

use vnet_wire::proto::order::Action;
use vnet_wire::proto::{GroupSpec, GroupSummary, Membership, Release};

use super::NamespaceState;
use super::bootstrap::Loading;
use super::closing::Closing;
use super::events::{Object, Reason};
use super::introductions::Introduced;
use super::repair::Repair;

/// How long a group that was made at login waits for a player that has vanished.
const ABSENCE: Duration = Duration::from_secs(60);
/// How long a replica that is no longer a member stays, to point players and late members to the new ones.
const LINGER: Duration = Duration::from_secs(3);
const REMEMBER_ENDED: Duration = Duration::from_secs(60);

#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct GroupKey {
    pub(super) world: String,
    pub(super) entity: String,
}

#[derive(Default)]
pub(super) struct Group {
    /// Its name, if it is always on.
    pub(super) declared: Option<String>,
    /// Its name otherwise.
    pub(super) session_name: String,
    /// The latest that it has had.
    pub(super) generation: u64,
    pub(super) incarnation: Option<Incarnation>,
    /// The last sign of a player.
    pub(super) visited: Duration,
    pub(super) loading: Option<Loading>,
    pub(super) sessions: BTreeSet<u64>,
    /// There may be sessions besides those, as in a group that was adopted from another Rendezvous.
    pub(super) has_unknown_sessions: bool,
    /// A player has logged out, and none has logged in since.
    pub(super) farewell: bool,
    /// Its last session or its declaration has gone, and nobody has logged in since.
    pub(super) dismissed: bool,
}

/// One founding of a group.
pub(super) struct Incarnation {
    pub(super) spec: GroupSpec,
    /// The latest that any replica has confirmed.
    pub(super) membership: Membership,
    pub(super) confirmed: u64,
    pub(super) progressed: Duration,
    /// The last cycle that storage is known to hold, and the one that is to be saved without delay.
    pub(super) saved: u64,
    pub(super) wanted: u64,
    /// An adopted group may be an old generation that was out of sight. It takes no logins until storage has accepted
    /// a save of this cycle from it.
    pub(super) proof: u64,
    pub(super) closing: Option<Closing>,
    pub(super) repair: Repair,
    pub(super) summary: Option<GroupSummary>,
    pub(super) introduced: Option<Introduced>,
    /// The last node that was seen to lead.
    pub(super) led_by: Option<String>,
}

impl GroupKey {
    /// Makes it that group's, in the memory that it has.
    pub(super) fn set(&mut self, spec: &GroupSpec) -> &Self {
        self.world.clone_from(&spec.world);
        self.entity.clone_from(&spec.entity);
        self
    }

    /// The name of a group made at login. A user's name is any text, so this keeps what a resource name allows of it,
    /// and a hash keeps users apart.
    fn session_name(&self) -> String {
        let words = self.entity.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
        let mut name = words.fold(self.world.clone(), |name, word| format!("{name}-{}", word.to_ascii_lowercase()));
        name.truncate(50);
        let hash = blake3::hash(format!("{}/{}", self.world, self.entity).as_bytes()).to_hex();
        format!("{}-{}", name.trim_end_matches('-'), &hash[..12])
    }
}

impl Group {
    pub(super) fn new(key: &GroupKey) -> Self {
        Self { session_name: key.session_name(), ..Self::default() }
    }

    pub(super) fn name(&self) -> &str {
        self.declared.as_ref().unwrap_or(&self.session_name)
    }

    /// A group made at login is kept for a while after it is lost, but only to remember its generation.
    pub(super) fn is_listed(&self) -> bool {
        self.declared.is_some() || self.incarnation.is_some()
    }
}

impl Incarnation {
    pub(super) fn new(now: Duration, spec: GroupSpec, membership: Membership) -> Self {
        let (repair, closing, summary, introduced) = (Repair::new(true), None, None, None);
        Self {
            spec,
            membership,
            confirmed: 0,
            progressed: now,
            saved: 0,
            wanted: 0,
            proof: 0,
            closing,
            repair,
            summary,
            introduced,
            led_by: None,
        }
    }
}

impl NamespaceState {
    pub(super) fn follow_declaration(&mut self) {
        let was_declared: Vec<GroupKey> =
            self.groups.iter_mut().filter_map(|(key, group)| group.declared.take().map(|_| key.clone())).collect();
        for record in &self.declaration.groups {
            let key = GroupKey { world: record.world.clone(), entity: record.owner.clone() };
            if record.declared {
                self.dirty.insert(key.clone());
                self.groups.entry(key.clone()).or_insert_with_key(Group::new).declared = Some(record.name.clone());
            }
            // Once settled, a record of a group that is not here is the echo of one that was just released.
            if !self.settled || self.groups.contains_key(&key) {
                let group = self.groups.entry(key).or_insert_with_key(Group::new);
                group.generation = group.generation.max(record.generation);
            }
        }
        for key in was_declared {
            self.dirty.insert(key.clone());
            self.groups.entry(key).and_modify(|group| group.dismissed |= group.declared.is_none());
        }
    }

    /// Every group, or else those that have been stirred.
    pub(super) fn reconcile_groups(&mut self, all: bool) {
        let dirty = std::mem::take(&mut self.dirty);
        let keys: Vec<GroupKey> = if all { self.groups.keys().cloned().collect() } else { Vec::from_iter(dirty) };
        keys.iter().for_each(|key| self.reconcile(key));
        let is_new = |key: &GroupKey| {
            self.groups
                .get(key)
                .and_then(|group| group.incarnation.as_ref())
                .is_some_and(|incarnation| incarnation.introduced.is_none())
        };
        if all || keys.iter().any(is_new) {
            self.introduce_groups();
        }
        if all {
            self.ended.retain(|_, ended| self.now < *ended + REMEMBER_ENDED);
            self.release_strays();
        }
    }

    /// Not before every node has had its chance to report, since members that are alive would pass for silent.
    pub(super) fn reconcile(&mut self, key: &GroupKey) {
        let Some(group) = self.groups.get(key).filter(|_| self.settled) else { return };
        let is_unwanted = self.stopping
            || !self.declaration.worlds.contains_key(&key.world)
            || group.declared.is_none() && (group.dismissed || self.is_deserted_group(group));
        if group.incarnation.is_some() {
            if !self.close_if_due(key, is_unwanted) {
                self.notice_leader(key);
                self.repair(key);
                self.upgrade_if_due(key);
            }
        } else if is_unwanted {
            self.groups.remove(key);
        } else if group.declared.is_some() {
            // If it cannot be founded yet, its health says so, and the next tick tries again.
            let _ = self.begin_bootstrap(key, "");
            self.dirty.insert(key.clone());
        }
    }

    fn notice_leader(&mut self, key: &GroupKey) {
        let Some(incarnation) = self.groups.get(key).and_then(|group| group.incarnation.as_ref()) else { return };
        let Some(leader) =
            self.leader(&incarnation.membership).filter(|new| incarnation.led_by.as_ref() != Some(&new.node))
        else {
            return;
        };
        let (leader, group) = (leader.node.clone(), self.groups.get_mut(key).expect("it was found"));
        if let Some(before) =
            group.incarnation.as_mut().and_then(|incarnation| incarnation.led_by.replace(leader.clone()))
        {
            self.events.add(
                self.now,
                Reason::LeaderChanged,
                Object::Group(group.name()),
                format!("from {before} to {leader}"),
            );
        }
    }

    fn is_deserted_group(&self, group: &Group) -> bool {
        match &group.incarnation {
            // Absence is measured against the group's progress, since a group that is not heard shows no players.
            Some(incarnation) => incarnation.progressed > group.visited + if group.farewell { LINGER } else { ABSENCE },
            None => self.now > group.visited + ABSENCE,
        }
    }

    /// For a life that was taken out to be worked on.
    pub(super) fn put_back(&mut self, key: &GroupKey, incarnation: Incarnation) {
        self.groups.get_mut(key).expect("its group is still here").incarnation = Some(incarnation);
    }

    pub(super) fn end_incarnation(&mut self, key: &GroupKey) {
        let Some(incarnation) = self.groups.get_mut(key).and_then(|group| group.incarnation.take()) else { return };
        self.ended.insert(incarnation.spec.id, self.now);
        for member in &incarnation.membership.members {
            self.nodes.order(self.now, &member.node, member.replica, Action::Release(Release {}));
        }
    }

    /// Releases replicas of ended groups, and replicas that their group has done without for a while.
    pub(super) fn release_strays(&mut self) {
        let (mut strays, mut key) = (Vec::new(), GroupKey::default());
        for node in self.nodes.ready_mut() {
            for (id, hosted) in &mut node.replicas {
                let incarnation = self.groups.get(key.set(&hosted.spec)).and_then(|group| group.incarnation.as_ref());
                match incarnation.filter(|incarnation| incarnation.spec.id == hosted.spec.id) {
                    Some(incarnation)
                        if incarnation
                            .membership
                            .members
                            .iter()
                            .chain(incarnation.repair.planned())
                            .any(|m| m.replica == *id) =>
                    {
                        hosted.needed = self.now;
                    }
                    // Until the others have shown that they confirm without it, it may hold what they lack.
                    Some(incarnation) if incarnation.progressed < hosted.needed + LINGER => {}
                    _ => strays.push((node.identity.name.clone(), *id)),
                }
            }
        }
        for (node, replica) in strays {
            self.nodes.order(self.now, &node, replica, Action::Release(Release {}));
        }
    }
}
