//! Remote events that have come back, and whose `returned` hook has failed. The hook is where a game gives back what an
//! event cost, so the event is kept, in checkpoints too, until the hook has run.

use std::collections::VecDeque;
use std::sync::Arc;

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use vnet_protocol::{Cycle, EntityId};

use super::Instance;
use crate::Rules;
use crate::logic::Hook;

/// Each failure in a row doubles the wait before the next try, up to this many times.
const MOST_DOUBLINGS: u32 = 8;

/// Its encoding is a stored format.
#[derive(Clone, Serialize, Deserialize)]
struct Refund {
    to: EntityId,
    payload: Bytes,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Refunds {
    waiting: VecDeque<Refund>,
    backoff: Backoff,
}

/// When to try a failing hook again.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Backoff {
    next_try: Cycle,
    failures: u32,
}

impl Backoff {
    pub(super) fn is_due_by(&self, cycle: Cycle) -> bool {
        self.next_try <= cycle
    }

    pub(super) fn fail(&mut self, cycle: Cycle) {
        self.failures = MOST_DOUBLINGS.min(self.failures.saturating_add(1));
        self.next_try = cycle.plus(1 << self.failures);
    }
}

impl Refunds {
    /// It is empty if no refund waits, so that such a checkpoint has the bytes of format version 1.
    pub(super) fn to_stored(&self) -> Bytes {
        if self.waiting.is_empty() {
            return Bytes::new();
        }
        postcard::to_stdvec(&self.waiting).expect("refunds have known lengths").into()
    }

    pub(super) fn len(&self) -> usize {
        self.waiting.len()
    }

    pub(super) fn is_due_by(&self, cycle: Cycle) -> bool {
        !self.waiting.is_empty() && self.backoff.is_due_by(cycle)
    }
}

impl Instance {
    pub(super) fn load_refunds(&mut self, stored: &[u8]) {
        match postcard::from_bytes(stored) {
            Ok(waiting) => self.state.refunds = Refunds { waiting, ..Refunds::default() }.into(),
            Err(_) if stored.is_empty() => {}
            Err(error) => {
                self.log_failure(Hook::Returned, format!("the stored refunds are damaged, and lost: {error}"))
            }
        }
    }

    /// Gives a remote event back to the logic, now or as soon as the logic can take it.
    pub(super) fn refund(&mut self, to: EntityId, payload: Bytes) {
        let refund = Refund { to, payload };
        if !self.try_refund(&refund) && self.state.rules >= Rules::KEEPS_REFUNDS && !self.has_ended() {
            Arc::make_mut(&mut self.state.refunds).waiting.push_back(refund);
            self.state.stored_changed = self.state.cycle;
        }
    }

    /// Tries the waiting refunds in order until one fails. That one goes to the back, so it cannot block the others.
    pub(super) fn retry_refunds(&mut self) {
        // A try with too little fuel would be charged as an endless loop.
        while self.state.refunds.is_due_by(self.state.cycle) && self.has_fuel_to_spare() {
            let Some(refund) = Arc::make_mut(&mut self.state.refunds).waiting.pop_front() else { return };
            let has_run = self.try_refund(&refund);
            let refunds = Arc::make_mut(&mut self.state.refunds);
            if has_run {
                refunds.backoff.failures = 0;
                self.state.stored_changed = self.state.cycle;
            } else {
                refunds.waiting.push_back(refund);
                refunds.backoff.fail(self.state.cycle);
            }
        }
    }

    /// New logic may have repaired the hook.
    pub(super) fn retry_refunds_soon(&mut self) {
        if self.state.refunds.len() > 0 {
            Arc::make_mut(&mut self.state.refunds).backoff = Backoff::default();
        }
        self.retry_transfer_hooks_soon();
    }

    fn try_refund(&mut self, refund: &Refund) -> bool {
        self.call(Hook::Returned, Some(&refund.to), refund.payload.clone().into(), None).is_ok()
    }
}
