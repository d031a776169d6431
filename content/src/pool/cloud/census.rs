//! What a node knows of the others, from greeting them. It steers requests and repairs, and nothing's safety rests on
//! its being right.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use futures::future::join_all;

use super::{Cloud, Plan};
use crate::pool::message::{Answer, Envelope, Fault, Greeting, Reply, Request};
use crate::pool::pool_map::{Number, PoolMap, PoolMember};

const GREETING_TIMEOUT: Duration = Duration::from_secs(3);

#[derive(Default)]
pub(super) struct Census {
    pub(super) plan: Option<Plan>,
    pub(super) pool_map: Option<Arc<PoolMap>>,
    /// With the ID of each one's disk.
    pub(super) up: BTreeMap<Number, (u64, Greeting)>,
    down_since: BTreeMap<Number, Duration>,
    /// The circumstances in which a pass of repair last found nothing left to do.
    pub(super) mended: Option<Circumstances>,
    /// Calls for a pass even so.
    pub(super) recheck: bool,
    trouble: Option<Fault>,
}

/// Repair has something to do only when these have changed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Circumstances {
    layouts: Vec<crate::pool::pool_map::Layout>,
    alarms: Vec<(Number, u64)>,
    /// For each seat that is down, how many of the waits before a repair are over.
    waits: Vec<usize>,
}

/// A pool, as one of its nodes sees it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Status {
    /// Enough nodes are up to read and write everything.
    pub serving: bool,
    /// The pool is as planned with all its nodes up, and this node has nothing left to repair or hand over.
    pub whole: bool,
    /// This node is no longer part of the pool, which has all that it held.
    pub retired: bool,
    /// How many machines the pool can lose.
    pub losses: u8,
    /// On this node.
    pub pieces: u64,
    pub bytes: u64,
    /// Why this node's own volume does not answer.
    pub trouble: Option<String>,
}

impl Census {
    pub(super) fn learn(&mut self, pool_map: &Arc<PoolMap>) {
        if self.pool_map.as_ref().is_none_or(|own| own.pool == pool_map.pool && own.era < pool_map.era) {
            self.pool_map = Some(pool_map.clone());
        }
    }

    pub(super) fn miss(&mut self, node: Number, now: Duration) {
        self.up.remove(&node);
        self.down_since.entry(node).or_insert(now);
    }

    pub(super) fn live(&self) -> BTreeSet<Number> {
        self.up.keys().copied().collect()
    }

    pub(super) fn absence(&self, node: Number, now: Duration) -> Option<Duration> {
        self.down_since.get(&node).map(|since| now.saturating_sub(*since))
    }

    /// Whether the seat's node is up, with the disk that the roster expects.
    pub(super) fn attends(&self, member: &PoolMember) -> bool {
        self.up.get(&member.number).is_some_and(|(disk, _)| *disk == member.disk)
    }

    pub(super) fn circumstances(&self, now: Duration) -> Circumstances {
        let over =
            |node: &Number| super::mend::WAITS.iter().filter(|wait| self.absence(*node, now) >= Some(**wait)).count();
        Circumstances {
            layouts: self.pool_map.iter().flat_map(|pool_map| pool_map.layouts().cloned()).collect(),
            alarms: self.up.iter().map(|(node, (_, greeting))| (*node, greeting.alarms)).collect(),
            waits: self.down_since.keys().map(over).collect(),
        }
    }
}

impl Cloud {
    /// Greets every node, which also spreads the latest roster.
    pub(super) async fn take_census(&self) {
        let (pool_map, mut nodes) = {
            let census = self.census();
            let members =
                census.pool_map.iter().flat_map(|pool_map| pool_map.layouts()).flat_map(|layout| &layout.members);
            let planned = census.plan.iter().flat_map(|plan| plan.machines.keys().copied());
            (census.pool_map.clone(), members.map(|member| member.number).chain(planned).collect::<BTreeSet<_>>())
        };
        // Its own volume comes first, so that a node never takes up another pool's roster in place of its own.
        if !self.census().up.contains_key(&self.number) && !self.greet(self.number, pool_map.clone()).await {
            return;
        }
        nodes.insert(self.number);
        let greetings: Vec<_> = nodes.iter().map(|node| self.greet(*node, self.census().pool_map.clone())).collect();
        join_all(greetings).await;
        let mut census = self.census();
        census.up.retain(|node, _| nodes.contains(node));
        census.down_since.retain(|node, _| nodes.contains(node));
    }

    async fn greet(&self, node: Number, pool_map: Option<Arc<PoolMap>>) -> bool {
        let reply = self.network.call(node, Envelope { pool_map, request: Request::Greet }, GREETING_TIMEOUT).await;
        let mut census = self.census();
        if node == self.number {
            census.trouble = reply.as_ref().err().cloned();
        }
        if let Ok(Reply { disk, answer: Answer::Greeting(greeting) }) = reply {
            greeting.pool_map.iter().for_each(|pool_map| census.learn(pool_map));
            census.down_since.remove(&node);
            census.up.insert(node, (disk, greeting));
        } else {
            census.miss(node, self.network.now());
        }
        census.up.contains_key(&node)
    }

    pub fn status(&self) -> Status {
        let census = self.census();
        let own = census.up.get(&self.number).map(|(_, greeting)| greeting.clone());
        let Greeting { pieces, bytes, .. } = own.clone().unwrap_or_default();
        let status =
            Status { pieces, bytes, trouble: census.trouble.as_ref().map(Fault::to_string), ..Status::default() };
        let Some((pool_map, plan)) = census.pool_map.as_ref().zip(census.plan.as_ref()) else { return status };
        let layout = &pool_map.layout;
        let absent: Vec<&PoolMember> = layout.members.iter().filter(|member| !census.attends(member)).collect();
        let knows_pool_map = |member: &PoolMember| {
            let theirs = census.up.get(&member.number).and_then(|(_, greeting)| greeting.pool_map.as_ref());
            theirs.is_some_and(|theirs| theirs.layouts().eq(pool_map.layouts()))
        };
        let is_settled = pool_map.next.is_none()
            && absent.is_empty()
            && layout.members.iter().all(knows_pool_map)
            && census.wanted_layout(pool_map).as_ref() == Some(layout)
            && layout.members.len() == plan.members.len();
        let retired = is_settled && !pool_map.has_member(self.number) && own.is_some() && pieces == 0;
        Status {
            serving: layout.survives(&absent),
            whole: is_settled
                && (retired || pool_map.has_member(self.number))
                && census.mended == Some(census.circumstances(self.network.now())),
            retired,
            losses: layout.policy.losses,
            ..status
        }
    }
}
