//! Names and numbers that identify users, senders, operations and replicas.

use std::fmt;

use compact_str::CompactString;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use crate::limits;

/// A user's name: any text of 1 to [`limits::USER_NAME_CHARS`] characters. Escape it before showing it.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct UserName(CompactString);

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("a user name has 1 to {max} characters, and this one has {0}", max = limits::USER_NAME_CHARS)]
pub struct BadUserName(usize);

impl UserName {
    pub fn new(name: &str) -> Result<Self, BadUserName> {
        match name.chars().count() {
            1..=limits::USER_NAME_CHARS => Ok(Self(name.into())),
            length => Err(BadUserName(length)),
        }
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl Serialize for UserName {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&self.0)
    }
}

/// Nearly every message holds a name, so it is not copied into a `String` on the way.
impl<'de> Deserialize<'de> for UserName {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Name;

        impl de::Visitor<'_> for Name {
            type Value = UserName;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("a user name")
            }

            fn visit_str<E: de::Error>(self, name: &str) -> Result<UserName, E> {
                UserName::new(name).map_err(E::custom)
            }
        }
        deserializer.deserialize_str(Name)
    }
}

/// Tells one run of a client from another. It is random, so a restarted client never reuses operation numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Session(pub u64);

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct SenderId {
    pub user: UserName,
    pub session: Session,
}

/// An operation's place in its sender's order, from 0. With the [`SenderId`], it identifies the operation.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Seq(pub u64);

impl Seq {
    pub(crate) fn plus(self, operations: u64) -> Self {
        Self(self.0.saturating_add(operations))
    }

    pub(crate) fn since(self, earlier: Self) -> u64 {
        self.0.saturating_sub(earlier.0)
    }

    pub(crate) fn onwards(self) -> impl Iterator<Item = Self> {
        (self.0..=u64::MAX).map(Self)
    }
}

/// One replica's memory. A replica that has lost its memory must never return under the same ID.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct ReplicaId(pub u64);

impl fmt::Display for ReplicaId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:016x}", self.0)
    }
}

/// Counts the times that a group was founded: it rises when a group is rebuilt after losing its majority.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Generation(pub u64);
