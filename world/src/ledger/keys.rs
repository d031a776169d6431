//! The idempotency keys of the backend's transfers to one entity. Only hashes are kept.

use std::collections::VecDeque;

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use vnet_protocol::Refusal;

use crate::limits::{KEEP_KEYS_FOR, KEPT_KEYS};

/// The reasons of this many of the latest keys are kept.
const KEPT_REASONS: usize = 64;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct KeyedTransfer {
    pub key: [u8; 16],
    /// A hash of the payload.
    pub digest: u64,
    pub payload: Bytes,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Keys {
    /// How many there have been.
    count: u64,
    /// Oldest first.
    kept: VecDeque<UsedKey>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct UsedKey {
    pub key: [u8; 16],
    pub digest: u64,
    unix_millis: u64,
    pub refusal: Option<Refusal>,
}

impl Keys {
    pub fn count(&self) -> u64 {
        self.count
    }

    pub fn find(&self, key: &[u8; 16]) -> Option<&UsedKey> {
        self.kept.iter().rfind(|used| used.key == *key)
    }

    /// The keys that `earlier` lacked.
    pub fn since(&self, earlier: &Self) -> impl Iterator<Item = &UsedKey> {
        self.kept.iter().rev().take(self.count.saturating_sub(earlier.count) as usize)
    }

    /// Whether another key would push out one that must still be kept.
    pub fn is_full(&self, unix_millis: u64) -> bool {
        let is_young = |used: &UsedKey| unix_millis.saturating_sub(used.unix_millis) < KEEP_KEYS_FOR.as_millis() as u64;
        self.kept.len() >= KEPT_KEYS && self.kept.front().is_some_and(is_young)
    }

    pub(crate) fn record(&mut self, transfer: &KeyedTransfer, unix_millis: u64, refusal: Option<Refusal>) {
        self.count = self.count.saturating_add(1);
        self.kept.drain(..self.kept.len().saturating_sub(KEPT_KEYS - 1));
        self.kept.push_back(UsedKey { key: transfer.key, digest: transfer.digest, unix_millis, refusal });
        if let Some(refusal) = self.kept.iter_mut().rev().nth(KEPT_REASONS).and_then(|used| used.refusal.as_mut()) {
            *refusal = Refusal::new("it was refused before");
        }
    }
}
