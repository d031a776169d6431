//! A group's life: founded or adopted, tended, and released or lost.

use std::collections::BTreeSet;
use std::time::Duration;

use rand::RngExt;
use vnet_wire::proto::order::Action;
use vnet_wire::proto::{Founding, Host, Membership, Release};

use super::nodes::Presence;
use super::repair::Repair;
use super::{Realm, Refusal};

/// How long a group that was made at login waits for a player that has vanished.
const ABSENCE: Duration = Duration::from_secs(60);
/// How long a group confirms nothing before it counts as lost: if a majority of it is known to be gone, and if that
/// majority is only silent. Giving up costs the avatar, so silence gets more patience.
const LOST_FOR_CERTAIN: Duration = Duration::from_secs(2);
const LOST_IN_SILENCE: Duration = Duration::from_secs(30);
/// How long a replica that is no longer a member stays, to point players and late members to the new ones.
const LINGER: Duration = Duration::from_secs(3);
const REMEMBER_ENDED: Duration = Duration::from_secs(60);

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct GroupKey {
    pub(super) world: String,
    pub(super) owner: String,
}

#[derive(Default)]
pub(super) struct Group {
    /// Its name, if it is always on.
    pub(super) declared: Option<String>,
    /// The latest that it has had.
    pub(super) generation: u64,
    pub(super) life: Option<Life>,
    /// The last sign of a player.
    pub(super) visited: Duration,
}

/// One founding of a group.
pub(super) struct Life {
    pub(super) founding: Founding,
    /// The latest that any replica has confirmed.
    pub(super) membership: Membership,
    pub(super) confirmed: u64,
    pub(super) progressed: Duration,
    /// `None` for an adopted group, whose logins went to another Rendezvous.
    pub(super) sessions: Option<BTreeSet<u64>>,
    /// A player has logged out, and none has logged in since.
    pub(super) farewell: bool,
    pub(super) repair: Repair,
}

impl GroupKey {
    fn of(founding: &Founding) -> Self {
        Self { world: founding.world.clone(), owner: founding.owner.clone() }
    }

    /// The name of a group made at login. A user's name is any text, so this keeps what a resource name allows of it,
    /// and a hash keeps users apart.
    pub(super) fn session_name(&self) -> String {
        let words = self.owner.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
        let mut name = words.fold(self.world.clone(), |name, word| format!("{name}-{}", word.to_ascii_lowercase()));
        name.truncate(50);
        let hash = blake3::hash(format!("{}/{}", self.world, self.owner).as_bytes()).to_hex();
        format!("{}-{}", name.trim_end_matches('-'), &hash[..12])
    }
}

impl Life {
    fn new(now: Duration, founding: Founding, membership: Membership, sessions: Option<BTreeSet<u64>>) -> Self {
        let repair = Repair::new(sessions.is_some());
        Self { founding, membership, confirmed: 0, progressed: now, sessions, farewell: false, repair }
    }
}

impl Realm {
    pub(super) fn follow_declaration(&mut self) {
        let was_declared: Vec<GroupKey> =
            self.groups.iter_mut().filter_map(|(key, group)| group.declared.take().map(|_| key.clone())).collect();
        for record in &self.declaration.groups {
            let key = GroupKey { world: record.world.clone(), owner: record.owner.clone() };
            if record.declared {
                self.groups.entry(key.clone()).or_default().declared = Some(record.name.clone());
            }
            // Once settled, a record of a group that is not here is the echo of one that was just released.
            if !self.settled || self.groups.contains_key(&key) {
                let group = self.groups.entry(key).or_default();
                group.generation = group.generation.max(record.generation);
            }
        }
        let orphans = self.groups.keys().filter(|key| !self.declaration.worlds.contains_key(&key.world));
        let undeclared = was_declared.iter().filter(|key| self.groups[*key].declared.is_none());
        for key in orphans.chain(undeclared).cloned().collect::<Vec<_>>() {
            self.release(&key);
        }
    }

    /// Learns of member changes, progress and players from what nodes host, and adopts groups that it does not know.
    pub(super) fn read_reports(&mut self) {
        let now = self.now;
        for hosted in self.nodes.ready_mut().flat_map(|node| node.replicas.values()) {
            let founding = &hosted.founding;
            if self.ended.contains_key(&founding.id) || !self.declaration.worlds.contains_key(&founding.world) {
                continue;
            }
            let group = self.groups.entry(GroupKey::of(founding)).or_default();
            let supersedes = match &group.life {
                Some(life) => founding.generation > life.founding.generation,
                None => founding.generation >= group.generation,
            };
            if supersedes && hosted.membership.configuration > 0 {
                tracing::info!(world = founding.world, owner = ?founding.owner, "adopted a group");
                (group.generation, group.visited) = (founding.generation, now);
                group.life = Some(Life::new(now, founding.clone(), hosted.membership.clone(), None));
            }
            let Some(life) = group.life.as_mut().filter(|life| life.founding.id == founding.id) else { continue };
            if hosted.membership.configuration > life.membership.configuration {
                life.membership = hosted.membership.clone();
            }
            if hosted.pulse.confirmed > life.confirmed {
                (life.confirmed, life.progressed) = (hosted.pulse.confirmed, now);
            }
            if hosted.pulse.senders > 0 {
                group.visited = now;
            }
        }
    }

