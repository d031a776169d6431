//! Introducing groups to each other. From any one group, another finds its own way to its neighbors.

use std::time::Duration;

use rand::RngExt;
use rand::seq::IndexedRandom;
use vnet_wire::proto::order::Action;
use vnet_wire::proto::{Introduce, Member};

use crate::NamespaceState;
use crate::groups::Incarnation;
use crate::nodes::{Nodes, Presence};

/// A group is introduced again after this long, and then after twice as long each time unless it knows nobody. That
/// joins up a world in which failures have cut every link between two parts.
const MIN_INTERVAL: Duration = Duration::from_secs(1);
const MAX_INTERVAL: Duration = Duration::from_secs(256);
/// How many other groups one introduction names.
const PEERS_PER_INTRODUCTION: usize = 2;

/// When a group was last introduced, how long the next time can wait, and when that is.
pub(crate) struct Introduced {
    at: Duration,
    pause: Duration,
    next: Duration,
}

/// The group's gateway replica. Until a member reports that it is the gateway, any that is up can forward a peer hint.
fn gateway(nodes: &Nodes, incarnation: &Incarnation) -> Option<Member> {
    let reported =
        nodes.reports(&incarnation.membership).find(|(_, report)| report.is_gateway).map(|(member, _)| member);
    reported
        .or_else(|| incarnation.membership.members.iter().rfind(|member| nodes.presence(member) == Presence::Up))
        .cloned()
}

impl NamespaceState {
    pub(crate) fn introduce_groups(&mut self) {
        for world in self.declaration.worlds.keys() {
            let groups = self.groups.iter_mut().filter(|(key, _)| key.world == *world);
            let mut open: Vec<&mut Incarnation> = groups
                .filter_map(|(key, group)| {
                    group.incarnation.as_mut().filter(|known| known.closing.is_none() && known.has_place(key))
                })
                .collect();
            // A newcomer meets only those that came before it, or a few of them could form an island.
            open.sort_by_key(|incarnation| incarnation.introduced.is_none());
            let settled = open.partition_point(|incarnation| incarnation.introduced.is_some());
            for index in 0..open.len() {
                let is_isolated =
                    || self.nodes.reports(&open[index].membership).all(|(_, report)| report.contacts == 0);
                let pause = match &open[index].introduced {
                    Some(Introduced { pause, next, .. }) if self.now >= *next => MAX_INTERVAL.min(*pause * 2),
                    Some(Introduced { at, .. }) if self.now < *at + MIN_INTERVAL || !is_isolated() => continue,
                    _ => MIN_INTERVAL,
                };
                let Some(own) = gateway(&self.nodes, open[index]) else { continue };
                let others = open[..settled.max(index)].sample(&mut self.random, PEERS_PER_INTRODUCTION + 1);
                let others =
                    others.filter_map(|incarnation| gateway(&self.nodes, incarnation)).filter(|other| *other != own);
                let members: Vec<Member> = others.take(PEERS_PER_INTRODUCTION).collect();
                if !members.is_empty() {
                    self.nodes.order(self.now, &own.node, own.replica, Action::Introduce(Introduce { members }));
                }
                // Groups that were created or adopted together would otherwise all search the world at one time.
                let next = self.now + pause.mul_f64(self.random.random_range(0.5..=1.0));
                open[index].introduced = Some(Introduced { at: self.now, pause, next });
            }
        }
    }
}
