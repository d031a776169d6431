//! What the protocol replicates.

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use crate::{UserName, limits};

/// A deterministic state machine: the same operations in the same order give the same state on every machine.
///
/// A replica keeps two copies, one confirmed and one tentative, and clones the first to roll back the second.
pub trait Application: Clone {
    /// Applies one operation, which may hold any bytes. A refusal must leave the state as it was.
    fn apply(&mut self, from: &UserName, operation: &[u8]) -> Result<(), Refusal>;

    /// What senders are shown.
    fn view(&self) -> Bytes;

    /// The whole state, for a replica that joins or is far behind.
    fn snapshot(&self) -> Bytes;

    /// Replaces the state with a snapshot's.
    fn restore(&mut self, snapshot: &[u8]) -> Result<(), BadSnapshot>;
}

/// Why an operation had no effect. It may quote the operation, so escape it before showing it.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, thiserror::Error)]
#[error("{0}")]
pub struct Refusal(String);

impl Refusal {
    /// Keeps the first [`limits::REFUSAL_BYTES`] of the reason.
    pub fn new(reason: impl Into<String>) -> Self {
        let mut reason = reason.into();
        reason.truncate(reason.floor_char_boundary(limits::REFUSAL_BYTES));
        Self(reason)
    }
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the snapshot cannot be restored: {0}")]
pub struct BadSnapshot(pub String);
