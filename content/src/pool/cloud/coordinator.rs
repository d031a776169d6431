//! Bootstrapping a pool and changing its pool map. The coordinator is the first node that is up. Two coordinators at
//! once do no harm.

use std::collections::BTreeSet;
use std::sync::Arc;

use futures::future::join_all;
use futures::{StreamExt, stream};

use super::Cloud;
use super::register::{ListedRecord, Quorum};
use super::state::PoolState;
use crate::Era;
use crate::pool::message::{Answer, Envelope, Reply, Request};
use crate::pool::pool_map::{Layout, Number, PoolMap, PoolMember};
use crate::pool::record::{Key, Value};

const RECORDS_IN_FLIGHT: usize = 32;

impl PoolState {
    /// The layout of the planned nodes that are up, and of those that are down but are members already.
    pub(super) fn wanted_layout(&self, pool_map: &PoolMap) -> Option<Layout> {
        let plan = self.plan.as_ref()?;
        let current = |number| pool_map.layout.members.iter().find(|member| member.number == number).cloned();
        let members: Vec<PoolMember> =
            plan.members.iter().filter_map(|number| self.member(*number).or_else(|| current(*number))).collect();
        (!members.is_empty()).then(|| Layout::new(members, plan.availability))
    }

    fn member(&self, number: Number) -> Option<PoolMember> {
        let machine = self.plan.as_ref()?.machines.get(&number)?.clone();
        Some(PoolMember { number, machine, disk: self.up.get(&number)?.disk })
    }

    /// A layout for a new pool. Every node must be up, since a silent one might hold an existing pool.
    fn first_layout(&self) -> Option<Layout> {
        let plan = self.plan.as_ref().filter(|plan| {
            !plan.has_formed && !plan.members.is_empty() && plan.machines.keys().all(|n| self.up.contains_key(n))
        })?;
        Some(Layout::new(
            plan.members.iter().map(|number| self.member(*number)).collect::<Option<_>>()?,
            plan.availability,
        ))
    }

    /// The old disks of members whose nodes have come back with new disks.
    fn replaced(&self, pool_map: &PoolMap) -> BTreeSet<u64> {
        let is_replaced = |member: &&PoolMember| self.up.contains_key(&member.number) && !self.is_present(member);
        pool_map.layout.members.iter().filter(is_replaced).map(|member| member.disk).collect()
    }

    /// Whether the pool has served, and every volume is now an empty one.
    pub(super) fn has_vanished(&self) -> bool {
        let is_all_up = |plan: &super::Plan| plan.members.iter().all(|number| self.up.contains_key(number));
        match &self.pool_map {
            Some(pool_map) => self.found_empty && self.replaced(pool_map).len() == pool_map.layout.members.len(),
            None => {
                self.plan.as_ref().is_some_and(|plan| plan.has_formed && !plan.members.is_empty() && is_all_up(plan))
            }
        }
    }
}

impl Cloud {
    pub(super) fn is_coordinator(&self) -> bool {
        self.state().up.keys().next() == Some(&self.number)
    }

    /// Takes one step towards the plan. Returns whether that has changed the pool map.
    pub(super) async fn reconcile_layout(&self) -> bool {
        let Ok(pool_map) = self.pool_map() else { return self.bootstrap().await };
        let wanted = |state: &PoolState| state.wanted_layout(&pool_map).filter(|wanted| *wanted != pool_map.layout);
        if wanted(&self.state()).is_none() && pool_map.next.is_none() {
            return false;
        }
        // A disk counts as gone only on the evidence of a probe that is newer than the pool map.
        self.probe_all().await;
        let (wanted, gone) = {
            let state = self.state();
            (wanted(&state), state.replaced(&pool_map))
        };
        // To go on with nothing but empty volumes would pass an empty store off as the world.
        let is_empty = gone.len() == pool_map.layout.members.len() && !self.has_any_record(&pool_map).await;
        self.state().found_empty = is_empty;
        if is_empty {
            return false;
        }
        let quorum = Quorum::Survivors(&gone);
        let (layout, next) = match wanted {
            Some(wanted) if pool_map.next.as_ref() != Some(&wanted) => (pool_map.layout.clone(), Some(wanted)),
            Some(wanted) if self.replicate_records(&pool_map, quorum).await => (wanted, None),
            None if pool_map.next.is_some() => (pool_map.layout.clone(), None),
            _ => return false,
        };
        self.propose_successor(&pool_map, quorum, layout, next).await
    }

