//! What a node knows of the other nodes, from probing them. This knowledge guides requests and repairs, and safety
//! never depends on it.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use futures::future::join_all;

use super::{Cloud, Plan};
use crate::pool::message::{Answer, Envelope, Fault, Reply, Request, VolumeStatus};
use crate::pool::pool_map::{Number, PoolMap, PoolMember};

const PROBE_TIMEOUT: Duration = Duration::from_secs(3);
const VANISHED: &str = "every volume of its pool has become empty: put them back and restart the nodes, or make the pool anew and restore a backup";

#[derive(Default)]
pub(super) struct PoolState {
    pub(super) plan: Option<Plan>,
    pub(super) pool_map: Option<Arc<PoolMap>>,
    pub(super) up: BTreeMap<Number, LiveNode>,
    down_since: BTreeMap<Number, Duration>,
    /// The inputs under which a repair pass last found nothing left to do.
    pub(super) repaired: Option<RepairInputs>,
    /// Asks for a repair pass even if those inputs have not changed.
    pub(super) recheck: bool,
    /// When this node last coordinated, every member had a new disk, and none held a record.
    pub(super) found_empty: bool,
    /// Why this node's own volume failed its last probe.
    trouble: Option<Fault>,
}

/// A node's answer to its last probe.
pub(super) struct LiveNode {
    /// The ID of the node's disk.
    pub(super) disk: u64,
    pub(super) status: VolumeStatus,
}

/// Repair has something to do only when these have changed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct RepairInputs {
    layouts: Vec<crate::pool::pool_map::Layout>,
    repair_hints: Vec<(Number, u64)>,
    /// For each member that is down, how many of the repair delays have passed.
    delays_passed: Vec<usize>,
}

/// A pool, as one of its nodes sees it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Status {
    /// Enough nodes are up to read and write everything.
    pub serving: bool,
    /// The pool is fully replicated: it is as planned, all its nodes are up, and this node has nothing to repair or
    /// hand over.
    pub whole: bool,
    /// This node is no longer part of the pool, which has all that it held.
    pub retired: bool,
    /// How many machines the pool can lose.
    pub losses: u8,
    /// The number of pieces on this node, and their size.
    pub pieces: u64,
    pub bytes: u64,
    /// Why this node's own volume does not answer.
    pub trouble: Option<String>,
}

impl PoolState {
    pub(super) fn learn(&mut self, pool_map: &Arc<PoolMap>) {
        if self.pool_map.as_ref().is_none_or(|own| own.pool == pool_map.pool && own.era < pool_map.era) {
            self.pool_map = Some(pool_map.clone());
        }
    }

    pub(super) fn mark_down(&mut self, node: Number, now: Duration) {
        self.up.remove(&node);
        self.down_since.entry(node).or_insert(now);
    }

    pub(super) fn live(&self) -> BTreeSet<Number> {
        self.up.keys().copied().collect()
    }

    pub(super) fn down_for(&self, node: Number, now: Duration) -> Option<Duration> {
        self.down_since.get(&node).map(|since| now.saturating_sub(*since))
    }

    /// Whether the member's node is up, with the disk that the pool map expects.
    pub(super) fn is_present(&self, member: &PoolMember) -> bool {
        self.up.get(&member.number).is_some_and(|live| live.disk == member.disk)
    }

    pub(super) fn repair_inputs(&self, now: Duration) -> RepairInputs {
        let over = |node: &Number| {
            super::repair::REPAIR_DELAYS.iter().filter(|wait| self.down_for(*node, now) >= Some(**wait)).count()
        };
        RepairInputs {
            layouts: self.pool_map.iter().flat_map(|pool_map| pool_map.layouts().cloned()).collect(),
            repair_hints: self.up.iter().map(|(node, live)| (*node, live.status.repair_hints)).collect(),
            delays_passed: self.down_since.keys().map(over).collect(),
        }
    }
}

impl Cloud {
    /// Probes every node, which also spreads the latest pool map.
    pub(super) async fn probe_all(&self) {
        let (pool_map, mut nodes) = {
            let state = self.state();
            let members =
                state.pool_map.iter().flat_map(|pool_map| pool_map.layouts()).flat_map(|layout| &layout.members);
            let planned = state.plan.iter().flat_map(|plan| plan.machines.keys().copied());
            (state.pool_map.clone(), members.map(|member| member.number).chain(planned).collect::<BTreeSet<_>>())
        };
        // The node's own volume comes first, so that it never adopts another pool's map in place of its own.
        if !self.state().up.contains_key(&self.number) && !self.probe(self.number, pool_map.clone()).await {
            return;
        }
        nodes.insert(self.number);
        let probes: Vec<_> = nodes.iter().map(|node| self.probe(*node, self.state().pool_map.clone())).collect();
        join_all(probes).await;
        let mut state = self.state();
        state.up.retain(|node, _| nodes.contains(node));
        state.down_since.retain(|node, _| nodes.contains(node));
    }

    async fn probe(&self, node: Number, pool_map: Option<Arc<PoolMap>>) -> bool {
        let reply = self.network.call(node, Envelope { pool_map, request: Request::Probe }, PROBE_TIMEOUT).await;
        let mut state = self.state();
        if node == self.number {
            state.trouble = reply.as_ref().err().cloned();
        }
        if let Ok(Reply { disk, answer: Answer::Status(volume_status) }) = reply {
            if let Some(pool_map) = &volume_status.pool_map {
                state.learn(pool_map);
            }
            state.down_since.remove(&node);
            state.up.insert(node, LiveNode { disk, status: volume_status });
        } else {
            state.mark_down(node, self.network.now());
        }
        state.up.contains_key(&node)
    }

    pub fn status(&self) -> Status {
        let state = self.state();
        let own = state.up.get(&self.number).map(|live| live.status.clone());
        let VolumeStatus { pieces, bytes, .. } = own.clone().unwrap_or_default();
        let vanished = || state.has_vanished().then(|| VANISHED.to_owned());
        let trouble = state.trouble.as_ref().map(Fault::to_string).or_else(vanished);
        let status = Status { pieces, bytes, trouble, ..Status::default() };
        let Some((pool_map, plan)) = state.pool_map.as_ref().zip(state.plan.as_ref()) else { return status };
        let layout = &pool_map.layout;
        let absent: Vec<&PoolMember> = layout.members.iter().filter(|member| !state.is_present(member)).collect();
        let knows_pool_map = |member: &PoolMember| {
            let theirs = state.up.get(&member.number).and_then(|live| live.status.pool_map.as_ref());
            theirs.is_some_and(|theirs| theirs.layouts().eq(pool_map.layouts()))
        };
        let is_settled = pool_map.next.is_none()
            && absent.is_empty()
            && layout.members.iter().all(knows_pool_map)
            && state.wanted_layout(pool_map).as_ref() == Some(layout)
            && layout.members.len() == plan.members.len();
        let retired = is_settled && !pool_map.has_member(self.number) && own.is_some() && pieces == 0;
        Status {
            serving: layout.survives(&absent),
            whole: is_settled
                && (retired || pool_map.has_member(self.number))
                && state.repaired == Some(state.repair_inputs(self.network.now())),
            retired,
            losses: layout.policy.losses,
            ..status
        }
    }
}
