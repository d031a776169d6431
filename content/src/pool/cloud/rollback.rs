//! Noticing that a volume is an old copy of itself. Such a copy has its disk's ID and has forgotten its later votes.
//!
//! A volume counts the values that it accepts, and its node keeps that count in a record of the pool. A volume that has
//! counted fewer gives up its ID, and is refilled like one whose index was damaged.

use std::convert::Infallible;
use std::time::Duration;

use futures::future::join_all;

use super::Cloud;
use crate::Entity;
use crate::pool::message::{Answer, Reply, Request};
use crate::pool::record::{EntityRecord, Key, Value};

const POLL_INTERVAL: Duration = Duration::from_millis(100);
const CHECK_EVERY: Duration = Duration::from_secs(1);
/// Each record costs every acceptor two flushes.
const RECORD_EVERY: Duration = Duration::from_secs(10);

#[derive(Clone, Copy, Default, PartialEq, Eq)]
struct Count {
    disk: u64,
    accepted: u64,
}

impl Cloud {
    pub(super) async fn rollback_loop(&self) -> Infallible {
        let mut recorded = loop {
            match self.read_count().await {
                Some(recorded) => break recorded,
                None => self.network.pause(POLL_INTERVAL).await,
            }
        };
        let mut not_before = Duration::ZERO;
        loop {
            if let Some(count) = self.check_count(recorded).await
                && count.accepted > 0
                && count != recorded
                && self.network.now() >= not_before
            {
                not_before = self.network.now() + RECORD_EVERY;
                let record = EntityRecord { generation: count.accepted, incarnation: count.disk, checkpoint: None };
                let write = |value: &mut Option<Value>, _| *value = Some(Value::Entity(record.clone()));
                if self.update(&self.count_key(), write).await.is_ok() {
                    recorded = count;
                }
            }
            self.network.pause(CHECK_EVERY).await;
        }
    }

    fn count_key(&self) -> Key {
        Key::Entity(Entity { world: String::new(), address: format!("volume {}", self.number) })
    }

    /// The highest count that any node has for this node's disk. It waits until the pool serves.
    async fn read_count(&self) -> Option<Count> {
        let pool_map = self.pool_map().ok().filter(|_| self.status().serving)?;
        let (disk, live) = {
            let state = self.state();
            (state.up.get(&self.number)?.disk, state.live())
        };
        let calls =
            Vec::from_iter(live.into_iter().map(|node| self.call(&pool_map, node, Request::Peek(self.count_key()))));
        let mut accepted = 0;
        for (_, reply) in join_all(calls).await {
            let Reply { answer: Answer::Cell(cell), .. } = reply.ok()? else { return None };
            if let Some((_, Value::Entity(record))) = cell.accepted
                && record.incarnation == disk
            {
                accepted = record.generation.max(accepted);
            }
        }
        Some(Count { disk, accepted })
    }

    async fn check_count(&self, recorded: Count) -> Option<Count> {
        let request = Request::CountAccepted { disk: recorded.disk, at_least: recorded.accepted };
        match self.call(&self.pool_map().ok()?, self.number, request).await.1.ok()? {
            Reply { disk, answer: Answer::Count(accepted) } => Some(Count { disk, accepted }),
            _ => None,
        }
    }
}
