//! A pool's pods and volumes. The operator makes each itself, since no Deployment or StatefulSet can wait for a
//! handover, give each pod its own host port, or give up a volume whose machine has gone.

mod autoscale;
mod machines;
mod objects;
mod plan;
mod resources;
#[cfg(test)]
mod tests;

use k8s_openapi::api::core::v1::{PersistentVolumeClaim, Pod};
use kube::ResourceExt;
use kube::runtime::reflector::{ObjectRef, Store};
use serde_json::{Value, json};
use tokio::time::Instant;
use vnet_crds::{Role, World};

use self::autoscale::Autoscaler;
pub(crate) use self::objects::POOL_LABEL;
use self::objects::{GUARD_LABEL, HASH_ANNOTATION, MACHINE_ANNOTATION, STAGE_LABEL};
pub(crate) use self::plan::PoolState;
use self::plan::{Stage, Step};
pub(crate) use self::resources::PoolResources;
use crate::Settings;
use crate::writer::{Namespaced, WriteError, Writer};

/// What is remembered of one pool between passes.
#[derive(Default)]
pub(crate) struct PoolReconciler {
    /// One more than any number that has been seen, since a node may outlive the record of its pod.
    unused: u32,
    autoscaler: Autoscaler,
}

impl PoolReconciler {
    /// Takes the pool one step towards its declaration.
    pub(crate) async fn reconcile(
        &mut self,
        writer: &Writer,
        resources: &PoolResources<'_>,
        state: &PoolState,
        worlds: &[World],
        settings: &Settings,
    ) -> Result<(), WriteError> {
        let PoolResources { pool, cache, .. } = *resources;
        ensure(writer, &cache.budgets, objects::budget(pool)).await?;
        if let Some(policies) = &cache.policies {
            ensure(writer, policies, objects::network_policy(pool, settings)).await?;
        }
        let fewest = worlds.iter().map(|world| world.nodes_needed(&pool.name_any())).max().unwrap_or(0);
        let is_overloaded = |world: &World| {
            let mut conditions = world.status.iter().flat_map(|status| &status.conditions);
            world.spec.cache_pool == pool.name_any() && conditions.any(|condition| condition.reason == "Overloaded")
        };
        let load = state.load(worlds.iter().any(is_overloaded));
        if let Some(replicas) = self.autoscaler.advise(Instant::now(), &pool.spec, fewest, load) {
            writer.scale(pool, replicas).await?;
            writer
                .event(pool, false, "Scaled", &format!("to {replicas} nodes, by its load and the slots in use"))
                .await;
            return Ok(());
        }
        self.unused =
            self.unused.max(resources.pods.keys().chain(resources.claims.keys()).max().map_or(0, |last| last + 1));
        // Numbers count only once the cache shows them, so a stale pass makes the same objects again, and fails.
        let mut numbers = self.unused..;
        let mut ports = resources.free_ports();
        for step in state.steps() {
            let mut start = async |number, stage, is_free| {
                let mut pod = objects::pod(pool, settings, number, ports.next(), stage, is_free);
                objects::add_fallback_address(&mut pod, settings.rendezvous_address().await);
                writer.create::<Pod>(pod).await
            };
            match step {
                Step::Add => match (pool.spec.role, numbers.next().unwrap_or_default()) {
                    (Role::Cache, number) => start(number, Stage::Staying, true).await?,
                    (Role::Storage, number) => {
                        writer.create::<PersistentVolumeClaim>(objects::claim(pool, number)).await?
                    }
                },
                Step::Start(number) => {
                    let claim = &resources.claims[&number];
                    start(
                        number,
                        resources::stage(&**claim),
                        claim.spec.as_ref().is_none_or(|spec| spec.volume_name.is_none()),
                    )
                    .await?;
                }
                step => change(writer, resources, step).await?,
            }
        }
        Ok(())
    }
}

async fn change(writer: &Writer, resources: &PoolResources<'_>, step: Step) -> Result<(), WriteError> {
    let pod = |number| resources.pods.get(&number).filter(|pod| pod.metadata.deletion_timestamp.is_none());
    let label = |name: &str, value: &str| json!({"metadata": {"labels": {name: value}}});
    let (number, reason, why) = match step {
        Step::Add | Step::Start(_) => return Ok(()),
        Step::Mark(number, stage, why) => {
            let patch = label(STAGE_LABEL, stage.name());
            match (resources.claims.get(&number).filter(|claim| resources::stage(&***claim) != stage), pod(number)) {
                (Some(claim), _) => writer.patch(&**claim, patch).await?,
                (None, Some(pod)) => writer.patch(&**pod, patch).await?,
                (None, None) => return Ok(()),
            }
            (number, "HandingOver", why)
        }
        Step::Guard(number, is_guarded) => {
            let Some(pod) = pod(number) else { return Ok(()) };
            writer.patch(&**pod, label(GUARD_LABEL, &is_guarded.to_string())).await?;
            (
                number,
                "MayBeEvicted",
                if is_guarded { "" } else { "its machine is cordoned, and the pool can do without it" },
            )
        }
        Step::Record(number, machine) => {
            let patch = json!({"metadata": {"annotations": {MACHINE_ANNOTATION: machine}}});
            return writer.patch(&*resources.claims[&number], patch).await;
        }
        Step::Stop(number, why) | Step::Remove(number, why) => {
            let is_for_good = matches!(step, Step::Remove(..));
            if let Some(claim) = resources.claims.get(&number).filter(|_| is_for_good) {
                writer.delete(&**claim).await?;
            }
            if let Some(pod) = pod(number) {
                writer.delete(&**pod).await?;
            }
            (number, if is_for_good { "Removed" } else { "Stopped" }, why)
        }
    };
    if !why.is_empty() {
        writer
            .event(resources.pool, false, reason, &format!("{}: {why}", objects::pod_name(resources.pool, number)))
            .await;
    }
    Ok(())
}

/// Makes an object, or brings it up to date after an upgrade. Someone's own edits stay until then.
async fn ensure<K: Namespaced + 'static>(
    writer: &Writer,
    store: &Store<K>,
    mut object: Value,
) -> Result<(), WriteError> {
    let hash = objects::hash(&object);
    object["metadata"]["annotations"] = json!({HASH_ANNOTATION: hash});
    match store.get(&ObjectRef::new(object["metadata"]["name"].as_str().unwrap_or_default()).within(writer.namespace()))
    {
        None => writer.create::<K>(object).await,
        Some(old) if old.annotations().get(HASH_ANNOTATION) == Some(&hash) => Ok(()),
        Some(old) => writer.patch(&*old, object).await,
    }
}
