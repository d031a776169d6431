//! Waiting until players can log in to a world that has just started.

use std::time::Duration;

use anyhow::{Result, anyhow, bail};
use kube::ResourceExt;
use tokio::time::{Instant, sleep, timeout};
use vnet_crds::{Manifest, Role};
use vnet_rendezvous::{Health, NodeView, Overview, Rendezvous};

const START_TIMEOUT: Duration = Duration::from_secs(30);
/// After this, a majority of a storage pool is enough: one broken volume must not keep the world from starting.
const VOLUME_TIMEOUT: Duration = Duration::from_secs(5);

/// `upload` stores the first world's module. It is run as soon as the nodes are up.
pub async fn wait_until_ready(
    manifest: &Manifest,
    rendezvous: &Rendezvous,
    namespace: &str,
    mut upload: Option<impl Future<Output = Result<()>>>,
) -> Result<()> {
    let uploaded_world = upload.is_some().then(|| manifest.worlds[0].name_any());
    let mut obstacle = String::new();
    let ready = async {
        let strict_until = Instant::now() + VOLUME_TIMEOUT;
        loop {
            let overview = rendezvous.overview(namespace);
            let missing_nodes = find_missing_nodes(manifest, &overview, Instant::now() < strict_until);
            if let Some(upload) = upload.take_if(|_| missing_nodes.is_none()) {
                upload.await?;
            }
            // The nodes may have looked for the uploaded module before it was stored, so its refusal is not final.
            let refused = overview.worlds.iter().find(|world| {
                world.logic.is_empty() && !world.refusal.is_empty() && uploaded_world.as_ref() != Some(&world.name)
            });
            if let Some(world) = refused {
                bail!("World {}: spec.logic.module: {}, or give --logic", world.name, world.refusal);
            }
            let Some(latest) = missing_nodes.or_else(|| find_obstacle(&overview)) else { return Ok(()) };
            obstacle = latest;
            sleep(Duration::from_millis(50)).await;
        }
    };
    let result = timeout(START_TIMEOUT, ready).await;
    result.map_err(|_| anyhow!("the world did not start: {obstacle}"))?
}

fn find_missing_nodes(manifest: &Manifest, overview: &Overview, strict: bool) -> Option<String> {
    for pool in &manifest.pools {
        let name = pool.name_any();
        let wanted = pool.spec.size() as usize;
        let serves = |node: &&NodeView| node.storage.as_ref().is_none_or(|storage| storage.serving);
        let ready = overview.ready_in(&name).filter(serves).count();
        let is_enough = !strict && pool.spec.role == Role::Storage && 2 * ready > wanted;
        if !overview.settled || ready < wanted && !is_enough {
            return Some(format!("{ready} of the {wanted} nodes of NodePool {name} are ready"));
        }
    }
    None
}

fn find_obstacle(overview: &Overview) -> Option<String> {
    if let Some(world) = overview.worlds.iter().find(|world| world.logic.is_empty()) {
        return Some(format!("World {} has no logic yet. {}", world.name, world.refusal));
    }
    let waiting = overview.groups.iter().find(|group| {
        group.declared && (group.health() != Health::Ready || group.replicas.iter().any(|replica| !replica.ready))
    })?;
    Some(format!("ReplicaGroup {} is {}: has its pool enough slots?", waiting.name, waiting.health().name()))
}
