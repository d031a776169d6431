//! Versions of the way in which an instance applies its log.

use serde::{Deserialize, Serialize};

/// All replicas of a group must make the same state of one log, whichever build each of them runs. So a build that
/// changes how the log is applied adds a version here. A group changes to a later version only through its log, and only
/// once all its nodes know that version.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Rules(pub u32);

impl Rules {
    /// A refund that fails is tried again, and an older generation of a neighbor can send no remote events.
    pub(crate) const KEEPS_REFUNDS: Self = Self(1);
    /// Modules are compiled and may have the second ABI, the group has an [`Environment`](crate::Environment), and it
    /// may be a room.
    pub const COMPILES: Self = Self(2);
    pub const LATEST: Self = Self::COMPILES;
}
