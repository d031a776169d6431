//! Sending and taking transfers, and telling the logic how each has ended. The [`Ledger`] has the rules.

use std::sync::Arc;

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use vnet_protocol::{Cycle, Refusal};

use super::Instance;
use super::refunds::Backoff;
use crate::ledger::{Delivery, KeyedTransfer, Ledger, OpenTransfer, Party, Receipt, TransferInput};
use crate::logic::Hook;

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Transfers {
    ledger: Ledger,
    /// For the hooks of the transfers that have ended.
    backoff: Backoff,
}

impl Instance {
    pub fn ledger(&self) -> &Ledger {
        &self.state.extras.transfers.ledger
    }

    pub(super) fn ledger_mut(&mut self) -> &mut Ledger {
        self.state.stored_changed = self.state.cycle;
        &mut self.extras_mut().transfers.ledger
    }

    pub(super) fn enqueue_transfers(&mut self, transfers: Vec<(Party, Bytes)>) {
        let unix_millis = self.unix_millis();
        for (to, payload) in transfers {
            Arc::make_mut(&mut self.ledger_mut().outbox).push(to, payload, unix_millis);
            self.ask_for_save();
        }
    }

    /// Whatever cannot be taken now is left out, and comes again.
    pub(super) fn take_transfer_input(&mut self, input: TransferInput) {
        match input {
            _ if !self.has_environment() => {}
            TransferInput::Delivery(delivery) => self.take_delivery(delivery),
            TransferInput::Receipt(from, receipt) => self.take_receipt(&from, &receipt),
            TransferInput::Keyed(transfer) => self.take_keyed(&transfer),
            TransferInput::Forget(sender, last) if self.ledger().inbox.last_from(&sender) == last => {
                Arc::make_mut(&mut self.ledger_mut().inbox).forget(&sender);
            }
            TransferInput::Forget(..) => {}
        }
    }

    fn take_delivery(&mut self, Delivery { from, previous, closed_before, transfers }: Delivery) {
        if self.ledger().inbox.has_refusals_before(&from, closed_before) {
            Arc::make_mut(&mut self.ledger_mut().inbox).drop_refusals_before(&from, closed_before);
        }
        for transfer in transfers {
            let inbox = &self.ledger().inbox;
            let last = inbox.last_from(&from);
            if transfer.number <= last {
                continue;
            } else if inbox.is_too_old(&transfer) {
                // Only a stored horizon can be told to the sender.
                return self.ask_for_save();
            } else if last < previous || inbox.is_full() || !self.has_fuel_to_spare() {
                return;
            }
            let refusal = self.receive_transfer(Party::Entity(from.clone()), transfer.payload.clone()).err();
            Arc::make_mut(&mut self.ledger_mut().inbox).record(&from, &transfer, refusal);
            self.ask_for_save();
        }
    }

    fn take_keyed(&mut self, transfer: &KeyedTransfer) {
        let (keys, unix_millis) = (&self.ledger().keys, self.unix_millis());
        if keys.find(&transfer.key).is_none() && !keys.is_full(unix_millis) && self.has_fuel_to_spare() {
            let refusal = self.receive_transfer(Party::Backend, transfer.payload.clone()).err();
            Arc::make_mut(&mut self.ledger_mut().keys).record(transfer, unix_millis, refusal);
            self.ask_for_save();
        }
    }

    /// Whether the backend's next transfer would find no room for its key.
    pub fn has_too_many_keys(&self) -> bool {
        self.ledger().keys.is_full(self.unix_millis())
    }

    fn receive_transfer(&mut self, from: Party, payload: Bytes) -> Result<(), Refusal> {
        let entity = &self.settings.group.entity;
        if self.ledger().is_erased {
            return Err(Refusal::new(format!("{entity} has been erased")));
        } else if self.has_ended() {
            return Err(Refusal::new(format!("there is no {entity}")));
        } else if self.settings.library.get(self.logic()).is_some_and(|logic| !logic.has_second_abi()) {
            return Err(Refusal::new("logic of the first ABI takes no transfers"));
        }
        self.call_for_transfer(Hook::Receive, from, payload, None)
    }

    fn take_receipt(&mut self, from: &Party, receipt: &Receipt) {
        if self.ledger().outbox.needs(from, receipt) {
            let must_leave = Arc::make_mut(&mut self.ledger_mut().outbox).take_receipt(from, receipt);
            // A recipient repeats its receipt if this state is lost, and the backend does not.
            if must_leave || *from == Party::Backend {
                self.ask_for_save();
            }
            self.retry_transfer_hooks_soon();
        }
    }

    pub(super) fn has_transfer_hooks_due_by(&self, cycle: Cycle) -> bool {
        self.state.extras.transfers.backoff.is_due_by(cycle) && self.ledger().outbox.has_answered()
    }

    /// Runs `delivered` or `returned` for each transfer that has ended. One whose hook fails stays, and is tried again.
    pub(super) fn run_transfer_hooks(&mut self) {
        if !self.has_transfer_hooks_due_by(self.state.cycle) {
            return;
        }
        let (mut after, mut has_failed) = (0, false);
        // It is out of the outbox during its hook, which may need the room.
        while self.has_fuel_to_spare()
            && let Some(open) = Arc::make_mut(&mut self.ledger_mut().outbox).remove_answered(after)
        {
            let OpenTransfer { to, transfer, outcome, .. } = open.clone();
            after = transfer.number;
            let refusal = outcome.and_then(Result::err);
            let hook = if refusal.is_some() { Hook::Returned } else { Hook::Delivered };
            if self.call_for_transfer(hook, to, transfer.payload, refusal).is_err() {
                Arc::make_mut(&mut self.ledger_mut().outbox).put_back(open);
                has_failed = true;
            }
        }
        if has_failed {
            let cycle = self.state.cycle;
            self.extras_mut().transfers.backoff.fail(cycle);
        }
    }

    pub(super) fn retry_transfer_hooks_soon(&mut self) {
        if self.ledger().outbox.has_answered() {
            self.extras_mut().transfers.backoff = Backoff::default();
        }
    }

    /// Call it when the room has ended.
    pub(super) fn orphan_transfers(&mut self) {
        if !self.ledger().outbox.open().is_empty() {
            Arc::make_mut(&mut self.ledger_mut().outbox).orphan();
            self.ask_for_save();
        }
    }

    fn call_for_transfer(
        &mut self,
        hook: Hook,
        peer: Party,
        payload: Bytes,
        reason: Option<Refusal>,
    ) -> Result<(), Refusal> {
        let mut call = self.prepare(hook);
        (call.peer, call.payload, call.reason) = (Some(peer), payload.into(), reason);
        self.run_prepared(call, None).map(|_| self.settle_room())
    }
}
