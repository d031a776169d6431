//! Naming the other end of an event.

use std::fmt;

use serde::{Deserialize, Serialize};

/// In the ABI, this byte comes before a room's name. No text begins with it.
const ROOM_MARK: u8 = 0xff;

/// A user's avatar, or a room. A user's name can be any text, so text alone always means a user.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Address {
    User(String),
    /// `KIND/NAME`.
    Room(String),
}

impl Address {
    pub fn name(&self) -> &str {
        let (Self::User(name) | Self::Room(name)) = self;
        name
    }

    pub(super) fn from_bytes(bytes: &[u8]) -> Self {
        match bytes {
            [ROOM_MARK, name @ ..] => Self::Room(String::from_utf8_lossy(name).into()),
            name => Self::User(String::from_utf8_lossy(name).into()),
        }
    }

    pub(super) fn into_bytes(self) -> Vec<u8> {
        match self {
            Self::User(name) => name.into(),
            Self::Room(name) => [&[ROOM_MARK], name.as_bytes()].concat(),
        }
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl From<&Self> for Address {
    fn from(address: &Self) -> Self {
        address.clone()
    }
}

impl From<&str> for Address {
    fn from(user: &str) -> Self {
        Self::User(user.into())
    }
}

impl From<&String> for Address {
    fn from(user: &String) -> Self {
        Self::User(user.clone())
    }
}

impl From<String> for Address {
    fn from(user: String) -> Self {
        Self::User(user)
    }
}
