//! Neighbors' views, as a replica sends them and a sender holds them. `world/` decides who the neighbors are.

use litemap::LiteMap;
use serde::{Deserialize, Serialize};

use crate::small::SmallBytes;
use crate::{Cycle, EntityId, Generation};

/// When an entity's view last changed. Every replica of the entity's group gives one view the same version.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Version {
    pub generation: Generation,
    pub cycle: Cycle,
}

/// A non-authoritative copy of an entity's confirmed view.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct NeighborView {
    pub version: Version,
    pub view: SmallBytes,
}

/// Each neighbor, with its view if that is known.
pub type NeighborSet = LiteMap<EntityId, Option<NeighborView>>;
