//! Naming the other end of an event or a transfer.

use std::fmt;

use serde::{Deserialize, Serialize};

/// In the ABI, this comes before a room's name. No text begins with it.
const ROOM_MARK: u8 = 0xff;
/// In the ABI, this byte alone is the backend. No text begins with it.
pub const BACKEND_MARK: u8 = 0xfe;

/// A user's avatar, a room, or the studio's backend. A user's name can be any text, so text alone always means a user.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Address {
    /// That user's avatar.
    User(String),
    /// `KIND/NAME`.
    Room(String),
    /// Your own services. Only transfers go to the backend and come from it.
    Backend,
}

impl Address {
    /// The user's name, or the room's. The backend's name is empty, so it never passes for a user.
    pub fn name(&self) -> &str {
        match self {
            Self::User(name) | Self::Room(name) => name,
            Self::Backend => "",
        }
    }

    pub(super) fn from_bytes(bytes: &[u8]) -> Self {
        match bytes {
            [ROOM_MARK, name @ ..] => Self::Room(String::from_utf8_lossy(name).into()),
            [BACKEND_MARK] => Self::Backend,
            name => Self::User(String::from_utf8_lossy(name).into()),
        }
    }

    pub(super) fn into_bytes(self) -> Vec<u8> {
        match self {
            Self::User(name) => name.into(),
            Self::Room(name) => [&[ROOM_MARK], name.as_bytes()].concat(),
            Self::Backend => vec![BACKEND_MARK],
        }
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if *self == Self::Backend { "the backend" } else { self.name() })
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
