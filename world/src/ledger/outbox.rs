//! The transfers that an entity has sent, from the call that sends each until its logic has been told how it ended.

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use vnet_protocol::{EntityId, Refusal};

use super::Party;
use crate::limits;

/// Numbers keep up with the clock, so that they do not repeat even after a backup has been restored.
const NUMBERS_PER_MILLI: u64 = 1000;
/// About what a transfer takes beside its payload and its recipient's name.
const HEADER_BYTES: usize = 32;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Transfer {
    /// Rises with each transfer of its sender.
    pub number: u64,
    /// It is taken only while this is above its recipient's [horizon](super::Inbox).
    pub stamp: u64,
    pub payload: Bytes,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct OpenTransfer {
    pub to: Party,
    pub transfer: Transfer,
    /// When it was sent.
    pub unix_millis: u64,
    /// With an outcome it is closed to its recipient, and waits only for the logic's hook.
    pub outcome: Option<Result<(), Refusal>>,
    /// The state that sent it is gone, so no hook can take it back.
    is_orphan: bool,
    /// Who has refused it and why, if that is why it is for the backend.
    pub refused: Option<(EntityId, Refusal)>,
}

/// What a recipient has stored of one sender's transfers.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Receipt {
    /// Those from `first` through `last` have been taken, unless they are among the refusals.
    pub first: u64,
    pub last: u64,
    pub refusals: Vec<(u64, Refusal)>,
    /// A later one whose stamp is no higher than this has not been taken, and never will be with that stamp.
    pub horizon: u64,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Outbox {
    last_number: u64,
    last_stamp: u64,
    /// In the order of their numbers.
    open: Vec<OpenTransfer>,
}

fn weight(to: &Party, payload: &[u8]) -> usize {
    HEADER_BYTES + to.to_bytes().len() + payload.len()
}

impl Outbox {
    pub fn last_number(&self) -> u64 {
        self.last_number
    }

    pub fn open(&self) -> &[OpenTransfer] {
        &self.open
    }

    /// Why these cannot be added, if they cannot. One recipient cannot take all the room.
    pub(crate) fn objection(&self, new: &[(Party, Bytes)]) -> Option<String> {
        if new.is_empty() {
            return None;
        }
        let open = self.open.iter().map(|open| (&open.to, &open.transfer.payload));
        let all = open.chain(new.iter().map(|(to, payload)| (to, payload)));
        let is_crowded =
            |to: &Party| all.clone().filter(|(other, _)| *other == to).count() > limits::OPEN_TRANSFERS_TO_ONE;
        if new.iter().any(|(to, _)| is_crowded(to)) {
            Some(format!("the outbox is full: {} transfers wait for that recipient", limits::OPEN_TRANSFERS_TO_ONE))
        } else if self.open.len() + new.len() > limits::OPEN_TRANSFERS
            || all.map(|(to, payload)| weight(to, payload)).sum::<usize>() > limits::OUTBOX_BYTES
        {
            Some(format!("the outbox is full: {} transfers are under way", self.open.len()))
        } else {
            None
        }
    }

    pub(crate) fn push(&mut self, to: Party, payload: Bytes, unix_millis: u64) {
        self.last_number = self.last_number.saturating_add(1).max(unix_millis.saturating_mul(NUMBERS_PER_MILLI));
        self.last_stamp = self.last_stamp.max(unix_millis).max(1);
        let transfer = Transfer { number: self.last_number, stamp: self.last_stamp, payload };
        self.open.push(OpenTransfer { to, transfer, unix_millis, outcome: None, is_orphan: false, refused: None });
    }

    /// Whether the receipt would change anything.
    pub fn needs(&self, from: &Party, receipt: &Receipt) -> bool {
        self.open.iter().any(|open| open.is_answered_by(from, receipt) || open.is_too_old_for(from, receipt))
    }

    /// Says whether any transfer must now leave again, under a new stamp or for the backend.
    pub(crate) fn take_receipt(&mut self, from: &Party, receipt: &Receipt) -> bool {
        let mut must_leave = false;
        for open in &mut self.open {
            if open.is_answered_by(from, receipt) {
                let refusal = receipt.refusals.iter().find(|(number, _)| *number == open.transfer.number);
                open.outcome = Some(refusal.map_or(Ok(()), |(_, refusal)| Err(refusal.clone())));
            } else if open.is_too_old_for(from, receipt) {
                self.last_stamp = self.last_stamp.max(receipt.horizon.saturating_add(1));
                open.transfer.stamp = self.last_stamp;
                must_leave = true;
            }
        }
        self.conclude_orphans() || must_leave
    }

    /// Call it when the state that has sent these is dropped.
    pub(crate) fn orphan(&mut self) {
        self.open.iter_mut().for_each(|open| open.is_orphan = true);
        self.conclude_orphans();
    }

    /// Drops the orphans that were delivered, and gives those that came back to the backend. Says whether any did.
    fn conclude_orphans(&mut self) -> bool {
        let mut has_readdressed = false;
        for open in self.open.iter_mut().filter(|open| open.is_orphan) {
            if let (Some(Err(refusal)), Party::Entity(recipient)) = (&open.outcome, &open.to) {
                open.refused = Some((recipient.clone(), refusal.clone()));
                (open.to, open.outcome, has_readdressed) = (Party::Backend, None, true);
            }
        }
        self.open.retain(|open| !open.is_orphan || open.outcome.is_none());
        has_readdressed
    }

    /// Takes out the first transfer after that number that waits for its hook.
    pub(crate) fn remove_answered(&mut self, after: u64) -> Option<OpenTransfer> {
        let index = self.open.iter().position(|open| open.outcome.is_some() && open.transfer.number > after)?;
        Some(self.open.remove(index))
    }

    /// Keeps a transfer whose hook has failed.
    pub(crate) fn put_back(&mut self, open: OpenTransfer) {
        let index = self.open.partition_point(|other| other.transfer.number < open.transfer.number);
        self.open.insert(index, open);
    }

    pub(crate) fn has_answered(&self) -> bool {
        self.open.iter().any(|open| open.outcome.is_some())
    }
}

impl OpenTransfer {
    fn is_answered_by(&self, from: &Party, receipt: &Receipt) -> bool {
        self.outcome.is_none() && self.to == *from && (receipt.first..=receipt.last).contains(&self.transfer.number)
    }

    fn is_too_old_for(&self, from: &Party, receipt: &Receipt) -> bool {
        self.outcome.is_none() && self.to == *from && self.transfer.stamp <= receipt.horizon
    }
}
