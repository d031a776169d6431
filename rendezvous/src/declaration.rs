//! What the host of the Rendezvous tells it about one namespace.

use std::collections::BTreeMap;
use std::time::Duration;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Declaration {
    /// The certificate, in PEM, that players check nodes against.
    pub authority: String,
    pub pools: BTreeMap<String, PoolPlan>,
    pub worlds: BTreeMap<String, WorldPlan>,
    /// At most one that is declared for each world and owner.
    pub groups: Vec<GroupRecord>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct PoolPlan {
    pub nodes: usize,
    /// The most replicas that one node hosts.
    pub slots: usize,
    /// For a storage pool.
    pub storage: Option<StoragePlan>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct StoragePlan {
    pub availability: f64,
    pub collect_every: Duration,
    pub scrub_every: Duration,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct WorldPlan {
    pub logic: LogicPlan,
    pub perception_range: u32,
    pub cycle: Duration,
    pub cache_pool: String,
    pub storage_pool: String,
    pub checkpoint_every: Duration,
    pub min_replicas: usize,
    pub extra_replicas: usize,
    /// Repair after every loss, rather than once the group is at risk.
    pub eager: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum LogicPlan {
    Builtin(String),
    /// Its hash, in hexadecimal.
    Module(String),
}

impl LogicPlan {
    pub(crate) fn name(&self) -> &str {
        let (Self::Builtin(name) | Self::Module(name)) = self;
        name
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct GroupRecord {
    pub name: String,
    pub world: String,
    pub owner: String,
    /// Always on. Otherwise it was made at a login, and the record only keeps its generation from falling.
    pub declared: bool,
    /// The latest on record, or 0.
    pub generation: u64,
}
