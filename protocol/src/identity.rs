//! Numbers that identify senders, operations and replicas.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::UserName;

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

/// Identifies a replica together with its memory. A replica that has lost its memory must never return under the same
/// ID.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct ReplicaId(pub u64);

impl fmt::Display for ReplicaId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:016x}", self.0)
    }
}

/// Counts the times that an entity's group was created. It rises when a group is rebuilt after losing its majority.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Generation(pub u64);
