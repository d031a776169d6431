//! One node's view of its entire pool. Any node can serve any request, and each file beside this one adds one duty.

mod collect;
mod coordinator;
mod locations;
mod maintenance;
mod quota;
mod read;
mod register;
mod repair;
mod rollback;
mod state;
mod users;
mod write;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use futures::future::BoxFuture;

use self::state::PoolState;
pub use self::state::Status;
use super::message::{Answer, Envelope, Fault, Reply, Request};
use super::pool_map::{Number, PoolMap};
use crate::Error;

/// The world outside a [`Cloud`].
pub trait Network: Send + Sync {
    /// Sends the request at once, even if the future is dropped. `node` may be this node itself. The future ends within
    /// `timeout`.
    fn call(&self, node: Number, envelope: Envelope, timeout: Duration) -> BoxFuture<'static, Result<Reply, Fault>>;

    fn pause(&self, span: Duration) -> BoxFuture<'static, ()>;

    /// Reads a monotonic clock.
    fn now(&self) -> Duration;

    fn random(&self) -> u64;
}

/// What a pool should be. It may be out of date, or differ between nodes, at no cost to safety.
#[derive(Clone, Debug, PartialEq)]
pub struct Plan {
    /// The nodes that belong to the pool. Others hand over what they hold.
    pub members: BTreeSet<Number>,
    /// The pool has served before, so empty volumes must not form a new one.
    pub has_formed: bool,
    /// The share of time that each blob should be readable.
    pub availability: f64,
    pub collect_every: Duration,
    pub scrub_every: Duration,
    /// The machine of each node that can be called.
    pub machines: BTreeMap<Number, String>,
}

pub struct Cloud {
    number: Number,
    network: Arc<dyn Network>,
    state: Mutex<PoolState>,
}

impl Cloud {
    /// The cloud can serve requests only while [`Self::maintain`] runs.
    pub fn new(number: Number, network: Arc<dyn Network>) -> Self {
        Self { number, network, state: Mutex::default() }
    }

    pub fn set_plan(&self, plan: Plan) {
        self.state().plan = Some(plan);
    }

    /// The ID is random, and stays the same for as long as the pool keeps its content.
    pub fn pool_id(&self) -> Result<u64, Error> {
        Ok(self.pool_map()?.pool)
    }

    fn state(&self) -> MutexGuard<'_, PoolState> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn pool_map(&self) -> Result<Arc<PoolMap>, Error> {
        let unformed = || Error::Unavailable("a new pool waits until all its nodes are up at one time".into());
        self.state().pool_map.clone().ok_or_else(unformed)
    }

    /// Sends the request at once. A node that does not answer counts as down until it answers a probe.
    fn call<'a>(
        &'a self,
        pool_map: &Arc<PoolMap>,
        node: Number,
        request: Request,
    ) -> impl Future<Output = (Number, Result<Reply, Fault>)> + Send + use<'a> {
        let timeout = match request {
            Request::Check => Duration::from_secs(600),
            Request::Read(_) | Request::Write(_) => Duration::from_secs(30),
            _ => Duration::from_secs(5),
        };
        let call = self.network.call(node, Envelope { pool_map: Some(pool_map.clone()), request }, timeout);
        async move {
            let reply = call.await;
            match &reply {
                Ok(Reply { answer: Answer::Outdated(newer), .. }) => self.state().learn(newer),
                Err(Fault::Unreachable) => self.state().mark_down(node, self.network.now()),
                _ => {}
            }
            (node, reply)
        }
    }

    /// Sends all the requests, and returns whether every one was carried out.
    async fn call_all(&self, pool_map: &Arc<PoolMap>, requests: Vec<(Number, Request)>) -> bool {
        let calls: Vec<_> = requests.into_iter().map(|(node, request)| self.call(pool_map, node, request)).collect();
        let replies = futures::future::join_all(calls).await;
        replies.iter().all(|(_, reply)| matches!(reply, Ok(Reply { answer: Answer::Done, .. })))
    }
}

fn unavailable(what: &str) -> Error {
    Error::Unavailable(what.into())
}
