//! What a group replicates, as distinct from who plays it.

use std::borrow::Cow;
use std::fmt;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use crate::{BadRoomName, BadUserName, RoomName, UserName, limits};

/// No text begins with this byte, so it sets a room's name apart from every user's.
const ROOM_MARK: u8 = 0xff;

/// Names an entity within its world. It is the key of groups, contacts, remote events and checkpoints.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum EntityId {
    Avatar(UserName),
    Room(RoomName),
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum BadEntity {
    #[error(transparent)]
    User(#[from] BadUserName),
    #[error(transparent)]
    Room(#[from] BadRoomName),
}

impl EntityId {
    /// The reverse of [`Self::address`].
    pub fn parse(address: &str) -> Result<Self, BadUserName> {
        UserName::new(address).map(Self::Avatar).or_else(|error| {
            let room = RoomName::new(address.trim_end_matches('/')).map(Self::Room);
            room.ok().filter(|room| room.address() == address).ok_or(error)
        })
    }

    /// What storage and the Rendezvous's messages call it. An avatar's address is its owner's name, which is any text
    /// up to a length. So a room's address is its name, with slashes after it until it is longer than that.
    pub fn address(&self) -> Cow<'_, str> {
        match self {
            Self::Avatar(owner) => owner.as_str().into(),
            Self::Room(room) => format!("{:/<width$}", room.as_str(), width = limits::USER_NAME_CHARS + 1).into(),
        }
    }

    /// The reverse of [`Self::to_bytes`].
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, BadEntity> {
        Ok(match bytes {
            [ROOM_MARK, name @ ..] => Self::Room(RoomName::new(&String::from_utf8_lossy(name))?),
            name => Self::Avatar(UserName::new(&String::from_utf8_lossy(name))?),
        })
    }

    /// What frames and logic call it.
    pub fn to_bytes(&self) -> Cow<'_, [u8]> {
        match self {
            Self::Avatar(owner) => owner.as_str().as_bytes().into(),
            Self::Room(room) => [&[ROOM_MARK], room.as_str().as_bytes()].concat().into(),
        }
    }

    /// What people call it. A user chose this text, so escape it before showing it.
    pub fn name(&self) -> &str {
        match self {
            Self::Avatar(owner) => owner.as_str(),
            Self::Room(room) => room.as_str(),
        }
    }

    /// The user whose operations come first in each cycle.
    pub fn owner(&self) -> Option<&UserName> {
        if let Self::Avatar(owner) = self { Some(owner) } else { None }
    }

    /// How many sessions its session table holds.
    pub fn most_sessions(&self) -> usize {
        if self.room().is_some() { limits::ROOM_SESSIONS } else { limits::SESSIONS }
    }

    pub fn room(&self) -> Option<&RoomName> {
        if let Self::Room(room) = self { Some(room) } else { None }
    }
}

/// As in `user "ann"` or `room "hall/north"`.
impl fmt::Display for EntityId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {:?}", if self.room().is_some() { "room" } else { "user" }, self.name())
    }
}

/// Postcard writes bytes as it writes text, so an avatar is encoded as its owner's name is.
impl Serialize for EntityId {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_bytes(&self.to_bytes())
    }
}

impl<'de> Deserialize<'de> for EntityId {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::from_bytes(<&[u8]>::deserialize(deserializer)?).map_err(de::Error::custom)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_avatar_is_encoded_as_its_owners_name() {
        let owner = UserName::new("al").unwrap();
        let avatar = EntityId::Avatar(owner.clone());
        assert_eq!(postcard::to_stdvec(&avatar), postcard::to_stdvec(&owner));
        assert_eq!(avatar.address(), "al");
    }

    #[test]
    fn a_room_and_a_user_of_the_same_name_stay_apart_in_every_encoding() {
        for name in ["hall/a".into(), format!("hall/{}", "é".repeat(59)), format!("hall/{}", "a".repeat(64))] {
            let room = EntityId::Room(RoomName::new(&name).unwrap());
            assert!(UserName::new(&room.address()).is_err());
            for entity in UserName::new(&name).map(EntityId::Avatar).into_iter().chain([room]) {
                assert_eq!(EntityId::parse(&entity.address()).as_ref(), Ok(&entity));
                assert_eq!(postcard::from_bytes(&postcard::to_stdvec(&entity).unwrap()), Ok(entity));
            }
        }
        assert!(EntityId::parse(&format!("hall/a{}", "/".repeat(70))).is_err());
    }
}
