//! The loop that writes. Each pass compares the cache with what should be, so a missed event or a restart loses nothing.

use std::collections::{BTreeMap, HashMap};
use std::fmt::Debug;
use std::time::Duration;

use futures::StreamExt;
use futures::future::BoxFuture;
use k8s_openapi::NamespaceResourceScope;
use k8s_openapi::api::core::v1::Secret;
use kube::api::{DeleteParams, Patch, PatchParams, PostParams, Preconditions};
use kube::runtime::reflector::{ObjectRef, Store};
use kube::{Api, Client, Resource, ResourceExt};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use tokio::time::{sleep, timeout};
use vnet_crds::{Manifest, NodePool, ReplicaGroup, ReplicaGroupSpec, Role};
use vnet_rendezvous::{Credentials, GroupView, Health, Overview, Rendezvous};

use crate::cache::Cache;
use crate::{NodeTemplate, status, workload};

const INTERVAL: Duration = Duration::from_millis(500);
const INTERVAL_AFTER_FAILURE: Duration = Duration::from_secs(3);
const PATIENCE: Duration = Duration::from_secs(10);
const PARALLEL_WRITES: usize = 8;

trait Namespaced:
    Resource<DynamicType = (), Scope = NamespaceResourceScope> + Clone + Debug + DeserializeOwned + Send + Sync + 'static
{
}
impl<K> Namespaced for K where
    K: Resource<DynamicType = (), Scope = NamespaceResourceScope>
        + Clone
        + Debug
        + DeserializeOwned
        + Send
        + Sync
        + 'static
{
}

type Write = BoxFuture<'static, kube::Result<()>>;

pub(crate) struct Reconciler {
    client: Client,
    template: NodeTemplate,
    /// By the pool's UID.
    applied: HashMap<String, Applied>,
}

/// The last attempt to apply a pool's workload: the generation that it left, or why the API server refused it.
struct Applied {
    workload: Value,
    result: Result<Option<i64>, String>,
}

impl Reconciler {
    pub(crate) fn new(client: Client, template: NodeTemplate) -> Self {
        Self { client, template, applied: HashMap::new() }
    }

    pub(crate) async fn run(mut self, cache: &Cache, rendezvous: &Rendezvous) {
        loop {
            let manifests = cache.manifests();
            let pools: Vec<String> = manifests.values().flat_map(|m| &m.pools).filter_map(ResourceExt::uid).collect();
            self.applied.retain(|uid, _| pools.contains(uid));
            let mut failures = 0;
            for (namespace, manifest) in &manifests {
                failures += self.run_pools(namespace, manifest, cache).await;
                let overview = rendezvous.overview(namespace);
                // Until the nodes have reported, the old status is nearer the truth than a new one would be.
                if overview.settled {
                    let mut writes = self.status_writes(namespace, manifest, &overview);
                    writes.extend(self.group_writes(namespace, manifest, &overview));
                    failures += perform(namespace, writes).await;
                }
            }
            sleep(if failures == 0 { INTERVAL } else { INTERVAL_AFTER_FAILURE }).await;
        }
    }

    fn api<K: Namespaced>(&self, namespace: &str) -> Api<K> {
        Api::namespaced(self.client.clone(), namespace)
    }

    /// Returns how many writes failed.
    async fn run_pools(&mut self, namespace: &str, manifest: &Manifest, cache: &Cache) -> usize {
        let Some(secret) = cache.secret(namespace) else {
            let writes = manifest.pools.first().and_then(|_| self.create_secret(namespace));
            return perform(namespace, writes.into_iter().collect()).await;
        };
        let mut failures = 0;
        for pool in &manifest.pools {
            let workload = workload::workload(pool, &self.template, &secret);
            failures += usize::from(match pool.spec.role {
                Role::Cache => !self.apply(namespace, pool, workload, &cache.deployments).await,
                Role::Storage => !self.apply(namespace, pool, workload, &cache.stateful_sets).await,
            });
        }
        failures
    }

    fn create_secret(&self, namespace: &str) -> Option<Write> {
        let credentials = Credentials::generate().inspect_err(|error| tracing::error!(%error)).ok()?;
        let (api, secret) = (self.api::<Secret>(namespace), workload::secret(&credentials));
        Some(Box::pin(async move { api.create(&PostParams::default(), &secret).await.map(drop) }))
    }

