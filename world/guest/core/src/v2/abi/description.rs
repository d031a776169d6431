//! What a module says of itself, once, when it is compiled.

use serde::{Deserialize, Serialize};

use crate::v2::{Lifetime, Room};

#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub struct Description {
    /// Whether the part of an avatar's state that its owner does not see is secret.
    pub has_secrets: bool,
    pub rooms: Vec<RoomKind>,
}

impl Default for Description {
    fn default() -> Self {
        Self { has_secrets: true, rooms: Vec::new() }
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub struct RoomKind {
    pub kind: String,
    pub seats: usize,
    pub lifetime: Lifetime,
    pub hold_seat_millis: u64,
    pub version: u32,
}

impl RoomKind {
    pub(super) fn of<R: Room>() -> Self {
        Self {
            kind: R::KIND.into(),
            seats: R::SEATS,
            lifetime: R::LIFETIME,
            hold_seat_millis: R::HOLD_SEAT.as_millis().try_into().unwrap_or(u64::MAX),
            version: R::VERSION,
        }
    }
}

/// How a room shows in lists. `T` is its labels.
#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub struct Listing<T> {
    pub is_locked: bool,
    pub is_private: bool,
    pub labels: T,
}
