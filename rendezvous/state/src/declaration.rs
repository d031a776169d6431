//! What the host of the Rendezvous tells it about one namespace.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use vnet_protocol::EntityId;
use vnet_wire::proto::LogicTerms;

use crate::Access;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Declaration {
    pub access: Access,
    pub pools: BTreeMap<String, PoolPlan>,
    /// A node may attach without being listed here.
    pub nodes: BTreeMap<String, NodePlan>,
    pub worlds: BTreeMap<String, WorldPlan>,
    /// At most one group is declared for each world and entity.
    pub groups: Vec<GroupRecord>,
}

/// What a node cannot know of itself.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct NodePlan {
    /// Where players reach it, as `HOST:PORT`.
    pub public: Vec<String>,
    pub zone: String,
    /// Its replicas are to be moved.
    pub leaving: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub struct PoolPlan {
    pub nodes: usize,
    /// The most replicas that one node hosts.
    pub slots: usize,
    /// Only a storage pool has this plan.
    pub storage: Option<StoragePlan>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct StoragePlan {
    /// The numbers of the nodes that belong to the pool. Other nodes hand over what they hold.
    pub members: BTreeSet<u32>,
    /// The pool is known to have served before.
    pub has_formed: bool,
    pub availability: f64,
    pub collect_every: Duration,
    pub scrub_every: Duration,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct WorldPlan {
    pub logic: LogicPlan,
    pub terms: LogicTerms,
    pub perception_range: u32,
    pub cycle: Duration,
    pub cache_pool: String,
    pub storage_pool: String,
    pub checkpoint_every: Duration,
    pub min_replicas: usize,
    pub extra_replicas: usize,
    /// Repair after every loss, rather than once the group is at risk.
    pub eager: bool,
    /// The most that one player may store.
    pub inventory_bytes: u64,
    pub issuer: Option<Issuer>,
}

/// A studio's own signer of tokens.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Issuer {
    /// Each way in which it spells its name.
    pub names: Vec<String>,
    /// The URL of its keys.
    pub jwks: String,
    /// The audience that tokens must name. The default is `NAMESPACE/WORLD`.
    pub audience: Option<String>,
    pub other_audiences: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum LogicPlan {
    Builtin(String),
    /// The module's hash, in hexadecimal.
    Module(String),
}

impl LogicPlan {
    pub fn name(&self) -> &str {
        let (Self::Builtin(name) | Self::Module(name)) = self;
        name
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct GroupRecord {
    pub name: String,
    pub world: String,
    pub entity: EntityId,
    /// A declared group is always on. Any other was made at a login, and its record only keeps its generation from
    /// falling.
    pub declared: bool,
    /// The latest generation on record, or 0.
    pub generation: u64,
}
