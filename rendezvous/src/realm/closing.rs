//! Saving a group on demand, and for the last time. A group is released only once its newest state is in storage.

use std::time::Duration;

use vnet_wire::proto::order::Action;
use vnet_wire::proto::{Close, Member, Pulse, Save};

use super::events::{Object, Reason};
use super::groups::{Group, GroupKey, Life};
use super::nodes::{Hosted, Presence};
use super::{Realm, Refusal};

/// How long a group confirms nothing before it counts as lost: if a majority of it is known to be gone, and if that
/// majority is only silent. Giving up may roll play back, so silence gets more patience.
const LOST_FOR_CERTAIN: Duration = Duration::from_secs(1);
const LOST_IN_SILENCE: Duration = Duration::from_secs(10);
/// The time here may be a tick behind.
const TICK_AGE: Duration = Duration::from_millis(300);

#[derive(Default)]
pub(super) struct Closing {
    /// Nothing after this cycle was confirmed to a player. It is known once a majority has closed.
    last: Option<u64>,
    /// The sessions that its replicas have heard may not come back.
    ends_sessions: bool,
}

impl Closing {
    pub(super) fn by_order() -> Self {
        Self { last: None, ends_sessions: true }
    }
}

/// A save that somebody waits for.
pub(crate) struct Saving {
    key: GroupKey,
    founding: u64,
    through: u64,
}

impl Realm {
    /// The next ticks see to it.
    pub(super) fn ask_to_save(&mut self, key: &GroupKey) -> Option<Saving> {
        let life = self.groups.get_mut(key)?.life.as_mut()?;
        let reached = |Hosted { pulse, heard, .. }: &Hosted| {
            let age = (self.now + TICK_AGE).saturating_sub(*heard);
            pulse.delivered.max(pulse.due) + age.as_micros() as u64 / life.founding.cycle_micros.max(1)
        };
        life.wanted = life
            .membership
            .members
            .iter()
            .filter_map(|member| self.nodes.hosted(member))
            .map(reached)
            .max()
            .unwrap_or(0)
            + 2;
        self.stirred.insert(key.clone());
        Some(Saving { key: key.clone(), founding: life.founding.id, through: life.wanted })
    }

    pub(crate) fn save_world(&mut self, world: &str) -> Result<Vec<Saving>, Refusal> {
        let world = self.settled.then(|| self.choose_world(world)).ok_or(Refusal::Unsettled)??;
        self.storage_nodes(&self.declaration.worlds[&world].storage_pool)?;
        let keys: Vec<GroupKey> = self.groups.keys().filter(|key| key.world == world).cloned().collect();
        Ok(keys.iter().filter_map(|key| self.ask_to_save(key)).collect())
    }

    pub(crate) fn is_over(&self, saving: &Saving) -> bool {
        let life = self.groups.get(&saving.key).and_then(|group| group.life.as_ref());
        life.is_none_or(|life| {
            life.founding.id != saving.founding || life.closing.is_none() && life.saved >= saving.through
        })
    }

    /// Returns how many groups are left to save.
    pub(crate) fn stop(&mut self) -> usize {
        (self.stopping, self.nodes.have_changed) = (true, true);
        self.groups.values().filter(|group| group.life.is_some()).count()
    }

    /// Has a living group save what is asked of it, and takes it a step towards its end if it is lost, fenced or
    /// unwanted. Returns whether it is ending.
    pub(super) fn close_if_due(&mut self, key: &GroupKey, is_unwanted: bool) -> bool {
        let Some(mut life) = self.groups.get_mut(key).and_then(|group| group.life.take()) else { return false };
        let can_save = self.storage_nodes(&life.founding.storage_pool).is_ok();
        let is_lost = self.is_lost(&mut life, can_save);
        let is_in_order = |(_, pulse): (&Member, &Pulse)| !pulse.closed && !pulse.fenced;
        if !is_lost
            && !is_unwanted
            && life.closing.is_none()
            && life.saved >= life.wanted
            && self.nodes.pulses(&life.membership).all(is_in_order)
        {
            self.put_back(key, life);
            return false;
        }
        let pulses: Vec<(Member, Pulse)> =
            self.nodes.pulses(&life.membership).map(|(m, p)| (m.clone(), p.clone())).collect();
        let closed = || pulses.iter().map(|(_, pulse)| pulse).filter(|pulse| pulse.closed);
        // While storage is away the group stays open, since its players could not log in again.
        if life.closing.is_none() && (can_save && (is_lost || is_unwanted) || closed().next().is_some()) {
            life.closing = Some(Closing::default());
        }
        let newest = pulses.iter().max_by_key(|(_, pulse)| pulse.confirmed);
        let mut saver = self.leader(&life.membership).or(newest.map(|(member, _)| member)).cloned();
        let mut through = Some(life.wanted);
        if let Some(closing) = &mut life.closing {
            if 2 * closed().count() > life.membership.members.len() {
                closing.last = closing.last.or(closed().map(|pulse| pulse.delivered).max());
            }
            for session in closed().flat_map(|pulse| &pulse.sessions).filter(|_| closing.ends_sessions) {
                self.ended_sessions.add(key, *session);
            }
            through = closing.last;
            if is_lost {
                (saver, through) =
                    (newest.map(|(member, _)| member.clone()), Some(newest.map_or(0, |(_, pulse)| pulse.confirmed)));
            }
            for (member, _) in pulses.iter().filter(|(_, pulse)| !pulse.closed) {
                self.nodes.order(self.now, &member.node, member.replica, Action::Close(Close {}));
            }
        }
        if let Some((saver, through)) = saver.zip(through).filter(|(_, through)| life.saved < *through) {
            self.nodes.order(self.now, &saver.node, saver.replica, Action::Save(Save { through }));
        }

        let is_ending = life.closing.is_some();
        let is_over = is_ending && through.is_some_and(|through| life.saved >= through)
            || pulses.iter().any(|(_, pulse)| pulse.fenced)
            || is_unwanted && !self.declaration.pools.contains_key(&life.founding.storage_pool);
        let (saved, group) = (life.saved, self.groups.entry(key.clone()).or_insert_with_key(Group::new));
        group.life = Some(life);
        if is_over {
            let (reason, how) =
                if is_lost { (Reason::MajorityLost, "lost its majority") } else { (Reason::Released, "ended") };
            let message = format!("generation {} has {how}, saved up to cycle {saved}", group.generation);
            self.events.add(self.now, reason, Object::Group(group.name()), message);
            self.end_life(key);
            self.tend(key);
        }
        is_ending || is_over || !self.declaration.worlds.contains_key(&key.world)
    }

    fn is_lost(&self, life: &mut Life, can_save: bool) -> bool {
        let members = &life.membership.members;
        let count = |presence| members.iter().filter(|member| self.nodes.presence(member) == presence).count();
        if 2 * count(Presence::Gone) >= members.len() {
            return self.now > life.progressed.max(life.repair.majority_seen) + LOST_FOR_CERTAIN;
        }
        // With so few nodes in sight, the Rendezvous may be the one that is cut off.
        let world = self.declaration.worlds.get(&life.founding.world);
        let has_nodes = world.is_none_or(|world| self.nodes.ready_in(&world.cache_pool).count() >= world.min_replicas);
        if !can_save || !has_nodes || 2 * count(Presence::Up) > members.len() {
            life.repair.majority_seen = self.now;
        }
        self.now > life.progressed.max(life.repair.majority_seen) + LOST_IN_SILENCE
    }
}
