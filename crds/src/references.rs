//! Rules that span resources. An API server cannot check these, so on a cluster they show in the `Ready` condition.

use kube::ResourceExt;

use crate::{Fault, Manifest, ReplicaGroup, Role, World};

impl World {
    /// The fewest nodes that this world needs the pool to have.
    pub fn nodes_needed(&self, pool: &str) -> i32 {
        if self.spec.cache_pool == pool {
            self.spec.group.min_replicas
        } else {
            (self.spec.storage_pool == pool).into()
        }
    }
}

impl Manifest {
    pub fn world(&self, name: &str) -> Option<&World> {
        self.worlds.iter().find(|world| world.metadata.name.as_deref() == Some(name))
    }

    pub fn world_fault(&self, world: &World) -> Option<Fault> {
        let pool = |field: &str, name: &str, role: Role| match self.pools.iter().find(|pool| pool.name_any() == name) {
            Some(pool) if pool.spec.role == role => Ok(pool),
            Some(pool) => Err(Fault::new(
                field,
                format!("NodePool {name} has the role {}, not {}", pool.spec.role.name(), role.name()),
            )),
            None => Err(Fault::new(field, format!("there is no NodePool named {name}"))),
        };
        let check = || {
            let nodes = pool("spec.cachePool", &world.spec.cache_pool, Role::Cache)?.spec.size();
            let storage = &world.spec.storage_pool;
            if pool("spec.storagePool", storage, Role::Storage)?.spec.size() < world.nodes_needed(storage) {
                return Err(Fault::new("spec.storagePool", format!("NodePool {storage} has no nodes")));
            }
            let needed = world.nodes_needed(&world.spec.cache_pool);
            let cache = &world.spec.cache_pool;
            if nodes < needed {
                return Err(Fault::new(
                    "spec.group.minReplicas",
                    format!("needs {needed} nodes, and NodePool {cache} has {nodes}"),
                ));
            }
            Ok(())
        };
        check().err()
    }

    /// Of two declared groups for one user or room, the one that comes first in the manifest stands.
    pub fn group_fault(&self, group: &ReplicaGroup) -> Option<Fault> {
        if self.world(&group.spec.world).is_none() {
            return Some(Fault::new("spec.world", format!("there is no World named {}", group.spec.world)));
        }
        if !group.is_declared() {
            return None;
        }
        let first = self.groups.iter().find(|other| other.spec == group.spec && other.is_declared())?;
        let (field, whose) = if group.spec.room.is_some() { ("spec.room", "room") } else { ("spec.owner", "user") };
        let problem = || format!("this {whose} already has ReplicaGroup {} in this world", first.name_any());
        (first.metadata.name != group.metadata.name).then(|| Fault::new(field, problem()))
    }
}
