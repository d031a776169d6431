//! What the protocol replicates.

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use crate::small::SmallBytes;
use crate::{Cycle, SenderId, Seq, Session, UserName, limits};

/// A deterministic state machine: the same operations in the same order give the same state on every machine.
///
/// A replica keeps a copy for each cycle that is not yet confirmed, so cloning should be cheap.
pub trait Application: Clone {
    /// A sender has a slot in this cycle. Its operations, if it has any, come next.
    fn attend(&mut self, _sender: &SenderId) {}

    /// Applies one operation, which may hold any bytes. A refusal must leave the state as it was.
    fn apply(&mut self, id: &OperationId, operation: &[u8]) -> Result<Effect, Refusal>;

    /// Ends a cycle, after its operations, with the proposals that replicas have put into it. Returns the pending
    /// operations that now have an outcome.
    fn finish_cycle(&mut self, _cycle: Cycle, _proposals: &[Bytes]) -> Vec<Completion> {
        Vec::new()
    }

    /// An application may put off work that the calls of a cycle share until the cycle ends. If that work has then
    /// failed, this gives the state `before` the cycle, set to put nothing off, and the cycle is applied to that instead.
    fn redo(&self, _before: &Self) -> Option<Self> {
        None
    }

    /// Whether this replica has what it needs to apply the proposal. Until it has, the replica treats messages that
    /// hold the proposal as lost.
    fn admits(&self, _proposal: &[u8]) -> bool {
        true
    }

    /// Whether the next `cycles` would change nothing, if they held no operation or proposal. Only then may a group
    /// become quiescent.
    fn is_still_for(&self, _cycles: u64) -> bool {
        false
    }

    /// What that user's senders are shown.
    fn view(&self, user: &UserName) -> SmallBytes;

    /// The last cycle whose outcome depends on something that senders must not learn before it is final. A state that
    /// comes from a snapshot need not know it.
    fn last_secret(&self) -> Cycle {
        Cycle(0)
    }

    /// Whether a pending operation waits only for this state to be stored. A saved state then counts it as applied.
    fn waits_only_for_storage(&self, _session: Session, _number: Seq) -> bool {
        false
    }

    /// Whether the user plays here. The sessions of other users are the first to be forgotten.
    fn has_player(&self, _user: &UserName) -> bool {
        true
    }

    /// How many sessions the session table holds.
    fn most_sessions(&self) -> usize {
        limits::SESSIONS
    }

    /// The whole state, for a replica that joins or is far behind.
    fn snapshot(&self) -> Bytes;

    /// Replaces the state with a snapshot's.
    fn restore(&mut self, snapshot: &[u8]) -> Result<(), BadSnapshot>;
}

/// Names an operation for as long as its session lasts, in every generation of the group.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct OperationId {
    pub sender: SenderId,
    pub number: Seq,
}

/// The outcome of an operation that was pending.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Completion {
    pub session: Session,
    pub number: Seq,
    pub outcome: Result<(), Failure>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Effect {
    Applied,
    /// The operation waits for another group or for storage, and a later cycle gives its outcome. The application bounds
    /// how many operations wait.
    Pending,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Failure {
    Refused(Refusal),
    /// The operation took effect once or not at all.
    Unknown,
}

/// Why an operation had no effect. It may quote the operation, so escape it before showing it.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, thiserror::Error)]
#[error("{0}")]
pub struct Refusal(pub(crate) String);

impl Refusal {
    /// Keeps the first [`limits::REFUSAL_BYTES`] of the reason.
    pub fn new(reason: impl Into<String>) -> Self {
        let mut reason = reason.into();
        reason.truncate(reason.floor_char_boundary(limits::REFUSAL_BYTES));
        Self(reason)
    }

    #[doc(hidden)]
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the snapshot cannot be restored: {0}")]
pub struct BadSnapshot(pub String);
