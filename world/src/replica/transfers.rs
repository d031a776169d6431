//! Putting the Rendezvous's transfers and receipts into the log, and the news that a cycle has been stored.

use std::collections::VecDeque;

use vnet_protocol::{Cycle, Moment};

use super::WorldReplica;
use crate::instance::Change;
use crate::ledger::TransferInput;

/// Inputs beyond the first wait for the next cycle, and those beyond the second are dropped.
const PROPOSAL_BYTES: usize = 64 << 10;
const WAITING_BYTES: usize = 1 << 20;

#[derive(Default)]
pub(super) struct TransferInputs {
    /// Each with its size.
    waiting: VecDeque<(TransferInput, usize)>,
    bytes: usize,
    /// The confirmed cycle when some were last proposed. A cycle holds few proposals, so later inputs share the next.
    proposed_at: Option<Cycle>,
    /// The last cycle that this replica has had stored.
    stored: Cycle,
}

impl WorldReplica {
    /// Asks for an input to be put into the log. It may be lost: repeat it until the ledger shows its effect.
    pub fn offer_transfer_input(&mut self, now: Moment, input: TransferInput) {
        self.now = self.now.max(now);
        let bytes = postcard::experimental::serialized_size(&input).unwrap_or(WAITING_BYTES);
        if !self.is_closed && self.transfers.bytes + bytes <= WAITING_BYTES {
            self.transfers.bytes += bytes;
            self.transfers.waiting.push_back((input, bytes));
            self.propose_transfer_inputs();
            self.keep_awake(now);
        }
    }

    /// Says that storage holds that cycle.
    pub fn handle_stored(&mut self, now: Moment, cycle: Cycle) {
        self.now = self.now.max(now);
        self.transfers.stored = cycle;
        self.propose_stored();
    }

    pub(super) fn propose_transfer_inputs(&mut self) {
        let own = &mut self.transfers;
        if own.waiting.is_empty() || own.proposed_at.replace(self.handled) == Some(self.handled) {
            return;
        }
        let (mut inputs, before) = (Vec::new(), own.bytes);
        while before - own.bytes < PROPOSAL_BYTES
            && let Some((input, bytes)) = own.waiting.pop_front()
        {
            own.bytes -= bytes;
            inputs.push(input);
        }
        self.propose(vec![Change::Transfers(inputs)]);
    }

    pub(super) fn propose_stored(&mut self) {
        let stored = self.transfers.stored;
        if !self.is_closed && self.core.delivered().1.awaits_storage_of(stored) {
            self.propose(vec![Change::Stored(stored)]);
        }
    }

    pub(super) fn has_transfer_work(&self) -> bool {
        let has_work =
            !self.transfers.waiting.is_empty() || self.core.confirmed().1.awaits_storage_of(self.transfers.stored);
        has_work && !self.is_closed
    }
}
