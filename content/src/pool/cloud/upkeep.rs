//! When each duty is done. With nothing changing, none of them writes to a disk.

use std::convert::Infallible;
use std::time::Duration;

use super::register::Quorum;
use super::{Cloud, Plan};
use crate::batches;
use crate::pool::message::Request;

/// How often duties look for work. It reads only this node's memory.
const GLANCE: Duration = Duration::from_millis(100);
const FIRST_SCRUB: Duration = Duration::from_secs(30);
const LONGEST_RETRY: Duration = Duration::from_secs(30);

impl Cloud {
    /// Watches the other nodes, follows the plan, repairs, scrubs and collects, until it is dropped.
    pub async fn keep_up(&self) -> Infallible {
        futures::join!(
            self.keep_census(),
            self.keep_pool_map(),
            self.keep_mended(),
            self.keep_scrubbed(),
            self.keep_collected()
        )
        .0
    }

    async fn keep_census(&self) -> Infallible {
        loop {
            self.take_census().await;
            let plan = self.census().plan.clone();
            for _ in 0..if self.status().serving { 10 } else { 1 } {
                self.network.pause(GLANCE).await;
                if self.census().plan != plan {
                    break;
                }
            }
        }
    }

    async fn keep_pool_map(&self) -> Infallible {
        loop {
            if self.is_coordinator() && self.steer().await {
                self.take_census().await;
            } else {
                self.network.pause(GLANCE * if self.pool_map().is_ok() { 5 } else { 1 }).await;
            }
        }
    }

    async fn keep_mended(&self) -> Infallible {
        let (mut tried, mut retry, mut not_before) = (None, GLANCE, Duration::ZERO);
        loop {
            self.network.pause(GLANCE).await;
            let started = self.network.now();
            let now = Some(self.census().circumstances(started));
            let Ok(pool_map) = self.pool_map() else { continue };
            let recheck = std::mem::take(&mut self.census().recheck);
            if !recheck && (now == self.census().mended || now == tried && started < not_before) {
                continue;
            }
            retry = if now == tried { LONGEST_RETRY.min(retry * 2) } else { GLANCE };
            let records = !self.is_coordinator() || self.spread_records(&pool_map, Quorum::Majority).await;
            let is_done = self.mend().await == Some(true) && records;
            self.census().mended = now.clone().filter(|_| is_done);
            // Passes take at most half the time, however often they are called for.
            self.network.pause(LONGEST_RETRY.min(self.network.now() - started)).await;
            (tried, not_before) = (now, self.network.now() + retry);
        }
    }

    async fn keep_scrubbed(&self) -> Infallible {
        // No clock says when the last scrub was, and a node that restarts often must not go without.
        self.wait(|plan| plan.scrub_every.min(FIRST_SCRUB)).await;
        loop {
            let is_done = self.scrub().await.is_some();
            self.wait(if is_done { |plan| plan.scrub_every } else { |plan| plan.scrub_every.min(FIRST_SCRUB) }).await;
        }
    }

    /// Reads everything on this node. The volume drops what is damaged and raises the alarm, and repair does the rest.
    async fn scrub(&self) -> Option<()> {
        let (pool_map, mut after) = (self.pool_map().ok()?, None);
        self.ask(&pool_map, self.number, Request::Check).await.1.ok()?;
        while let names = self.own_pieces(&pool_map, after).await?
            && let Some(last) = names.last()
        {
            after = Some(last.blob.address);
            for batch in batches(names, |name| name.length() as u32) {
                let started = self.network.now();
                self.ask(&pool_map, self.number, Request::Read(batch)).await.1.ok()?;
                self.network.pause(self.network.now() - started).await;
            }
        }
        // A pass of repair now also finds what other nodes have lost without noticing.
        self.census().recheck = true;
        Some(())
    }

    async fn keep_collected(&self) -> Infallible {
        let (mut clean, mut doubts) = (None, Default::default());
        loop {
            self.wait(|plan| plan.collect_every).await;
            let changes: Vec<u64> = self.census().up.values().map(|(_, greeting)| greeting.changes).collect();
            if self.is_coordinator()
                && clean.as_ref() != Some(&changes)
                && self.collect(&mut doubts).await == Some(false)
            {
                clean = Some(changes);
            }
        }
    }

    /// Waits for a period that the plan sets, and may change meanwhile.
    async fn wait(&self, period: fn(&Plan) -> Duration) {
        let started = self.network.now();
        while self.census().plan.as_ref().is_none_or(|plan| self.network.now() < started + period(plan)) {
            self.network.pause(Duration::from_secs(1)).await;
        }
    }
}
