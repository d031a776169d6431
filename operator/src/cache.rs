//! The operator's copy of the resources that concern it, kept current by watches.

use std::collections::BTreeMap;
use std::fmt::Debug;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use futures::future::{BoxFuture, Shared, select_all};
use futures::{FutureExt, StreamExt};
use k8s_openapi::api::core::v1::{Node, PersistentVolumeClaim, Pod, Secret};
use k8s_openapi::api::networking::v1::NetworkPolicy;
use k8s_openapi::api::policy::v1::PodDisruptionBudget;
use kube::runtime::reflector::{self, ObjectRef, Store};
use kube::runtime::{WatchStreamExt, watcher};
use kube::{Api, Client, Resource, ResourceExt};
use serde::de::DeserializeOwned;
use tokio::sync::Notify;
use tokio::time::Instant;
use vnet_crds::{Manifest, NodePool, ReplicaGroup, World};

use crate::pools::POOL_LABEL;
use crate::{Error, secrets};

/// Each watch is renewed this often, so one whose connection has died in silence is soon noticed.
const WATCH_SECONDS: u32 = 30;
/// A watch that is failing is tried again at least this often.
const MAX_BACKOFF: Duration = Duration::from_secs(70);
/// A watch that has been failing for this long counts as broken.
const BROKEN_AFTER: Duration = Duration::from_secs(180);

/// An unbroken run of failures of one watch.
struct FailureRun {
    first: Instant,
    last: Instant,
}

/// By the kind of resource.
type Failures = Arc<Mutex<BTreeMap<String, FailureRun>>>;

pub(crate) struct Cache {
    pools: Store<NodePool>,
    worlds: Store<World>,
    groups: Store<ReplicaGroup>,
    /// RBAC can limit a watch only to one name at a time.
    secrets: [Store<Secret>; secrets::NAMES.len()],
    pub(crate) machines: Store<Node>,
    pods: Store<Pod>,
    claims: Store<PersistentVolumeClaim>,
    pub(crate) budgets: Store<PodDisruptionBudget>,
    pub(crate) policies: Option<Store<NetworkPolicy>>,
    filled: Shared<BoxFuture<'static, bool>>,
    changed: Arc<Notify>,
    failures: Failures,
}

struct Watches<'a> {
    client: &'a Client,
    changed: Arc<Notify>,
    failures: Failures,
    running: Vec<BoxFuture<'static, ()>>,
    filling: Vec<BoxFuture<'static, bool>>,
}

impl Watches<'_> {
    fn add<K>(&mut self, config: watcher::Config) -> Store<K>
    where
        K: Resource<DynamicType = ()> + Clone + Debug + DeserializeOwned + Send + Sync + 'static,
    {
        let (store, writer) = reflector::store();
        let changed = self.changed.clone();
        let failures = self.failures.clone();
        let events = watcher(Api::<K>::all(self.client.clone()), config.timeout(WATCH_SECONDS)).default_backoff();
        let events = events.modify(|resource| resource.meta_mut().managed_fields = None).reflect(writer);
        let watch = events.for_each(move |event| {
            match event {
                Ok(_) => changed.notify_one(),
                Err(error) => {
                    tracing::warn!(%error, "cannot watch {}", K::plural(&()));
                    let now = Instant::now();
                    let mut failures = failures.lock().unwrap_or_else(PoisonError::into_inner);
                    let run = failures.entry(K::plural(&()).into()).or_insert(FailureRun { first: now, last: now });
                    if now - run.last > MAX_BACKOFF {
                        run.first = now;
                    }
                    run.last = now;
                }
            }
            std::future::ready(())
        });
        self.running.push(watch.boxed());
        let own = store.clone();
        self.filling.push(async move { own.wait_until_ready().await.is_ok() }.boxed());
        store
    }
}