    /// Applies the workload if it is new, or if someone has changed or deleted it. Says whether it now stands.
    async fn apply<K: Namespaced>(
        &mut self,
        namespace: &str,
        pool: &NodePool,
        workload: Value,
        live: &Store<K>,
    ) -> bool {
        let (uid, name) = (pool.uid().unwrap_or_default(), workload::name(pool));
        let live = live.get(&ObjectRef::new(&name).within(namespace)).map(|live| live.meta().generation);
        if self
            .applied
            .get(&uid)
            .is_some_and(|last| last.workload == workload && live.is_some_and(|live| last.result == Ok(live)))
        {
            return true;
        }
        let (api, params) = (self.api::<K>(namespace), PatchParams::apply("virtual-net").force());
        let result = match timeout(PATIENCE, api.patch(&name, &params, &Patch::Apply(&workload))).await {
            Ok(Ok(applied)) => Ok(applied.meta().generation),
            Ok(Err(kube::Error::Api(refusal))) if refusal.code < 500 => Err(refusal.message),
            other => {
                tracing::warn!(namespace, name, error = ?other.map(Result::err), "cannot apply a workload");
                return false;
            }
        };
        let stands = result.is_ok();
        self.applied.insert(uid, Applied { workload, result });
        stands
    }

    fn status_writes(&self, namespace: &str, manifest: &Manifest, overview: &Overview) -> Vec<Write> {
        let refusal = |pool: &NodePool| self.applied.get(&pool.uid()?)?.result.as_ref().err().map(String::as_str);
        let pools = (manifest.pools.iter()).filter_map(|pool| {
            self.set_status(namespace, pool, &pool.status, status::of_pool(pool, overview, refusal(pool)))
        });
        let worlds = (manifest.worlds.iter()).filter_map(|world| {
            self.set_status(namespace, world, &world.status, status::of_world(world, manifest, overview))
        });
        pools.chain(worlds).collect()
    }

    /// Keeps each group's status true, and keeps a resource for just those groups that logins have made.
    fn group_writes(&self, namespace: &str, manifest: &Manifest, overview: &Overview) -> Vec<Write> {
        let mut views: BTreeMap<&str, &GroupView> =
            overview.groups.iter().map(|view| (view.name.as_str(), view)).collect();
        let mut writes = Vec::new();
        for group in &manifest.groups {
            let view = views.remove(group.name_any().as_str());
            if view.is_none() && !group.is_declared() {
                let (api, name) = (self.api::<ReplicaGroup>(namespace), group.name_any());
                let this_one =
                    DeleteParams::default().preconditions(Preconditions { uid: group.uid(), resource_version: None });
                writes.push(Box::pin(async move { api.delete(&name, &this_one).await.map(drop) }) as Write);
            } else {
                writes.extend(self.set_status(
                    namespace,
                    group,
                    &group.status,
                    status::of_group(group, manifest, view),
                ));
            }
        }
        // Waiting for a new group's first leader saves the write of a status that would last a moment.
        for view in
            views.into_values().filter(|view| !view.declared && (view.health() == Health::Ready || view.cycle > 0))
        {
            let mut group = ReplicaGroup::new(
                &view.name,
                ReplicaGroupSpec { world: view.world.clone(), owner: view.owner.clone() },
            );
            group.labels_mut().insert(ReplicaGroup::ORIGIN_LABEL.into(), "login".into());
            group.owner_references_mut().extend(manifest.world(&view.world).and_then(|world| world.owner_ref(&())));
            let api = self.api::<ReplicaGroup>(namespace);
            writes.push(Box::pin(async move { api.create(&PostParams::default(), &group).await.map(drop) }));
        }
        writes
    }

    fn set_status<K: Namespaced, S: PartialEq + Serialize>(
        &self,
        namespace: &str,
        resource: &K,
        old: &Option<S>,
        new: S,
    ) -> Option<Write> {
        if old.as_ref() == Some(&new) {
            return None;
        }
        // The version makes a status that was worked out from a stale copy fail, instead of overwriting a newer one.
        let patch = Patch::Merge(json!({"metadata": {"resourceVersion": resource.resource_version()}, "status": new}));
        let (api, name) = (self.api::<K>(namespace), resource.name_any());
        Some(Box::pin(async move { api.patch_status(&name, &PatchParams::default(), &patch).await.map(drop) }))
    }
}

/// Returns how many writes failed.
async fn perform(namespace: &str, writes: Vec<Write>) -> usize {
    let mut results =
        futures::stream::iter(writes).map(|write| timeout(PATIENCE, write)).buffer_unordered(PARALLEL_WRITES);
    let mut failures = 0;
    while let Some(result) = results.next().await {
        match result {
            Ok(Ok(())) => {}
            // The cache was behind, and the next pass will see why.
            Ok(Err(kube::Error::Api(refusal))) if [404, 409].contains(&refusal.code) => {}
            Ok(Err(error)) => {
                tracing::warn!(namespace, %error, "a write to the API server failed");
                failures += 1;
            }
            Err(_) => {
                tracing::warn!(namespace, "the API server does not answer");
                return failures + 1;
            }
        }
    }
    failures
}
