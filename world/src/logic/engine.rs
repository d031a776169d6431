//! What the host needs of logic, whether that is a module, is built in, or is under test.

use vnet_protocol::Refusal;

use super::{Call, Hook};
use crate::{Limits, Rules};

pub(crate) trait Code: Send + Sync {
    /// There are no `limits` under the rules from before a world could set them.
    fn start(&self, limits: Option<&Limits>) -> Result<Running, Refusal>;

    fn least_rules(&self) -> Rules {
        Rules(0)
    }

    fn has_second_abi(&self) -> bool {
        true
    }
}

/// Logic that has been started for one cycle, or for one call.
pub(crate) type Running = Box<dyn Engine>;

pub(crate) trait Engine: Send + Sync {
    fn run(&mut self, hook: Hook, call: Box<Call>) -> Box<Call>;

    /// Makes a savepoint for [`Self::undo`].
    fn save(&mut self);

    fn undo(&mut self);

    /// Whether the cost of reading the state falls on a hook of its own.
    fn pays_for_loading_apart(&self) -> bool {
        false
    }

    /// Returns the fuel that its savepoints and its cleaning up have cost.
    fn stop(self: Box<Self>) -> u64 {
        0
    }
}
