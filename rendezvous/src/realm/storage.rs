//! Telling nodes and players where the storage pools are. The pools look after themselves.

use vnet_wire::proto::order::Action;
use vnet_wire::proto::{StorageNode, StoragePlacement, StoragePool, StoragePools};

use super::nodes::Node;
use super::{Realm, Refusal};
use crate::PoolPlan;

impl Realm {
    pub(super) fn announce_pools(&mut self) {
        let node = |Node { identity, ready, .. }: &Node| {
            let (name, machine, address) = (identity.name.clone(), identity.machine.clone(), identity.address.clone());
            StorageNode { name, machine, address, ready: *ready }
        };
        let pool = |(name, plan): (&String, &PoolPlan)| {
            let storage = plan.storage?;
            Some(StoragePool {
                name: name.clone(),
                size: plan.nodes as u32,
                availability: storage.availability,
                collect_micros: storage.collect_every.as_micros() as u64,
                scrub_micros: storage.scrub_every.as_micros() as u64,
                nodes: self.nodes.iter().filter(|node| node.identity.pool == *name).map(node).collect(),
            })
        };
        let pools = StoragePools { pools: self.declaration.pools.iter().filter_map(pool).collect() };
        let has_changed = std::mem::replace(&mut self.pools, pools) != self.pools;
        let inform = |node: &mut Node| {
            (!std::mem::replace(&mut node.informed, true) || has_changed).then(|| node.identity.name.clone())
        };
        for name in self.nodes.ready_mut().filter_map(inform).collect::<Vec<_>>() {
            self.nodes.order(self.now, &name, 0, Action::Pools(self.pools.clone()));
        }
    }

    /// The nodes of a pool that can serve it now. There is at least one.
    pub(super) fn storage_nodes(&self, pool: &str) -> Result<Vec<&Node>, Refusal> {
        let serves =
            |node: &&Node| node.is_prompt(self.now) && node.storage.as_ref().is_some_and(|report| report.serving);
        let nodes: Vec<&Node> = self.nodes.ready_in(pool).filter(serves).collect();
        if nodes.is_empty() { Err(Refusal::NoStorage { pool: pool.into() }) } else { Ok(nodes) }
    }

    pub(crate) fn find_storage(&self, world: &str) -> Result<StoragePlacement, Refusal> {
        let world = self.choose_world(world)?;
        let nodes = self.storage_nodes(&self.declaration.worlds[&world].storage_pool)?;
        let addresses = nodes.iter().map(|node| node.identity.address.clone()).collect();
        Ok(StoragePlacement { world, addresses, authority: self.declaration.authority.clone() })
    }
}
