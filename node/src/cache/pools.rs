//! Where the storage pools are, as the Rendezvous last said.

use std::collections::HashMap;

use vnet_wire::proto::StoragePool;
use vnet_wire::{Keyring, StorageNodes};

pub(super) struct Pools {
    keyring: Keyring,
    each: HashMap<String, (Vec<String>, StorageNodes)>,
}

impl Pools {
    pub(super) fn new(keyring: Keyring) -> Self {
        Self { keyring, each: HashMap::new() }
    }

    pub(super) fn follow(&mut self, pools: Vec<StoragePool>) {
        let mut before = std::mem::take(&mut self.each);
        for pool in pools {
            let addresses: Vec<String> =
                pool.nodes.into_iter().filter(|node| node.ready).map(|node| node.address).collect();
            let known = before.remove(&pool.name).filter(|(known, _)| *known == addresses).map(|(_, nodes)| Ok(nodes));
            match known.unwrap_or_else(|| StorageNodes::new(&addresses, &self.keyring)) {
                Ok(nodes) => drop(self.each.insert(pool.name, (addresses, nodes))),
                Err(error) => tracing::warn!(%error, pool = pool.name, "cannot use a storage pool"),
            }
        }
    }

    /// An unknown pool has no nodes.
    pub(super) fn nodes(&self, pool: &str) -> StorageNodes {
        self.each.get(pool).map(|(_, nodes)| nodes.clone()).unwrap_or_default()
    }
}
