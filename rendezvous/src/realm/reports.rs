//! Learning of member changes, progress and players from what nodes host, and adopting groups that are not known.

use std::time::Duration;

use vnet_protocol::Timing;
use vnet_wire::proto::Membership;

use super::Realm;
use super::events::{Object, Reason};
use super::groups::{Group, GroupKey, Life};
use super::nodes::Hosted;
use super::repair::Repair;

/// Pulses of replicas that are level can differ in age by this much, and by a doze.
pub(super) const PULSE_SPREAD: Duration = Duration::from_millis(1500);

impl Life {
    /// How many cycles behind a replica may seem without being so.
    pub(super) fn leeway(&self) -> u64 {
        let timing = Timing::new(Duration::from_micros(self.founding.cycle_micros));
        (PULSE_SPREAD + timing.doze()).div_duration_f64(timing.cycle()) as u64 + 2
    }
}

impl Realm {
    /// Of every replica, or else of those with news.
    pub(super) fn read_reports(&mut self, all: bool) {
        let (mut nodes, mut key) = (std::mem::take(&mut self.nodes), GroupKey::default());
        for (name, replicas) in std::mem::take(&mut nodes.pressing).into_iter().filter(|_| !all) {
            let node = nodes.get(&name).filter(|node| node.ready);
            for hosted in replicas.iter().filter_map(|id| node?.replicas.get(id)) {
                self.read_report(key.set(&hosted.founding), hosted);
                self.stirred.insert(key.clone());
            }
        }
        for hosted in nodes.iter().filter(|node| all && node.ready).flat_map(|node| node.replicas.values()) {
            self.read_report(key.set(&hosted.founding), hosted);
        }
        self.nodes = nodes;
    }

    fn read_report(&mut self, key: &GroupKey, Hosted { founding, membership, pulse, .. }: &Hosted) {
        let (now, has_ended) = (self.now, self.ended.contains_key(&founding.id));
        let group = match self.groups.get_mut(key) {
            _ if has_ended => return,
            Some(group) => group,
            None if self.declaration.worlds.contains_key(&key.world) => {
                self.groups.entry(key.clone()).or_insert_with_key(Group::new)
            }
            None => return,
        };
        let supersedes = match &group.life {
            Some(life) => founding.generation > life.founding.generation,
            None => founding.generation >= group.generation,
        };
        if supersedes && membership.configuration > 0 {
            let found = format!("generation {} was found running", founding.generation);
            self.events.add(now, Reason::Adopted, Object::Group(group.name()), found);
            (group.generation, group.visited, group.has_unknown_sessions) = (founding.generation, now, true);
            let (life, proof) = (Life::new(now, founding.clone(), membership.clone()), pulse.delivered + 1);
            group.life = Some(Life { wanted: proof, proof, repair: Repair::new(false), ..life });
        }
        let name = group.declared.as_ref().unwrap_or(&group.session_name);
        let Some(life) = group.life.as_mut().filter(|life| life.founding.id == founding.id) else { return };
        if membership.configuration > life.membership.configuration {
            self.events.add(
                now,
                Reason::MembersChanged,
                Object::Group(name),
                describe_change(&life.membership, membership),
            );
            life.membership = membership.clone();
        }
        if pulse.confirmed > life.confirmed {
            (life.confirmed, life.progressed) = (pulse.confirmed, now);
        }
        // A leader that has been deposed and does not know it yet falls behind.
        if pulse.outlook.is_some() && pulse.outlook != life.outlook && pulse.confirmed + life.leeway() >= life.confirmed
        {
            life.outlook = pulse.outlook.clone();
        }
        life.saved = life.saved.max(pulse.saved);
        if pulse.senders > 0 {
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