    pub(super) fn tend_groups(&mut self) {
        self.ended.retain(|_, ended| self.now < *ended + REMEMBER_ENDED);
        for key in self.groups.keys().cloned().collect::<Vec<_>>() {
            if self.is_lost(&key) {
                tracing::warn!(world = key.world, owner = ?key.owner, "a group has lost its majority, and its avatar");
                self.end_life(&key);
            }
            let group = &self.groups[&key];
            if group.declared.is_none() && self.is_deserted_group(group) {
                self.release(&key);
            } else if group.life.is_some() {
                self.repair(&key);
            } else if group.declared.is_some() {
                // If it cannot be placed yet, its health says so, and the next tick tries again.
                let _ = self.found(&key);
            }
        }
    }

    fn is_deserted_group(&self, group: &Group) -> bool {
        match &group.life {
            // Absence is measured against the group's progress, since a group that is not heard shows no players.
            Some(life) => life.progressed > group.visited + if life.farewell { LINGER } else { ABSENCE },
            None => self.now > group.visited + ABSENCE,
        }
    }

    fn is_lost(&mut self, key: &GroupKey) -> bool {
        let world = &self.declaration.worlds[&key.world];
        let could_refound = self.nodes.ready_in(&world.cache_pool).count() >= world.min_replicas;
        let Some(life) = self.groups.get_mut(key).and_then(|group| group.life.as_mut()) else { return false };
        let members = &life.membership.members;
        let count = |presence| members.iter().filter(|member| self.nodes.presence(member) == presence).count();
        if 2 * count(Presence::Gone) >= members.len() {
            return self.now > life.progressed + LOST_FOR_CERTAIN;
        }
        // With so few nodes in sight, the Rendezvous may be the one that is cut off.
        if !could_refound || 2 * count(Presence::Up) > members.len() {
            life.repair.majority_seen = self.now;
        }
        self.now > life.progressed.max(life.repair.majority_seen) + LOST_IN_SILENCE
    }

    pub(super) fn found(&mut self, key: &GroupKey) -> Result<&mut Life, Refusal> {
        let world = self.declaration.worlds[&key.world].clone();
        let mut members = self.place(&world, &[])?;
        // The first member leads, and that work should not fall to one node.
        let first = self.random.random_range(0..members.len());
        members.rotate_left(first);
        let group = self.groups.entry(key.clone()).or_default();
        group.generation += 1;
        let founding = Founding {
            id: self.random.random(),
            world: key.world.clone(),
            owner: key.owner.clone(),
            generation: group.generation,
            cycle_micros: world.cycle.as_micros() as u64,
            builtin_logic: world.builtin_logic,
        };
        for member in &members {
            let host = Host { founding: Some(founding.clone()), founders: members.clone() };
            self.nodes.order(self.now, &member.node, member.replica, Action::Host(host));
        }
        let membership = Membership { configuration: 1, members };
        Ok(group.life.insert(Life::new(self.now, founding, membership, Some(BTreeSet::new()))))
    }

    pub(super) fn release(&mut self, key: &GroupKey) {
        self.end_life(key);
        self.groups.remove(key);
    }

    fn end_life(&mut self, key: &GroupKey) {
        let Some(life) = self.groups.get_mut(key).and_then(|group| group.life.take()) else { return };
        self.ended.insert(life.founding.id, self.now);
        for member in &life.membership.members {
            self.nodes.order(self.now, &member.node, member.replica, Action::Release(Release {}));
        }
    }

    /// Releases replicas of ended groups, and replicas that their group has done without for a while.
    pub(super) fn release_strays(&mut self) {
        let mut strays = Vec::new();
        for node in self.nodes.ready_mut() {
            for (id, hosted) in &mut node.replicas {
                let life = self.groups.get(&GroupKey::of(&hosted.founding)).and_then(|group| group.life.as_ref());
                match life.filter(|life| life.founding.id == hosted.founding.id) {
                    Some(life)
                        if life.membership.members.iter().chain(life.repair.planned()).any(|m| m.replica == *id) =>
                    {
                        hosted.needed = self.now;
                    }
                    // Until the others have shown that they confirm without it, it may hold what they lack.
                    Some(life) if life.progressed < hosted.needed + LINGER => {}
                    _ => strays.push((node.identity.name.clone(), *id)),
                }
            }
        }
        for (node, replica) in strays {
            self.nodes.order(self.now, &node, replica, Action::Release(Release {}));
        }
    }
}
