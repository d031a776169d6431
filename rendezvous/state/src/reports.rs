//! Learning of member changes, progress and players from replicas' reports, and adopting groups that are not known.

use std::time::Duration;

use vnet_protocol::Timing;
use vnet_wire::proto::{GroupSummary, Membership, StoppedReplica};

use crate::events::{Object, Reason};
use crate::groups::{Group, Incarnation};
use crate::nodes::{Node, ReportedReplica};
use crate::{Ending, NamespaceState};

/// Reports of replicas that are level can differ in age by this much, and by a quiescent group's interval.
const REPORT_SPREAD: Duration = Duration::from_millis(1500);

impl Incarnation {
    /// How many cycles behind a replica may seem without being so.
    pub(crate) fn leeway(&self) -> u64 {
        let timing = Timing::new(Duration::from_micros(self.spec.cycle_micros));
        (REPORT_SPREAD + timing.quiescent_interval()).div_duration_f64(timing.cycle()) as u64 + 2
    }
}

impl NamespaceState {
    /// Reads the last report of every replica, or else of those that have changed.
    pub(crate) fn read_reports(&mut self, all: bool) {
        let changed = std::mem::take(&mut self.nodes.changed);
        let nodes = std::mem::take(&mut self.nodes);
        if all {
            for node in nodes.iter().filter(|node| node.ready) {
                for reported in node.replicas.values() {
                    self.read_report(node, reported);
                }
            }
        } else {
            for (name, replicas) in changed {
                let Some(node) = nodes.get(&name).filter(|node| node.ready) else { continue };
                for reported in replicas.iter().filter_map(|id| node.replicas.get(id)) {
                    self.read_report(node, reported);
                    self.dirty.insert(reported.key.clone());
                }
            }
        }
        self.nodes = nodes;
    }

    fn read_report(&mut self, node: &Node, reported: &ReportedReplica) {
        let ReportedReplica { key, spec, membership, report, .. } = reported;
        if self.tombstones.get(&spec.id).is_some_and(|tombstone| tombstone.hides(node.heard_since)) {
            return;
        }
        self.adopt_if_newer(reported);
        let Some(group) = self.groups.get_mut(key) else { return };
        let name = group.declared.as_ref().unwrap_or(&group.generated_name);
        let Some(incarnation) = group.incarnation.as_mut().filter(|known| known.spec.id == spec.id) else { return };
        if membership.configuration > incarnation.membership.configuration {
            let change = describe_change(&incarnation.membership, membership);
            self.events.add(self.now, Reason::MembersChanged, Object::Group(name), change);
            incarnation.membership = membership.clone();
        }
        if report.confirmed > incarnation.confirmed {
            incarnation.confirmed = report.confirmed;
            incarnation.progressed = self.now;
        }
        // A leader that has been deposed and does not know it yet falls behind.
        let is_current = || report.confirmed + incarnation.leeway() >= incarnation.confirmed;
        let version = |summary: &Option<GroupSummary>| Some(summary.as_ref()?.room.as_ref()?.version);
        if report.summary.is_some() && is_current() && version(&report.summary) >= version(&incarnation.summary) {
            incarnation.position = report.position;
            if report.summary != incarnation.summary {
                incarnation.summary = report.summary.clone();
            }
        }
        incarnation.rules = incarnation.rules.max(report.summary.as_ref().map_or(0, |summary| summary.rules));
        incarnation.saved = incarnation.saved.max(report.saved);
        // An earlier Rendezvous may have let the owner in.
        incarnation.is_hidden &= report.senders == 0 && report.contacts == 0;
        if report.senders > 0 {
            // A room goes by its seats, since a session is still heard for a while after it has left.
            if key.entity.owner().is_some() {
                group.visited = self.now;
            }
            incarnation.played = Some(self.now);
        }
    }

    /// Takes over a group that runs, unless a later generation is known. A group of a world that has been deleted is
    /// adopted too, so that it is saved before it is released.
    fn adopt_if_newer(&mut self, ReportedReplica { key, spec, membership, report, .. }: &ReportedReplica) {
        let is_newer = self.groups.get(key).is_none_or(|group| match &group.incarnation {
            Some(incarnation) => spec.generation > incarnation.spec.generation,
            None => spec.generation >= group.generation,
        });
        // A replica that has yet to get its state knows no members.
        if !is_newer || membership.configuration == 0 {
            return;
        }
        self.tombstones.remove(&spec.id);
        let group = self.groups.entry(key.clone()).or_insert_with_key(Group::new);
        let found = format!("generation {} was found running", spec.generation);
        self.events.add(self.now, Reason::Adopted, Object::Group(group.name()), found);
        group.generation = spec.generation;
        group.visited = self.now;
        group.has_unknown_sessions = true;
        let proof = report.delivered + 1;
        let adopted =
            Incarnation { wanted: proof, proof, ..Incarnation::new(self.now, spec.clone(), membership.clone()) };
        // The replicas of an older generation are then released as strays.
        if group.incarnation.replace(adopted).is_some() {
            *self.endings.entry(Ending::Superseded).or_default() += 1;
        }
    }

    /// A replica that has broken an invariant is replaced at once, even under lazy repair.
    pub(crate) fn on_stopped(&mut self, now: Duration, node: &str, stopped: StoppedReplica) {
        let message = format!("a replica has broken an invariant, and is being replaced: {}", stopped.invariant);
        self.events.add(now, Reason::ReplicaStopped, Object::Node(node), message);
        self.nodes.have_changed = true;
        let reported = self.nodes.get(node).and_then(|node| node.replicas.get(&stopped.replica));
        if let Some(incarnation) =
            reported.and_then(|reported| self.groups.get_mut(&reported.key)?.incarnation.as_mut())
        {
            incarnation.repair.growing = true;
        }
    }
}

fn describe_change(old: &Membership, new: &Membership) -> String {
    fn only<'a>(own: &'a Membership, other: &'a Membership, verb: &'a str) -> impl Iterator<Item = String> {
        let absent = own.members.iter().filter(|member| !other.members.contains(member));
        absent.map(move |member| format!("{} {verb}", member.node))
    }
    only(old, new, "left").chain(only(new, old, "joined")).collect::<Vec<_>>().join(", ")
}
