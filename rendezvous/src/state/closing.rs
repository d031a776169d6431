//! Saving a group on demand, and for the last time. A group is released only once its newest state is in storage.

use std::time::Duration;

use vnet_wire::proto::order::Action;
use vnet_wire::proto::{Close, Member, ReplicaReport, Save};

use super::events::{Object, Reason};
use super::groups::{Group, GroupKey, Incarnation};
use super::nodes::{Presence, ReportedReplica};
use super::{Denial, NamespaceState};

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
pub(crate) struct PendingSave {
    key: GroupKey,
    spec: u64,
    through: u64,
}

impl NamespaceState {
    /// The next ticks see to it.
    pub(super) fn ask_to_save(&mut self, key: &GroupKey) -> Option<PendingSave> {
        let incarnation = self.groups.get_mut(key)?.incarnation.as_mut()?;
        let reached = |ReportedReplica { report, heard, .. }: &ReportedReplica| {
            let age = (self.now + TICK_AGE).saturating_sub(*heard);
            report.delivered.max(report.due) + age.as_micros() as u64 / incarnation.spec.cycle_micros.max(1)
        };
        incarnation.wanted = incarnation
            .membership
            .members
            .iter()
            .filter_map(|member| self.nodes.hosted(member))
            .map(reached)
            .max()
            .unwrap_or(0)
            + 2;
        self.dirty.insert(key.clone());
        Some(PendingSave { key: key.clone(), spec: incarnation.spec.id, through: incarnation.wanted })
    }

    pub(crate) fn save_world(&mut self, world: &str) -> Result<Vec<PendingSave>, Denial> {
        let world = self.settled.then(|| self.choose_world(world)).ok_or(Denial::Unsettled)??;
        self.storage_nodes(&self.declaration.worlds[&world].storage_pool)?;
        let keys: Vec<GroupKey> = self.groups.keys().filter(|key| key.world == world).cloned().collect();
        Ok(keys.iter().filter_map(|key| self.ask_to_save(key)).collect())
    }

    pub(crate) fn is_over(&self, pending_save: &PendingSave) -> bool {
        let incarnation = self.groups.get(&pending_save.key).and_then(|group| group.incarnation.as_ref());
        incarnation.is_none_or(|incarnation| {
            incarnation.spec.id != pending_save.spec
                || incarnation.closing.is_none() && incarnation.saved >= pending_save.through
        })
    }

    /// Returns how many groups are left to save.
    pub(crate) fn stop(&mut self) -> usize {
        (self.stopping, self.nodes.have_changed) = (true, true);
        self.groups.values().filter(|group| group.incarnation.is_some()).count()
    }

    /// Has a living group save what is asked of it, and takes it a step towards its end if it is lost, fenced or
    /// unwanted. Returns whether it is ending.
    pub(super) fn close_if_due(&mut self, key: &GroupKey, is_unwanted: bool) -> bool {
        let Some(mut incarnation) = self.groups.get_mut(key).and_then(|group| group.incarnation.take()) else {
            return false;
        };
        let can_save = self.storage_nodes(&incarnation.spec.storage_pool).is_ok();
        let is_lost = self.is_lost(&mut incarnation, can_save);
        let is_in_order = |(_, report): (&Member, &ReplicaReport)| !report.closed && !report.fenced;
        if !is_lost
            && !is_unwanted
            && incarnation.closing.is_none()
            && incarnation.saved >= incarnation.wanted
            && self.nodes.reports(&incarnation.membership).all(is_in_order)
        {
            self.put_back(key, incarnation);
            return false;
        }
        let reports: Vec<(Member, ReplicaReport)> =
            self.nodes.reports(&incarnation.membership).map(|(m, p)| (m.clone(), p.clone())).collect();
        let closed = || reports.iter().map(|(_, report)| report).filter(|report| report.closed);
        // While storage is away the group stays open, since its players could not log in again.
        if incarnation.closing.is_none() && (can_save && (is_lost || is_unwanted) || closed().next().is_some()) {
            incarnation.closing = Some(Closing::default());
        }
        let newest = reports.iter().max_by_key(|(_, report)| report.confirmed);
        let mut saver = self.leader(&incarnation.membership).or(newest.map(|(member, _)| member)).cloned();
        let mut through = Some(incarnation.wanted);
        if let Some(closing) = &mut incarnation.closing {
            if 2 * closed().count() > incarnation.membership.members.len() {
                closing.last = closing.last.or(closed().map(|report| report.delivered).max());
            }
            for session in closed().flat_map(|report| &report.sessions).filter(|_| closing.ends_sessions) {
                self.ended_sessions.add(key, *session);
            }
            through = closing.last;
            if is_lost {
                (saver, through) =
                    (newest.map(|(member, _)| member.clone()), Some(newest.map_or(0, |(_, report)| report.confirmed)));
            }
            for (member, _) in reports.iter().filter(|(_, report)| !report.closed) {
                self.nodes.order(self.now, &member.node, member.replica, Action::Close(Close {}));
            }
        }
        if let Some((saver, through)) = saver.zip(through).filter(|(_, through)| incarnation.saved < *through) {
            self.nodes.order(self.now, &saver.node, saver.replica, Action::Save(Save { through }));
        }

        let is_ending = incarnation.closing.is_some();
        let is_over = is_ending && through.is_some_and(|through| incarnation.saved >= through)
            || reports.iter().any(|(_, report)| report.fenced)
            || is_unwanted && !self.declaration.pools.contains_key(&incarnation.spec.storage_pool);
        let (saved, group) = (incarnation.saved, self.groups.entry(key.clone()).or_insert_with_key(Group::new));
        group.incarnation = Some(incarnation);
        if is_over {
            let (reason, how) =
                if is_lost { (Reason::MajorityLost, "lost its majority") } else { (Reason::Released, "ended") };
            let message = format!("generation {} has {how}, saved up to cycle {saved}", group.generation);
            self.events.add(self.now, reason, Object::Group(group.name()), message);
            self.end_incarnation(key);
            self.reconcile(key);
        }
        is_ending || is_over || !self.declaration.worlds.contains_key(&key.world)
    }

    fn is_lost(&self, incarnation: &mut Incarnation, can_save: bool) -> bool {
        let members = &incarnation.membership.members;
        let count = |presence| members.iter().filter(|member| self.nodes.presence(member) == presence).count();
        if 2 * count(Presence::Gone) >= members.len() {
            return self.now > incarnation.progressed.max(incarnation.repair.majority_seen) + LOST_FOR_CERTAIN;
        }
        // With so few nodes in sight, the Rendezvous may be the one that is cut off.
        let world = self.declaration.worlds.get(&incarnation.spec.world);
        let has_nodes = world.is_none_or(|world| self.nodes.ready_in(&world.cache_pool).count() >= world.min_replicas);
        if !can_save || !has_nodes || 2 * count(Presence::Up) > members.len() {
            incarnation.repair.majority_seen = self.now;
        }
        self.now > incarnation.progressed.max(incarnation.repair.majority_seen) + LOST_IN_SILENCE
    }
}
