//! The few things in a pool that change. Each is a register that a majority of its acceptors keeps, as in CASPaxos.
//! Their encoding is a stored format.

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use super::pool_map::PoolMap;
use crate::{Address, Entity, Era, Head, User};

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Key {
    /// The pool map that follows this era's. It is set once.
    Successor(Era),
    Entity(Entity),
    Inventory(User),
}

impl Key {
    /// Whether the record is an avatar, a room or an inventory. Records about the pool or a whole world have no world's name.
    pub(super) fn is_of_world(&self) -> bool {
        matches!(self, Self::Inventory(_)) || matches!(self, Self::Entity(entity) if !entity.world.is_empty())
    }

    /// The address under which the record is stored.
    pub(super) fn address(&self) -> Address {
        Address::of(&postcard::to_stdvec(self).expect("a key has a known length"))
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Value {
    PoolMap(PoolMap),
    Entity(EntityRecord),
    Inventory(Head),
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct EntityRecord {
    /// No generation before this one may save.
    pub(super) generation: u64,
    /// The incarnation that has claimed this generation.
    pub(super) incarnation: u64,
    pub(super) checkpoint: Option<Checkpoint>,
}

/// A group's state after a confirmed cycle. An empty state means that the entity has ended.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Checkpoint {
    pub generation: u64,
    pub cycle: u64,
    pub state: Bytes,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Claim {
    /// Earlier generations can save no more, and this is the last that they did save.
    Granted(Option<Checkpoint>),
    /// This generation, which is no lower, has been claimed already.
    Taken(u64),
}

/// An entity's record, or a user's inventory.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Stored {
    Checkpoint(Checkpoint),
    Inventory(Address),
}

/// The era comes first, so that a node can forget its promises for a record that has moved elsewhere.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) struct Ballot {
    pub(super) era: Era,
    pub(super) round: u64,
    pub(super) nonce: u64,
}

/// What one acceptor keeps of a record.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Cell {
    pub(super) promised: Ballot,
    pub(super) accepted: Option<(Ballot, Value)>,
}

impl Cell {
    pub(super) fn ballot(&self) -> Option<Ballot> {
        self.accepted.as_ref().map(|(ballot, _)| *ballot)
    }
}
