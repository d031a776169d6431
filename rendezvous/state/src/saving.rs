//! Saving a group on demand.

use std::time::Duration;

use vnet_wire::proto::order::Action;
use vnet_wire::proto::{Member, Save};

use crate::groups::{GroupKey, Incarnation};
use crate::nodes::ReportedReplica;
use crate::{Denial, NamespaceState};

/// The state's time is that of its last tick, so a request may come this much later.
const TICK_AGE: Duration = Duration::from_millis(300);

/// A save that somebody waits for.
pub struct PendingSave {
    key: GroupKey,
    incarnation: u64,
    through: u64,
}

impl NamespaceState {
    /// Asks for a save of all that the group may have confirmed by now. The next ticks order it.
    pub(crate) fn ask_to_save(&mut self, key: &GroupKey) -> Option<PendingSave> {
        let incarnation = self.groups.get_mut(key)?.incarnation.as_mut()?;
        let reached = |ReportedReplica { report, heard, .. }: &ReportedReplica| {
            let age = (self.now + TICK_AGE).saturating_sub(*heard);
            report.delivered.max(report.due) + age.as_micros() as u64 / incarnation.spec.cycle_micros.max(1)
        };
        let reported = incarnation.membership.members.iter().filter_map(|member| self.nodes.hosted(member));
        incarnation.wanted = reported.map(reached).max().unwrap_or(0) + 2;
        self.dirty.insert(key.clone());
        Some(PendingSave { key: key.clone(), incarnation: incarnation.spec.id, through: incarnation.wanted })
    }

    pub fn save_world(&mut self, world: &str) -> Result<Vec<PendingSave>, Denial> {
        if !self.settled {
            return Err(Denial::Unsettled);
        }
        let world = self.choose_world(world)?;
        self.storage_nodes(&self.declaration.worlds[&world].storage_pool)?;
        let keys: Vec<GroupKey> = self.groups.keys().filter(|key| key.world == world).cloned().collect();
        Ok(keys.iter().filter_map(|key| self.ask_to_save(key)).collect())
    }

    /// Whether the save is done, or as done as it can be. That of a closing group is done when the group has ended.
    pub fn is_over(&self, save: &PendingSave) -> bool {
        let incarnation = self.groups.get(&save.key).and_then(|group| group.incarnation.as_ref());
        incarnation.filter(|incarnation| incarnation.spec.id == save.incarnation).is_none_or(|incarnation| {
            match incarnation.lost_since {
                Some(_) => incarnation.saved >= self.newest_survivor(incarnation).map_or(0, |(_, cycle)| cycle),
                None => incarnation.closing.is_none() && incarnation.saved >= save.through,
            }
        })
    }

    /// The member in sight that has confirmed the most, and how far.
    pub(crate) fn newest_survivor<'a>(&'a self, incarnation: &'a Incarnation) -> Option<(&'a Member, u64)> {
        let confirmed = self.nodes.reports(&incarnation.membership).map(|(member, report)| (member, report.confirmed));
        confirmed.max_by_key(|(_, cycle)| *cycle)
    }

    /// Says whether storage holds that cycle. If not, it orders the leader to save it, or else the newest replica.
    pub(crate) fn save_through(&mut self, incarnation: &Incarnation, through: u64) -> bool {
        if incarnation.saved >= through {
            return true;
        }
        let leader = self.leader(&incarnation.membership).filter(|_| incarnation.lost_since.is_none());
        if let Some(saver) = leader.or_else(|| Some(self.newest_survivor(incarnation)?.0)).cloned() {
            self.nodes.order(self.now, &saver.node, saver.replica, Action::Save(Save { through }));
        }
        false
    }
}
