//! Introducing groups to each other. The Rendezvous knows nobody's position: from any one group, another finds its own
//! way to its neighbors.

use std::time::Duration;

use rand::RngExt;
use rand::seq::IndexedRandom;
use vnet_wire::proto::order::Action;
use vnet_wire::proto::{Introduce, Member};

use super::Realm;
use super::groups::Life;
use super::nodes::{Nodes, Presence};

/// A group is introduced again after this long, and then after twice as long each time unless it knows nobody. That
/// joins up a world in which failures have cut every link between two parts.
const SOONEST: Duration = Duration::from_secs(1);
const LATEST: Duration = Duration::from_secs(256);
const STRANGERS: usize = 2;

/// When a group was last introduced, how long the next time can wait, and when that is.
pub(super) struct Introduced {
    at: Duration,
    pause: Duration,
    next: Duration,
}

/// Until a member says that it speaks for its group, any that is up can pass a stranger on.
fn speaker(nodes: &Nodes, life: &Life) -> Option<Member> {
    let speaking = nodes.pulses(&life.membership).find(|(_, pulse)| pulse.speaking).map(|(member, _)| member);
    speaking.or_else(|| life.membership.members.iter().rfind(|member| nodes.presence(member) == Presence::Up)).cloned()
}

impl Realm {
    pub(super) fn introduce_groups(&mut self) {
        for world in self.declaration.worlds.keys() {
            let groups = self.groups.iter_mut().filter(|(key, _)| key.world == *world);
            let mut open: Vec<&mut Life> =
                groups.filter_map(|(_, group)| group.life.as_mut().filter(|life| life.closing.is_none())).collect();
            // A newcomer meets only those that came before it, or a few of them could form an island.
            open.sort_by_key(|life| life.introduced.is_none());
            let settled = open.partition_point(|life| life.introduced.is_some());
            for index in 0..open.len() {
                let is_lonely = || self.nodes.pulses(&open[index].membership).all(|(_, pulse)| pulse.contacts == 0);
                let pause = match &open[index].introduced {
                    Some(Introduced { pause, next, .. }) if self.now >= *next => LATEST.min(*pause * 2),
                    Some(Introduced { at, .. }) if self.now < *at + SOONEST || !is_lonely() => continue,
                    _ => SOONEST,
                };
                let Some(own) = speaker(&self.nodes, open[index]) else { continue };
                let others = open[..settled.max(index)].sample(&mut self.random, STRANGERS + 1);
                let others = others.filter_map(|life| speaker(&self.nodes, life)).filter(|other| *other != own);
                let members: Vec<Member> = others.take(STRANGERS).collect();
                if !members.is_empty() {
                    self.nodes.order(self.now, &own.node, own.replica, Action::Introduce(Introduce { members }));
                }
                // Groups that were founded or adopted together would otherwise all search the world at one time.
                let next = self.now + pause.mul_f64(self.random.random_range(0.5..=1.0));
                open[index].introduced = Some(Introduced { at: self.now, pause, next });
            }
        }
    }
}
