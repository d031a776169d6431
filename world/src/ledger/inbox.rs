//! Which transfers an entity has taken, so that each counts once.
//!
//! It remembers the last number from each sender. To stay bounded it forgets a sender that has stored the end of all
//! those transfers. Copies of them may still be on their way, so it then raises its **horizon** to their highest stamp, and
//! takes nothing more with a stamp as low. A transfer that is merely late gets a new stamp from its sender. Only a
//! sender that still has it open can store that stamp, so a copy of a closed transfer never gets past the horizon.
//!
//! Stamps follow the senders' clocks, which makes a new stamp rare. Nothing else depends on those clocks.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use vnet_protocol::{EntityId, Refusal};

use super::{Receipt, Transfer};
use crate::limits;

/// About what a sender or a refusal takes beside its text.
const HEADER_BYTES: usize = 24;
/// This many senders are remembered for good, and the others for at least this long unless room is short.
const KEPT_SENDERS: usize = 64;
const KEEP_MILLIS: u64 = 60_000;

/// Some of one sender's open transfers, in order.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Delivery {
    pub from: EntityId,
    /// The number of the sender's open transfer before these, which must be taken first, or 0.
    pub previous: u64,
    /// The sender has stored the end of each transfer before this number.
    pub closed_before: u64,
    pub transfers: Vec<Transfer>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Inbox {
    senders: BTreeMap<EntityId, Taken>,
    horizon: u64,
    bytes: usize,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
struct Taken {
    last: u64,
    highest_stamp: u64,
    refusals: Vec<(u64, Refusal)>,
}

fn weight(text: &str) -> usize {
    HEADER_BYTES + text.len()
}

impl Inbox {
    /// The number of the last transfer that it has taken or refused from that sender, or 0.
    pub fn last_from(&self, sender: &EntityId) -> u64 {
        self.senders.get(sender).map_or(0, |taken| taken.last)
    }

    pub fn receipt(&self, sender: &EntityId) -> Receipt {
        let Taken { last, refusals, .. } = self.senders.get(sender).cloned().unwrap_or_default();
        Receipt { first: 0, last, refusals, horizon: self.horizon }
    }

    pub fn is_too_old(&self, transfer: &Transfer) -> bool {
        transfer.stamp <= self.horizon
    }

    pub fn is_full(&self) -> bool {
        self.bytes >= limits::INBOX_BYTES
    }

    /// The senders of which it has taken more than `earlier` had.
    pub fn senders_since<'a>(&'a self, earlier: &'a Self) -> impl Iterator<Item = &'a EntityId> {
        self.senders.iter().filter(|(sender, taken)| taken.last > earlier.last_from(sender)).map(|(sender, _)| sender)
    }

    /// The senders that it would like to forget, each with its last number, the longest silent first.
    pub fn idle_senders(&self, unix_millis: u64) -> Vec<(&EntityId, u64)> {
        let is_short_of_room = self.bytes > limits::INBOX_BYTES / 2;
        if self.senders.len() <= KEPT_SENDERS && !is_short_of_room {
            return Vec::new();
        }
        let mut senders = Vec::from_iter(&self.senders);
        senders.sort_by_key(|(_, taken)| taken.highest_stamp);
        if !is_short_of_room {
            senders.truncate(senders.len() - KEPT_SENDERS);
            senders.retain(|(_, taken)| taken.highest_stamp.saturating_add(KEEP_MILLIS) < unix_millis);
        }
        senders.into_iter().map(|(sender, taken)| (sender, taken.last)).collect()
    }

    pub(crate) fn record(&mut self, sender: &EntityId, transfer: &Transfer, refusal: Option<Refusal>) {
        let taken = self.senders.entry(sender.clone()).or_insert_with(|| {
            self.bytes += weight(sender.name());
            Taken::default()
        });
        taken.last = transfer.number;
        taken.highest_stamp = taken.highest_stamp.max(transfer.stamp);
        if let Some(refusal) = refusal {
            self.bytes += weight(refusal.as_str());
            taken.refusals.push((transfer.number, refusal));
        }
    }

    pub(crate) fn has_refusals_before(&self, sender: &EntityId, number: u64) -> bool {
        self.senders.get(sender).and_then(|taken| taken.refusals.first()).is_some_and(|(first, _)| *first < number)
    }

    pub(crate) fn drop_refusals_before(&mut self, sender: &EntityId, number: u64) {
        let Some(taken) = self.senders.get_mut(sender) else { return };
        for (_, refusal) in taken.refusals.extract_if(.., |(refused, _)| *refused < number) {
            self.bytes = self.bytes.saturating_sub(weight(refusal.as_str()));
        }
    }

    pub(crate) fn forget(&mut self, sender: &EntityId) {
        self.drop_refusals_before(sender, u64::MAX);
        if let Some(taken) = self.senders.remove(sender) {
            self.bytes = self.bytes.saturating_sub(weight(sender.name()));
            self.horizon = self.horizon.max(taken.highest_stamp);
        }
    }
}
