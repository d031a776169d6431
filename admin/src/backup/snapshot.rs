//! What one backup holds. Its JSON is a stored format.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use vnet_content::Address;
use vnet_protocol::EntityId;

use super::Summary;

const VERSION: u32 = 1;

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Snapshot {
    version: u32,
    pub(super) world: String,
    /// By a user's name or a room's address. A room has only a checkpoint, in `avatar`.
    pub(super) users: BTreeMap<String, UserEntry>,
}

#[derive(Debug, Default, Serialize, Deserialize)]
pub(super) struct UserEntry {
    pub(super) avatar: Option<Avatar>,
    /// The root of the user's inventory.
    pub(super) inventory: Option<Address>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Avatar {
    pub(super) generation: u64,
    /// The address of the blob that holds the avatar's checkpoint.
    pub(super) state: Address,
    /// The checkpoint holds only the ledger of a room that has ended, or of a user who has been erased.
    #[serde(default, rename = "gone", skip_serializing_if = "std::ops::Not::not")]
    pub(super) is_gone: bool,
}

impl Snapshot {
    pub(super) fn new(world: String, users: BTreeMap<String, UserEntry>) -> Self {
        Self { version: VERSION, world, users }
    }

    pub(super) fn parse(json: &[u8]) -> Result<Self, String> {
        #[derive(Deserialize)]
        struct Versioned {
            version: u32,
        }
        match serde_json::from_slice(json).map_err(|error| error.to_string())? {
            Versioned { version: VERSION } => serde_json::from_slice(json).map_err(|error| error.to_string()),
            Versioned { version } => Err(format!("it is of version {version}, which needs a newer vnet")),
        }
    }

    pub(super) fn summary(&self, name: String) -> Summary {
        let mut summary = Summary { snapshot: name, world: self.world.clone(), ..Summary::default() };
        for (address, entry) in self.users.iter().filter(|(name, _)| *name != crate::modules::MODULE_OWNER) {
            let is_room = EntityId::parse(address).is_ok_and(|entity| entity.room().is_some());
            *(if is_room { &mut summary.rooms } else { &mut summary.avatars }) +=
                usize::from(entry.avatar.is_some_and(|avatar| !avatar.is_gone));
            summary.inventories += usize::from(entry.inventory.is_some());
        }
        summary
    }
}
