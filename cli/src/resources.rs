//! Changing what is declared on a cluster.

use anyhow::{Context, Result, ensure};
use kube::api::{ListParams, Patch, PatchParams};
use serde_json::json;
use vnet_client::Address;
use vnet_crds::{NodePool, World};

use crate::cluster::{Cluster, with_timeout};
use crate::target::Target;

pub(crate) async fn declare_module(
    target: &Target,
    world: &str,
    module: Address,
    allows_downgrade: bool,
) -> Result<()> {
    // With `null`, what an earlier push has allowed ends.
    let allowed = allows_downgrade.then_some(true);
    let patch =
        Patch::Merge(json!({"spec": {"logic": {"builtin": null, "module": module, "allowDowngrade": allowed}}}));
    let patched =
        with_timeout(Cluster::of(target).await?.api::<World>().patch(world, &PatchParams::default(), &patch)).await?;
    patched.map(drop).with_context(|| format!("cannot change World {world}"))
}

/// Unlike `kubectl scale`, this refuses a size that the autoscaler would undo, or that would close a world.
pub(crate) async fn scale(target: &Target, name: &str, nodes: u32) -> Result<()> {
    let cluster = Cluster::of(target).await?;
    let refused = |error| match error {
        kube::Error::Api(status) => anyhow::anyhow!("cannot scale NodePool {name}: {}", status.message),
        error => error.into(),
    };
    let pool = with_timeout(cluster.api::<NodePool>().get(name)).await?.map_err(refused)?;
    ensure!(pool.spec.autoscale.is_none(), "NodePool {name} scales itself: change its spec.autoscale");
    for world in with_timeout(cluster.api::<World>().list(&ListParams::default())).await?.map_err(refused)? {
        let needed = world.nodes_needed(name).unsigned_abs();
        ensure!(nodes >= needed, "pool {name} needs at least {needed} nodes");
    }
    let patch = Patch::Merge(json!({"spec": {"replicas": nodes}}));
    with_timeout(cluster.api::<NodePool>().patch_scale(name, &PatchParams::default(), &patch))
        .await?
        .map(drop)
        .map_err(refused)
}
