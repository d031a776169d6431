//! Telling nodes and players where the storage pools are. The pools look after themselves.

use std::time::Duration;

use bytes::Bytes;
use rand::{Rng, RngExt};
use vnet_wire::Pass;
use vnet_wire::proto::order::Action;
use vnet_wire::proto::{Role, StorageNode, StoragePlacement, StoragePool, StoragePools};

use crate::PoolPlan;
use crate::nodes::Node;
use crate::{Denial, NamespaceState};

const KEY_ROTATION: Duration = Duration::from_secs(300);

/// The previous, current and next keys for passes. Nodes hear of each key a whole rotation before it seals a pass.
pub(crate) struct PassKeys {
    keys: Vec<Bytes>,
    rotated: Duration,
}

impl PassKeys {
    pub(crate) fn new(now: Duration, random: &mut impl Rng) -> Self {
        Self { keys: (0..3).map(|_| Self::key(random)).collect(), rotated: now }
    }

    fn key(random: &mut impl Rng) -> Bytes {
        random.random::<[u8; 32]>().to_vec().into()
    }

    fn rotate_if_due(&mut self, now: Duration, random: &mut impl Rng) {
        if now >= self.rotated + KEY_ROTATION {
            self.keys.remove(0);
            self.keys.push(Self::key(random));
            self.rotated = now;
        }
    }
}

impl NamespaceState {
    /// Ends every pass. A client that still has the right gets a new one by itself.
    pub(crate) fn void_passes(&mut self) {
        self.pass_keys = PassKeys::new(self.now, &mut self.random);
        self.announce_pools();
    }

    pub(crate) fn announce_pools(&mut self) {
        self.pass_keys.rotate_if_due(self.now, &mut self.random);
        let node = |Node { identity, ready, .. }: &Node| StorageNode {
            name: identity.name.clone(),
            machine: identity.machine.clone(),
            address: identity.address.clone(),
            ready: *ready,
        };
        let pool = |(name, plan): (&String, &PoolPlan)| {
            let storage = plan.storage.as_ref()?;
            let was_known = self.pools.pools.iter().any(|pool| pool.name == *name && pool.has_formed);
            Some(StoragePool {
                name: name.clone(),
                members: storage.members.iter().copied().collect(),
                has_formed: storage.has_formed || was_known || self.storage_nodes(name).is_ok(),
                availability: storage.availability,
                collect_micros: storage.collect_every.as_micros() as u64,
                scrub_micros: storage.scrub_every.as_micros() as u64,
                nodes: self.nodes.iter().filter(|node| node.identity.pool == *name).map(node).collect(),
            })
        };
        let pools = self.declaration.pools.iter().filter_map(pool).collect();
        let quotas =
            self.declaration.worlds.iter().map(|(name, world)| (name.clone(), world.inventory_bytes)).collect();
        let pools = StoragePools { pools, pass_keys: self.pass_keys.keys.clone(), quotas };
        let has_changed = std::mem::replace(&mut self.pools, pools) != self.pools;
        // Cache nodes go on saving to the addresses that they have, until a new Rendezvous has had time to hear from storage.
        let is_premature = !self.settled && self.pools.pools.iter().any(|pool| pool.nodes.is_empty());
        let inform = |node: &mut Node| {
            let is_behind = has_changed || !node.informed;
            node.informed = !(is_premature && node.identity.role() == Role::Cache);
            (is_behind && node.informed).then(|| node.identity.name.clone())
        };
        for name in self.nodes.ready_mut().filter_map(inform).collect::<Vec<_>>() {
            self.nodes.order(self.now, &name, 0, Action::Pools(self.pools.clone()));
        }
    }

    /// The nodes of a pool that can serve it now. There is at least one.
    pub(crate) fn storage_nodes(&self, pool: &str) -> Result<Vec<&Node>, Denial> {
        let serves =
            |node: &&Node| node.is_prompt(self.now) && node.storage.as_ref().is_some_and(|report| report.serving);
        let nodes: Vec<&Node> = self.nodes.ready_in(pool).filter(serves).collect();
        if nodes.is_empty() { Err(Denial::NoStorage { pool: pool.into() }) } else { Ok(nodes) }
    }

    /// `is_outside` asks for the addresses at which players reach the nodes.
    pub fn find_storage(&self, pass: &Pass, is_outside: bool) -> Result<StoragePlacement, Denial> {
        let world = self.choose_world(&pass.world)?;
        let addresses = |node: &Node| match &node.plan.public {
            public if is_outside && !public.is_empty() => public.clone(),
            _ => vec![node.identity.address.clone()],
        };
        let nodes = self.storage_nodes(&self.declaration.worlds[&world].storage_pool)?;
        let authority = self.declaration.access.authority();
        let pass = pass.seal(&self.pass_keys.keys[1]);
        Ok(StoragePlacement { world, addresses: nodes.into_iter().flat_map(addresses).collect(), authority, pass })
    }
}
