//! From resources to what the Rendezvous understands. `vnet up` uses it too, so a manifest means the same there.

use std::collections::{BTreeMap, HashMap};

use kube::ResourceExt;
use vnet_crds::{Builtin, Manifest, NodePool, Repair, ReplicaGroup, Role, Tokens, World};
use vnet_rendezvous::{
    Access, Declaration, GroupRecord, Issuer, LogicPlan, LogicTerms, PoolPlan, StoragePlan, WorldPlan,
};
use vnet_wire::{Authority, Credentials, Subject};

use crate::cache::Cache;
use crate::pools::PoolResources;
use crate::secrets;

/// Keeps the Rendezvous's own certificate for each namespace, which is stored nowhere.
#[derive(Default)]
pub(crate) struct DeclarationBuilder {
    by_namespace: HashMap<String, Issued>,
}

/// A certificate for the Rendezvous, and the authority that issued it.
struct Issued {
    authority: Authority,
    credentials: Credentials,
}

impl DeclarationBuilder {
    pub(crate) fn declarations(&mut self, cache: &Cache) -> BTreeMap<String, Declaration> {
        let mut before = std::mem::take(&mut self.by_namespace);
        let declare = |(namespace, manifest): (String, Manifest)| {
            let issued = secrets::authority(cache, &namespace).and_then(|authority| {
                let known = before.remove(&namespace).filter(|known| known.authority == authority);
                known.or_else(|| {
                    let credentials = authority.issue(Subject::Rendezvous, &namespace).ok()?;
                    Some(Issued { authority, credentials })
                })
            });
            let credentials = issued.as_ref().map(|issued| issued.credentials.clone());
            if let Some(issued) = issued {
                self.by_namespace.insert(namespace.clone(), issued);
            }
            let mut declared = declaration(&manifest, Access { credentials, ..secrets::access(cache, &namespace) });
            for pool in &manifest.pools {
                let resources = PoolResources::of(pool, cache);
                declared.nodes.extend(resources.node_plans());
                if let Some(storage) = declared.pools.get_mut(&pool.name_any()).and_then(|plan| plan.storage.as_mut()) {
                    storage.members = resources.members();
                }
            }
            (namespace, declared)
        };
        cache.manifests().into_iter().map(declare).collect()
    }
}

/// Translates a manifest, assuming that each pool's nodes are numbered from 0 and have no plans of their own.
pub fn declaration(manifest: &Manifest, access: Access) -> Declaration {
    let count = |number: i32| usize::try_from(number).unwrap_or(0);
    let pool = |pool: &NodePool| {
        let storage = (pool.spec.role == Role::Storage).then(|| StoragePlan {
            members: (0..pool.spec.size().unsigned_abs()).collect(),
            has_formed: pool.status.as_ref().is_some_and(|status| status.formed),
            availability: pool.spec.availability,
            collect_every: pool.spec.collect_every.duration(),
            scrub_every: pool.spec.scrub_every.duration(),
        });
        (pool.name_any(), PoolPlan { nodes: count(pool.spec.size()), slots: count(pool.spec.slots), storage })
    };
    let world = |world: &World| {
        let limits = &world.spec.limits;
        let plan = WorldPlan {
            terms: LogicTerms {
                fuel_per_call: limits.fuel_per_call.unsigned_abs(),
                fuel_per_second: limits.fuel_per_second.unsigned_abs(),
                memory_bytes: u64::from(limits.memory_mib.unsigned_abs()) << 20,
                state_bytes: u64::from(limits.state_kib.unsigned_abs()) << 10,
                allows_downgrade: world.spec.logic.allow_downgrade == Some(true),
            },
            logic: match &world.spec.logic.module {
                Some(module) => LogicPlan::Module(module.clone()),
                None => LogicPlan::Builtin(world.spec.logic.builtin.map_or("", Builtin::name).into()),
            },
            perception_range: world.spec.perception_range.unsigned_abs(),
            cycle: world.spec.cycle.duration(),
            cache_pool: world.spec.cache_pool.clone(),
            storage_pool: world.spec.storage_pool.clone(),
            checkpoint_every: world.spec.checkpoint_every.duration(),
            min_replicas: count(world.spec.group.min_replicas),
            extra_replicas: count(world.spec.group.extra_replicas),
            eager: world.spec.group.repair == Repair::Eager,
            inventory_bytes: u64::from(world.spec.inventory_mib.unsigned_abs()) << 20,
            issuer: world.spec.tokens.clone().map(
                |Tokens { issuer, jwks, audience, other_issuers, other_audiences }| Issuer {
                    names: [vec![issuer], other_issuers].concat(),
                    jwks,
                    audience,
                    other_audiences,
                },
            ),
        };
        (world.name_any(), plan)
    };
    let group = |group: &ReplicaGroup| {
        Some(GroupRecord {
            name: group.name_any(),
            world: group.spec.world.clone(),
            entity: group.spec.entity().ok()?,
            declared: group.is_declared(),
            generation: group.status.as_ref().and_then(|status| status.generation.try_into().ok()).unwrap_or(0),
        })
    };
    Declaration {
        access,
        nodes: BTreeMap::new(),
        pools: manifest.pools.iter().map(pool).collect(),
        worlds: manifest.worlds.iter().map(world).collect(),
        groups: manifest
            .groups
            .iter()
            .filter(|group| manifest.group_fault(group).is_none())
            .filter_map(group)
            .collect(),
    }
}
