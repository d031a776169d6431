//! What a group replicates, as distinct from who plays it.

use serde::{Deserialize, Serialize};

use crate::{BadUserName, UserName};

/// Names an entity within its world. It is the key of groups, contacts, remote events and checkpoints.
///
/// Each entity is one user's avatar. Its address, which is what the wire and storage hold, is that user's name.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub struct EntityId(UserName);

impl EntityId {
    pub fn avatar(owner: UserName) -> Self {
        Self(owner)
    }

    /// The reverse of [`Self::address`].
    pub fn parse(address: &str) -> Result<Self, BadUserName> {
        UserName::new(address).map(Self)
    }

    /// A user chose this text, so escape it before showing it.
    pub fn address(&self) -> &str {
        self.0.as_str()
    }

    /// The user whose operations come first in each cycle.
    pub fn owner(&self) -> &UserName {
        &self.0
    }

    /// The rule of admission: whether that user's sessions may submit operations to this entity.
    pub fn admits(&self, user: &UserName) -> bool {
        user == self.owner()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_avatar_has_its_owners_name_as_its_bytes_and_admits_only_its_owner() {
        let owner = UserName::new("al").unwrap();
        let avatar = EntityId::avatar(owner.clone());
        assert_eq!(postcard::to_stdvec(&avatar).unwrap(), b"\x02al");
        assert_eq!(EntityId::parse(avatar.address()), Ok(avatar.clone()));
        assert!(avatar.admits(&owner) && !avatar.admits(&UserName::new("bo").unwrap()));
    }
}
