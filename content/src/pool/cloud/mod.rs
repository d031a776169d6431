//! One node's hold on its whole pool. Any node can serve any request, and each file beside this one adds one duty.

mod census;
mod collect;
mod coordinator;
mod mend;
mod read;
mod register;
mod survey;
mod upkeep;
mod users;
mod write;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use futures::future::BoxFuture;

use self::census::Census;
pub use self::census::Status;
use super::message::{Answer, Envelope, Fault, Reply, Request};
use super::pool_map::{Number, PoolMap};
use crate::Error;

/// The world outside a [`Cloud`].
pub trait Network: Send + Sync {
    /// Sends at once, to this node's own volume too, and still does if the future is dropped. The future ends by
    /// `timeout`.
    fn call(&self, node: Number, envelope: Envelope, timeout: Duration) -> BoxFuture<'static, Result<Reply, Fault>>;

    fn pause(&self, span: Duration) -> BoxFuture<'static, ()>;

    /// On a monotonic clock.
    fn now(&self) -> Duration;

    fn random(&self) -> u64;
}

/// What a pool should be. It may be out of date, or differ between nodes, at no cost to safety.
#[derive(Clone, Debug, PartialEq)]
pub struct Plan {
    /// The nodes that belong to the pool. Others hand over what they hold.
    pub members: BTreeSet<Number>,
    /// The share of time that each blob should be readable.
    pub availability: f64,
    pub collect_every: Duration,
    pub scrub_every: Duration,
    /// Of the nodes that can be called.
    pub machines: BTreeMap<Number, String>,
}

pub struct Cloud {
    number: Number,
    network: Arc<dyn Network>,
    census: Mutex<Census>,
}

impl Cloud {
    /// It serves requests while [`Self::keep_up`] runs.
    pub fn new(number: Number, network: Arc<dyn Network>) -> Self {
        Self { number, network, census: Mutex::default() }
    }

    pub fn set_plan(&self, plan: Plan) {
        self.census().plan = Some(plan);
    }

    /// Random, and the same for as long as the pool keeps its content.
    pub fn pool_id(&self) -> Result<u64, Error> {
        Ok(self.pool_map()?.pool)
    }

    fn census(&self) -> MutexGuard<'_, Census> {
        self.census.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn pool_map(&self) -> Result<Arc<PoolMap>, Error> {
        let unformed = || Error::Unavailable("a new pool waits until all its nodes are up at one time".into());
        self.census().pool_map.clone().ok_or_else(unformed)
    }

    /// Sends at once. A node that does not answer counts as down until it is greeted again.
    fn ask<'a>(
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
                Ok(Reply { answer: Answer::Outdated(newer), .. }) => self.census().learn(newer),
                Err(Fault::Unreachable) => self.census().miss(node, self.network.now()),
                _ => {}
            }
            (node, reply)
        }
    }

    /// Whether every one of these requests was carried out.
    async fn tell(&self, pool_map: &Arc<PoolMap>, requests: Vec<(Number, Request)>) -> bool {
        let calls: Vec<_> = requests.into_iter().map(|(node, request)| self.ask(pool_map, node, request)).collect();
        let replies = futures::future::join_all(calls).await;
        replies.iter().all(|(_, reply)| matches!(reply, Ok(Reply { answer: Answer::Done, .. })))
    }
}

fn unavailable(what: &str) -> Error {
    Error::Unavailable(what.into())
}
