//! Versions of the way in which an instance applies its log.

use serde::{Deserialize, Serialize};

/// All replicas of a group must make the same state of one log, whichever build each of them runs. So a build that
/// changes how the log is applied adds a version here, and a group keeps the version that it was created with.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Rules(pub u32);

impl Rules {
    /// A refund that fails is tried again, and an older generation of a neighbor can send no remote events.
    pub(crate) const KEEPS_REFUNDS: Self = Self(1);
    pub const LATEST: Self = Self::KEEPS_REFUNDS;
}
