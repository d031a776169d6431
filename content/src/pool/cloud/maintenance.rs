//! The schedule of background work. While nothing changes, none of it writes to a disk.

use std::convert::Infallible;
use std::time::Duration;

use super::register::Quorum;
use super::{Cloud, Plan};
use crate::batches;
use crate::pool::message::Request;

/// How often the loops look for work. Looking reads only this node's memory.
const POLL_INTERVAL: Duration = Duration::from_millis(100);
const FIRST_SCRUB: Duration = Duration::from_secs(30);
const MAX_RETRY_DELAY: Duration = Duration::from_secs(30);

impl Cloud {
    /// Watches the other nodes, follows the plan, repairs, scrubs and collects, until it is dropped.
    pub async fn maintain(&self) -> Infallible {
        futures::join!(
            self.probe_loop(),
            self.coordinator_loop(),
            self.repair_loop(),
            self.scrub_loop(),
            self.collection_loop(),
            self.rollback_loop()
        )
        .0
    }

    async fn probe_loop(&self) -> Infallible {
        loop {
            self.probe_all().await;
            let plan = self.state().plan.clone();
            for _ in 0..if self.status().serving { 10 } else { 1 } {
                self.network.pause(POLL_INTERVAL).await;
                if self.state().plan != plan {
                    break;
                }
            }
        }
    }

    async fn coordinator_loop(&self) -> Infallible {
        loop {
            if self.is_coordinator() && self.reconcile_layout().await {
                self.probe_all().await;
            } else {
                self.network.pause(POLL_INTERVAL * if self.pool_map().is_ok() { 5 } else { 1 }).await;
            }
        }
    }

    async fn repair_loop(&self) -> Infallible {
        let mut tried = None;
        let mut retry = POLL_INTERVAL;
        let mut not_before = Duration::ZERO;
        loop {
            self.network.pause(POLL_INTERVAL).await;
            let started = self.network.now();
            let now = Some(self.state().repair_inputs(started));
            let Ok(pool_map) = self.pool_map() else { continue };
            let recheck = std::mem::take(&mut self.state().recheck);
            if !recheck && (now == self.state().repaired || now == tried && started < not_before) {
                continue;
            }
            retry = if now == tried { MAX_RETRY_DELAY.min(retry * 2) } else { POLL_INTERVAL };
            let records = !self.is_coordinator() || self.replicate_records(&pool_map, Quorum::Majority).await;
            let is_done = self.repair().await == Some(true) && records;
            self.state().repaired = now.clone().filter(|_| is_done);
            // Passes take at most half the time, however often they are called for.
            self.network.pause(MAX_RETRY_DELAY.min(self.network.now() - started)).await;
            tried = now;
            not_before = self.network.now() + retry;
        }
    }

    async fn scrub_loop(&self) -> Infallible {
        // The time of the last scrub is not stored, and a node that restarts often must still be scrubbed.
        self.wait(|plan| plan.scrub_every.min(FIRST_SCRUB)).await;
        loop {
            let is_done = self.scrub().await.is_some();
            self.wait(if is_done { |plan| plan.scrub_every } else { |plan| plan.scrub_every.min(FIRST_SCRUB) }).await;
        }
    }

    /// Reads everything on this node. The volume drops what is damaged and asks for a repair.
    async fn scrub(&self) -> Option<()> {
        let pool_map = self.pool_map().ok()?;
        let mut after = None;
        self.call(&pool_map, self.number, Request::Check).await.1.ok()?;
        while let names = self.own_pieces(&pool_map, after).await?
            && let Some(last) = names.last()
        {
            after = Some(last.blob.address);
            for batch in batches(names, |name| name.length() as u32) {
                let started = self.network.now();
                self.call(&pool_map, self.number, Request::Read(batch)).await.1.ok()?;
                self.network.pause(self.network.now() - started).await;
            }
        }
        // A pass of repair now also finds what other nodes have lost without noticing.
        self.state().recheck = true;
        Some(())
    }

    async fn collection_loop(&self) -> Infallible {
        let mut clean = None;
        let mut unreadable_parts = Default::default();
        loop {
            self.wait(|plan| plan.collect_every).await;
            let changes: Vec<u64> = self.state().up.values().map(|live| live.status.changes).collect();
            if self.is_coordinator()
                && clean.as_ref() != Some(&changes)
                && self.collect(&mut unreadable_parts).await == Some(false)
            {
                clean = Some(changes);
            }
        }
    }

    /// Waits for a period that the plan sets, and may change meanwhile.
    async fn wait(&self, period: fn(&Plan) -> Duration) {
        let started = self.network.now();
        while self.state().plan.as_ref().is_none_or(|plan| self.network.now() < started + period(plan)) {
            self.network.pause(Duration::from_secs(1)).await;
        }
    }
}