    async fn has_any_record(&self, pool_map: &Arc<PoolMap>) -> bool {
        let live = self.state().live();
        let calls = Vec::from_iter(live.into_iter().map(|node| self.call(pool_map, node, Request::Records(None))));
        let has_some = |reply: &Reply| matches!(&reply.answer, Answer::Records(records) if !records.is_empty());
        join_all(calls).await.iter().any(|(_, reply)| reply.as_ref().is_ok_and(has_some))
    }

    /// The pool map takes effect once it is on the first node's own disk, so that node never creates two pools.
    async fn bootstrap(&self) -> bool {
        let is_first = |layout: &Layout| layout.members[0].number == self.number;
        let Some(layout) = self.state().first_layout().filter(is_first) else { return false };
        let pool_map = Arc::new(PoolMap { pool: self.network.random(), era: Era(1), layout, next: None });
        let envelope = Envelope { pool_map: Some(pool_map), request: Request::Probe };
        self.network.call(self.number, envelope, std::time::Duration::from_secs(30)).await.is_ok()
    }

    /// Proposes the next era's pool map, and takes whichever is agreed.
    pub(super) async fn propose_successor(
        &self,
        pool_map: &Arc<PoolMap>,
        quorum: Quorum<'_>,
        layout: Layout,
        next: Option<Layout>,
    ) -> bool {
        let proposal = Value::PoolMap(PoolMap { pool: pool_map.pool, era: Era(pool_map.era.0 + 1), layout, next });
        let propose = |value: &mut Option<Value>, _| value.get_or_insert_with(|| proposal.clone()).clone();
        let Ok(Some(Value::PoolMap(agreed))) =
            self.attempt(pool_map, &Key::Successor(pool_map.era), quorum, &propose).await
        else {
            return false;
        };
        if agreed.layout != pool_map.layout {
            tracing::info!(
                nodes = agreed.layout.members.len(),
                losses = agreed.layout.policy.losses,
                "the pool has a new pool map"
            );
        }
        self.state().learn(&Arc::new(agreed));
        true
    }

    /// Brings every record up to date on each acceptor that answers. Returns whether each is now at a quorum of every
    /// layout, with no way left to change it under an older pool map.
    pub(super) async fn replicate_records(&self, pool_map: &Arc<PoolMap>, quorum: Quorum<'_>) -> bool {
        let mut after = None;
        loop {
            let listing = self.list(pool_map, after).await;
            let is_gone =
                |member: &&PoolMember| matches!(quorum, Quorum::Survivors(gone) if gone.contains(&member.disk));
            let silent: Vec<&PoolMember> =
                pool_map.layout.members.iter().filter(|member| !listing.responded.contains(&member.disk)).collect();
            if !pool_map.layout.survives(&silent) && !silent.iter().all(is_gone) {
                return false;
            }
            let mut rewrites = Vec::new();
            for (address, ListedRecord { key, ballots }) in &listing.records {
                let groups: Vec<Vec<&PoolMember>> =
                    pool_map.layouts().map(|layout| layout.acceptors(*address)).collect();
                let has_responded = |member: &PoolMember| listing.responded.contains(&member.disk);
                let responded = groups.iter().flatten().filter(|member| has_responded(member));
                let held: BTreeSet<_> = responded.map(|member| ballots.get(&member.disk).copied().flatten()).collect();
                if held.len() > 1 || !groups.iter().all(|group| quorum.is_met(group, has_responded)) {
                    rewrites.push(self.rewrite(pool_map, key, quorum));
                }
            }
            let results: Vec<bool> = stream::iter(rewrites).buffer_unordered(RECORDS_IN_FLIGHT).collect().await;
            after = listing.next;
            if results.contains(&false) || after.is_none() {
                return !results.contains(&false);
            }
        }
    }
}
