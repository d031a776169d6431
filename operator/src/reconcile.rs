//! The loop that writes. Each pass compares the cache with what should be, so a missed event or a restart loses
//! nothing.

use std::collections::HashMap;
use std::time::Duration;

use kube::{Client, ResourceExt};
use tokio::time::{Instant, sleep};
use vnet_crds::{Manifest, NodePool, World};
use vnet_rendezvous::{Overview, Rendezvous};

use crate::cache::Cache;
use crate::election::Election;
use crate::pools::{PoolReconciler, PoolResources};
use crate::writer::{WriteError, Writer};
use crate::{Settings, groups, secrets, status};

const INTERVAL: Duration = Duration::from_millis(500);
const INTERVAL_AFTER_FAILURE: Duration = Duration::from_secs(3);
/// How long a pool whose pod was refused is left alone, unless it is edited.
const BACKOFF_AFTER_REFUSAL: Duration = Duration::from_secs(15);

pub(crate) struct Reconciler<'a> {
    client: Client,
    settings: &'a Settings,
    cache: &'a Cache,
    /// Keyed by each pool's UID.
    pools: HashMap<String, TrackedPool>,
}

#[derive(Default)]
struct TrackedPool {
    reconciler: PoolReconciler,
    refused: Option<RefusedWrite>,
}

/// The last write for a pool that the API server refused.
struct RefusedWrite {
    reason: String,
    generation: Option<i64>,
    when: Instant,
}

fn unless_stale(result: Result<(), WriteError>) -> Result<(), WriteError> {
    result.or_else(|failure| if failure == WriteError::Stale { Ok(()) } else { Err(failure) })
}

/// Separates a refusal from the other errors, since it belongs in a status.
fn refusal(result: Result<(), WriteError>) -> Result<Option<String>, WriteError> {
    match unless_stale(result) {
        Err(WriteError::Refused(reason)) => Ok(Some(reason)),
        other => other.map(|()| None),
    }
}

impl<'a> Reconciler<'a> {
    pub(crate) fn new(client: Client, settings: &'a Settings, cache: &'a Cache) -> Self {
        Self { client, settings, cache, pools: HashMap::new() }
    }

    pub(crate) async fn run(mut self, rendezvous: &Rendezvous, election: &Election) {
        loop {
            let manifests = self.cache.manifests();
            let mut interval = INTERVAL;
            let pools: Vec<String> = manifests.values().flat_map(|m| &m.pools).filter_map(ResourceExt::uid).collect();
            self.pools.retain(|uid, _| pools.contains(uid));
            for (namespace, manifest) in manifests.iter().take_while(|_| election.may_write()) {
                let writer = Writer::new(&self.client, namespace, &self.settings.pod);
                if let Err(failure) = self.reconcile(&writer, manifest, &rendezvous.overview(namespace)).await {
                    tracing::warn!(namespace, ?failure, "a write to the API server failed");
                    interval = INTERVAL_AFTER_FAILURE;
                }
            }
            sleep(interval).await;
        }
    }

    async fn reconcile(&mut self, writer: &Writer, manifest: &Manifest, overview: &Overview) -> Result<(), WriteError> {
        let bad_secret = match manifest.pools.is_empty() {
            true => None,
            false => refusal(secrets::reconcile(writer, self.cache, self.settings, overview).await)?,
        };
        for pool in &manifest.pools {
            self.reconcile_pool(writer, pool, &manifest.worlds, overview, bad_secret.as_deref()).await?;
        }
        // Until the nodes have reported, the old status is nearer the truth than a new one would be.
        if !overview.settled {
            return Ok(());
        }
        for world in &manifest.worlds {
            let status = (&world.status, status::of_world(world, manifest, overview));
            unless_stale(writer.set_status(world, status, Some(|status| &status.conditions)).await)?;
        }
        groups::reconcile(writer, manifest, overview).await
    }

    async fn reconcile_pool(
        &mut self,
        writer: &Writer,
        pool: &NodePool,
        worlds: &[World],
        overview: &Overview,
        bad_secret: Option<&str>,
    ) -> Result<(), WriteError> {
        let TrackedPool { reconciler, refused } = self.pools.entry(pool.uid().unwrap_or_default()).or_default();
        let resources = PoolResources::of(pool, self.cache);
        let generation = pool.metadata.generation;
        let state = resources.state(self.settings, overview);
        let is_backing_off =
            |last: &RefusedWrite| last.generation == generation && last.when.elapsed() < BACKOFF_AFTER_REFUSAL;
        if !refused.as_ref().is_some_and(is_backing_off) && secrets::authority(self.cache, writer.namespace()).is_some()
        {
            let reason = refusal(reconciler.reconcile(writer, &resources, &state, worlds, self.settings).await)?;
            *refused = reason.map(|reason| RefusedWrite { reason, generation, when: Instant::now() });
        }
        if !overview.settled {
            return Ok(());
        }
        let reason = refused.as_ref().map(|refused| refused.reason.as_str()).or(bad_secret);
        let status = (&pool.status, status::of_pool(pool, overview, &state, reason));
        unless_stale(writer.set_status(pool, status, Some(|status| &status.conditions)).await)
    }
}
