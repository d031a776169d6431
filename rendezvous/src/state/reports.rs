//! Learning of member changes, progress and players from what nodes host, and adopting groups that are not known.

use std::time::Duration;

use vnet_protocol::Timing;
use vnet_wire::proto::Membership;

use super::NamespaceState;
use super::events::{Object, Reason};
use super::groups::{Group, GroupKey, Incarnation};
use super::nodes::ReportedReplica;
use super::repair::Repair;

/// Pulses of replicas that are level can differ in age by this much, and by a doze.
pub(super) const REPORT_SPREAD: Duration = Duration::from_millis(1500);

impl Incarnation {
    /// How many cycles behind a replica may seem without being so.
    pub(super) fn leeway(&self) -> u64 {
        let timing = Timing::new(Duration::from_micros(self.spec.cycle_micros));
        (REPORT_SPREAD + timing.quiescent_interval()).div_duration_f64(timing.cycle()) as u64 + 2
    }
}

impl NamespaceState {
    /// Of every replica, or else of those with news.
    pub(super) fn read_reports(&mut self, all: bool) {
        let (mut nodes, mut key) = (std::mem::take(&mut self.nodes), GroupKey::default());
        for (name, replicas) in std::mem::take(&mut nodes.changed).into_iter().filter(|_| !all) {
            let node = nodes.get(&name).filter(|node| node.ready);
            for hosted in replicas.iter().filter_map(|id| node?.replicas.get(id)) {
                self.read_report(key.set(&hosted.spec), hosted);
                self.dirty.insert(key.clone());
            }
        }
        for hosted in nodes.iter().filter(|node| all && node.ready).flat_map(|node| node.replicas.values()) {
            self.read_report(key.set(&hosted.spec), hosted);
        }
        self.nodes = nodes;
    }

    fn read_report(&mut self, key: &GroupKey, ReportedReplica { spec, membership, report, .. }: &ReportedReplica) {
        let (now, has_ended) = (self.now, self.ended.contains_key(&spec.id));
        let group = match self.groups.get_mut(key) {
            _ if has_ended => return,
            Some(group) => group,
            None if self.declaration.worlds.contains_key(&key.world) => {
                self.groups.entry(key.clone()).or_insert_with_key(Group::new)
            }
            None => return,
        };
        let supersedes = match &group.incarnation {
            Some(incarnation) => spec.generation > incarnation.spec.generation,
            None => spec.generation >= group.generation,
        };
        if supersedes && membership.configuration > 0 {
            let found = format!("generation {} was found running", spec.generation);
            self.events.add(now, Reason::Adopted, Object::Group(group.name()), found);
            (group.generation, group.visited, group.has_unknown_sessions) = (spec.generation, now, true);
            let (incarnation, proof) = (Incarnation::new(now, spec.clone(), membership.clone()), report.delivered + 1);
            group.incarnation = Some(Incarnation { wanted: proof, proof, repair: Repair::new(false), ..incarnation });
        }
        let name = group.declared.as_ref().unwrap_or(&group.session_name);
        let Some(incarnation) = group.incarnation.as_mut().filter(|incarnation| incarnation.spec.id == spec.id) else {
            return;
        };
        if membership.configuration > incarnation.membership.configuration {
            self.events.add(
                now,
                Reason::MembersChanged,
                Object::Group(name),
                describe_change(&incarnation.membership, membership),
            );
            incarnation.membership = membership.clone();
        }
        if report.confirmed > incarnation.confirmed {
            (incarnation.confirmed, incarnation.progressed) = (report.confirmed, now);
        }
        // A leader that has been deposed and does not know it yet falls behind.
        if report.summary.is_some()
            && report.summary != incarnation.summary
            && report.confirmed + incarnation.leeway() >= incarnation.confirmed
        {
            incarnation.summary = report.summary.clone();
        }
        incarnation.saved = incarnation.saved.max(report.saved);
        if report.senders > 0 {
            group.visited = now;
        }
    }
}

fn describe_change(old: &Membership, new: &Membership) -> String {
    fn only<'a>(own: &'a Membership, other: &'a Membership, verb: &'a str) -> impl Iterator<Item = String> {
        own.members
            .iter()
            .filter(|member| !other.members.contains(member))
            .map(move |member| format!("{} {verb}", member.node))
    }
    only(old, new, "left").chain(only(new, old, "joined")).collect::<Vec<_>>().join(", ")
}
