//! What waits for the state to be stored: transfers, and operations that are to be settled only then.

use serde::{Deserialize, Serialize};
use vnet_protocol::{Completion, Cycle, Failure};

use super::outbound::Cause;
use super::{Completions, Instance};

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Storing {
    /// The last cycle that has asked to be saved without delay.
    wanted: Cycle,
    /// Oldest first.
    operations: Vec<UnstoredOperation>,
}

#[derive(Clone, Serialize, Deserialize)]
struct UnstoredOperation {
    cause: Cause,
    cycle: Cycle,
    /// There is none while it also waits for remote events.
    outcome: Option<Result<(), Failure>>,
}

impl Instance {
    /// Somebody waits for storage to hold this cycle, unless it does already.
    pub fn wanted_in_storage(&self) -> Cycle {
        self.state.extras.storing.wanted
    }

    pub(super) fn ask_for_save(&mut self) {
        self.extras_mut().storing.wanted = self.state.cycle;
    }

    pub(super) fn unstored_operations(&self) -> usize {
        self.state.extras.storing.operations.len()
    }

    pub(super) fn hold_until_stored(&mut self, cause: Cause, has_events: bool) {
        let operation = UnstoredOperation { cause, cycle: self.state.cycle, outcome: (!has_events).then_some(Ok(())) };
        self.extras_mut().storing.operations.push(operation);
        self.ask_for_save();
    }

    fn unstored(&self, cause: Cause) -> Option<usize> {
        self.state.extras.storing.operations.iter().position(|operation| operation.cause == cause)
    }

    pub(super) fn is_unstored(&self, cause: Cause) -> bool {
        self.unstored(cause).is_some()
    }

    pub(super) fn has_succeeded_but_for_storage(&self, cause: Cause) -> bool {
        self.unstored(cause).is_some_and(|index| self.state.extras.storing.operations[index].outcome == Some(Ok(())))
    }

    /// Gives an operation the outcome of its remote events, now or once it is stored.
    pub(super) fn complete(&mut self, cause: Cause, outcome: Result<(), Failure>, completions: &mut Completions) {
        match self.unstored(cause) {
            Some(index) => self.extras_mut().storing.operations[index].outcome = Some(outcome),
            None => completions.push(Completion { session: cause.session, number: cause.operation, outcome }),
        }
    }

    /// Whether an operation waits to hear that this cycle is stored.
    pub(crate) fn awaits_storage_of(&self, stored: Cycle) -> bool {
        self.state.extras.storing.operations.first().is_some_and(|operation| operation.cycle <= stored)
    }

    pub(super) fn take_stored(&mut self, stored: Cycle, completions: &mut Completions) {
        if !self.awaits_storage_of(stored) {
            return;
        }
        let operations = &mut self.extras_mut().storing.operations;
        let count = operations.partition_point(|operation| operation.cycle <= stored);
        for UnstoredOperation { cause, outcome, .. } in operations.drain(..count) {
            completions.extend(outcome.map(|outcome| Completion {
                session: cause.session,
                number: cause.operation,
                outcome,
            }));
        }
    }
}
