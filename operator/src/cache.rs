//! The operator's copy of the resources that concern it, kept current by watches.

use std::collections::BTreeMap;
use std::fmt::Debug;
use std::sync::Arc;

use futures::future::{BoxFuture, select_all};
use futures::{FutureExt, StreamExt};
use k8s_openapi::api::apps::v1::{Deployment, StatefulSet};
use k8s_openapi::api::core::v1::Secret;
use kube::runtime::reflector::{self, ObjectRef, Store};
use kube::runtime::{WatchStreamExt, watcher};
use kube::{Api, Client, Resource, ResourceExt};
use serde::de::DeserializeOwned;
use tokio::sync::Notify;
use vnet_crds::{Manifest, NodePool, ReplicaGroup, World};
use vnet_rendezvous::{Credentials, Declaration};

use crate::workload::{POOL_LABEL, SECRET_NAME};
use crate::{Error, declaration};

pub(crate) struct Cache {
    pools: Store<NodePool>,
    worlds: Store<World>,
    groups: Store<ReplicaGroup>,
    secrets: Store<Secret>,
    pub(crate) deployments: Store<Deployment>,
    pub(crate) stateful_sets: Store<StatefulSet>,
    changed: Arc<Notify>,
}

struct Watches<'a> {
    client: &'a Client,
    changed: Arc<Notify>,
    running: Vec<BoxFuture<'static, ()>>,
}

impl Watches<'_> {
    fn add<K>(&mut self, config: watcher::Config) -> Store<K>
    where
        K: Resource<DynamicType = ()> + Clone + Debug + DeserializeOwned + Send + Sync + 'static,
    {
        let ((store, writer), changed) = (reflector::store(), self.changed.clone());
        let events = watcher(Api::<K>::all(self.client.clone()), config).default_backoff();
        let events = events.modify(|resource| resource.meta_mut().managed_fields = None).reflect(writer);
        let watch = events.for_each(move |event| {
            match event {
                Ok(_) => changed.notify_one(),
                Err(error) => tracing::warn!(%error, "cannot watch {}", K::plural(&())),
            }
            std::future::ready(())
        });
        self.running.push(watch.boxed());
        store
    }
}

impl Cache {
    /// The cache is filled and kept current for as long as the returned future is polled.
    pub(crate) fn watch(client: &Client) -> (Self, impl Future<Output = ()> + use<>) {
        let mut watches = Watches { client, changed: Arc::default(), running: Vec::new() };
        let all = watcher::Config::default;
        let cache = Self {
            pools: watches.add(all()),
            worlds: watches.add(all()),
            groups: watches.add(all()),
            secrets: watches.add(all().fields(&format!("metadata.name={SECRET_NAME}"))),
            deployments: watches.add(all().labels(POOL_LABEL)),
            stateful_sets: watches.add(all().labels(POOL_LABEL)),
            changed: watches.changed,
        };
        (cache, select_all(watches.running).map(drop))
    }

    pub(crate) async fn filled(&self) -> Result<(), Error> {
        let filled = tokio::try_join!(
            self.pools.wait_until_ready(),
            self.worlds.wait_until_ready(),
            self.groups.wait_until_ready(),
            self.secrets.wait_until_ready(),
            self.deployments.wait_until_ready(),
            self.stateful_sets.wait_until_ready(),
        );
        filled.map(drop).map_err(|_| Error::Watch)
    }

    /// Waits for a change since the last call. It serves one caller.
    pub(crate) async fn changed(&self) {
        self.changed.notified().await;
    }

    /// The resources of each namespace that has any, oldest first.
    pub(crate) fn manifests(&self) -> BTreeMap<String, Manifest> {
        let mut manifests: BTreeMap<String, Manifest> = BTreeMap::new();
        oldest_first(&self.pools)
            .for_each(|(namespace, pool)| manifests.entry(namespace).or_default().pools.push(pool));
        oldest_first(&self.worlds)
            .for_each(|(namespace, world)| manifests.entry(namespace).or_default().worlds.push(world));
        oldest_first(&self.groups)
            .for_each(|(namespace, group)| manifests.entry(namespace).or_default().groups.push(group));
        manifests
    }

    pub(crate) fn secret(&self, namespace: &str) -> Option<Arc<Secret>> {
        self.secrets.get(&ObjectRef::new(SECRET_NAME).within(namespace))
    }

    pub(crate) fn declarations(&self) -> BTreeMap<String, Declaration> {
        let authority = |namespace: &str| {
            String::from_utf8(self.secret(namespace)?.data.as_ref()?.get(Credentials::AUTHORITY_FILE)?.0.clone()).ok()
        };
        let declare = |(namespace, manifest): (String, Manifest)| {
            let authority = authority(&namespace).unwrap_or_default();
            (namespace, declaration(&manifest, authority))
        };
        self.manifests().into_iter().map(declare).collect()
    }
}

fn oldest_first<K: Resource<DynamicType = ()> + Clone>(store: &Store<K>) -> impl Iterator<Item = (String, K)> + use<K> {
    let mut resources = store.state();
    resources.retain(|resource| resource.meta().deletion_timestamp.is_none());
    resources.sort_by_cached_key(|resource| (resource.creation_timestamp(), resource.name_any()));
    resources.into_iter().map(|resource| (resource.namespace().unwrap_or_default(), K::clone(&resource)))
}