impl Cache {
    /// The cache is filled and kept current for as long as the returned future is polled.
    pub(crate) fn watch(client: &Client, network_policies: bool) -> (Self, impl Future<Output = ()> + use<>) {
        let mut watches = Watches {
            client,
            changed: Arc::default(),
            failures: Failures::default(),
            running: Vec::new(),
            filling: Vec::new(),
        };
        let all = watcher::Config::default;
        let cache = Self {
            pools: watches.add(all()),
            worlds: watches.add(all()),
            groups: watches.add(all()),
            secrets: secrets::NAMES.map(|name| watches.add(all().fields(&format!("metadata.name={name}")))),
            machines: watches.add(all()),
            pods: watches.add(all().labels("app.kubernetes.io/name=virtual-net")),
            claims: watches.add(all().labels(POOL_LABEL)),
            budgets: watches.add(all().labels(POOL_LABEL)),
            policies: network_policies.then(|| watches.add(all().labels(POOL_LABEL))),
            filled: futures::future::join_all(watches.filling).map(|each| !each.contains(&false)).boxed().shared(),
            changed: watches.changed,
            failures: watches.failures,
        };
        (cache, select_all(watches.running).map(drop))
    }

    pub(crate) async fn filled(&self) -> Result<(), Error> {
        self.filled.clone().await.then_some(()).ok_or(Error::Watch)
    }

    /// Returns a kind whose watch has been failing for too long, counting only failures after `since`.
    pub(crate) fn broken_watch(&self, since: Instant) -> Option<String> {
        let failures = self.failures.lock().unwrap_or_else(PoisonError::into_inner);
        let is_broken =
            |run: &FailureRun| run.last > since.max(run.first) + BROKEN_AFTER && run.last.elapsed() < MAX_BACKOFF;
        failures.iter().find(|(_, run)| is_broken(run)).map(|(kind, _)| kind.clone())
    }

    /// Waits for a change since the last call. It serves one caller.
    pub(crate) async fn changed(&self) {
        self.changed.notified().await;
    }

    /// The resources of each namespace that has any, oldest first.
    pub(crate) fn manifests(&self) -> BTreeMap<String, Manifest> {
        let mut manifests: BTreeMap<String, Manifest> = BTreeMap::new();
        for (namespace, pool) in oldest_first(&self.pools) {
            manifests.entry(namespace).or_default().pools.push(pool);
        }
        for (namespace, world) in oldest_first(&self.worlds) {
            manifests.entry(namespace).or_default().worlds.push(world);
        }
        for (namespace, group) in oldest_first(&self.groups) {
            manifests.entry(namespace).or_default().groups.push(group);
        }
        manifests
    }

    pub(crate) fn secret(&self, namespace: &str, name: &str) -> Option<Arc<Secret>> {
        self.secrets.iter().find_map(|store| store.get(&ObjectRef::new(name).within(namespace)))
    }

    pub(crate) fn operators(&self, namespace: &str) -> Vec<Arc<Pod>> {
        labelled(&self.pods, namespace, "app.kubernetes.io/component", "operator")
    }

    pub(crate) fn pods(&self, pool: &NodePool) -> Vec<Arc<Pod>> {
        labelled(&self.pods, &pool.namespace().unwrap_or_default(), POOL_LABEL, &pool.name_any())
    }

    pub(crate) fn claims(&self, pool: &NodePool) -> Vec<Arc<PersistentVolumeClaim>> {
        labelled(&self.claims, &pool.namespace().unwrap_or_default(), POOL_LABEL, &pool.name_any())
    }
}

fn labelled<K: Resource<DynamicType = ()> + Clone>(
    store: &Store<K>,
    namespace: &str,
    label: &str,
    value: &str,
) -> Vec<Arc<K>> {
    let mut all = store.state();
    all.retain(|one| {
        one.meta().namespace.as_deref() == Some(namespace) && one.labels().get(label).is_some_and(|own| own == value)
    });
    all
}

fn oldest_first<K: Resource<DynamicType = ()> + Clone>(store: &Store<K>) -> impl Iterator<Item = (String, K)> + use<K> {
    let mut resources = store.state();
    resources.retain(|resource| resource.meta().deletion_timestamp.is_none());
    resources.sort_by_cached_key(|resource| (resource.creation_timestamp(), resource.name_any()));
    resources.into_iter().map(|resource| (resource.namespace().unwrap_or_default(), K::clone(&resource)))
}
