//! From resources to what the Rendezvous understands. `vnet up` uses it too, so a manifest means the same there.

use kube::ResourceExt;
use vnet_crds::{Manifest, NodePool, Repair, ReplicaGroup, Role, World};
use vnet_rendezvous::{Declaration, GroupRecord, LogicPlan, PoolPlan, StoragePlan, WorldPlan};

/// `authority` is the certificate, in PEM, that has signed the nodes'.
pub fn declaration(manifest: &Manifest, authority: String) -> Declaration {
    let count = |number: i32| usize::try_from(number).unwrap_or(0);
    let pool = |pool: &NodePool| {
        let storage = (pool.spec.role == Role::Storage).then(|| StoragePlan {
            availability: pool.spec.availability,
            collect_every: pool.spec.collect_every.duration(),
            scrub_every: pool.spec.scrub_every.duration(),
        });
        (pool.name_any(), PoolPlan { nodes: count(pool.spec.replicas), slots: count(pool.spec.slots), storage })
    };
    let world = |world: &World| {
        let plan = WorldPlan {
            logic: match world.spec.logic.builtin {
                Some(builtin) => LogicPlan::Builtin(builtin.name().into()),
                None => LogicPlan::Module(world.spec.logic.module.clone().unwrap_or_default()),
            },
            perception_range: world.spec.perception_range.unsigned_abs(),
            cycle: world.spec.cycle.duration(),
            cache_pool: world.spec.cache_pool.clone(),
            storage_pool: world.spec.storage_pool.clone(),
            checkpoint_every: world.spec.checkpoint_every.duration(),
            min_replicas: count(world.spec.group.min_replicas),
            extra_replicas: count(world.spec.group.extra_replicas),
            eager: world.spec.group.repair == Repair::Eager,
        };
        (world.name_any(), plan)
    };
    let group = |group: &ReplicaGroup| GroupRecord {
        name: group.name_any(),
        world: group.spec.world.clone(),
        owner: group.spec.owner.clone(),
        declared: group.is_declared(),
        generation: group.status.as_ref().and_then(|status| status.generation.try_into().ok()).unwrap_or(0),
    };
    Declaration {
        authority,
        pools: manifest.pools.iter().map(pool).collect(),
        worlds: manifest.worlds.iter().map(world).collect(),
        groups: manifest.groups.iter().filter(|group| manifest.group_fault(group).is_none()).map(group).collect(),
    }
}
