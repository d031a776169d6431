//! What one cycle holds, and the digests that chain cycles into a history.

use std::fmt;
use std::sync::Arc;

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use crate::membership::Configuration;
use crate::message::Operations;
use crate::{Cycle, SenderId, Seq};

/// A hash of a whole history: it covers the last cycle's batch and the digest before it.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Digest([u8; 16]);

impl Digest {
    pub(crate) fn of(value: &impl Serialize) -> Self {
        // BLAKE3 is much quicker on one slice than on the single bytes that an encoder writes.
        let hash = match postcard::to_slice(value, &mut [0; 256]) {
            Ok(encoded) => blake3::hash(encoded),
            Err(_) => blake3::hash(&postcard::to_stdvec(value).expect("protocol types have known lengths")),
        };
        let mut digest = [0; 16];
        digest.copy_from_slice(&hash.as_bytes()[..16]);
        Self(digest)
    }
}

impl fmt::Debug for Digest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:032x}", u128::from_be_bytes(self.0))
    }
}

/// A history up to and including a cycle.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Point {
    pub cycle: Cycle,
    pub digest: Digest,
}

/// One sender's part of a cycle. Its operations start at the first that the history has not applied.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Slot {
    pub(crate) sender: SenderId,
    pub(crate) since: Cycle,
    pub(crate) earlier: Seq,
    pub(crate) settled: Seq,
    pub(crate) leaving: bool,
    pub(crate) operations: Operations,
}

pub(crate) type Slots = SmallVec<[Slot; 1]>;

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum Batch {
    /// The slots are in the order of application. An awaited sender with no slot has missed the cycle.
    Events { slots: Slots, proposals: Vec<Bytes> },
    /// A member change. Nothing follows it until the old members have confirmed it.
    Change(Arc<Configuration>),
}

impl Batch {
    /// Senders' operations, and then replicas' proposals.
    pub(crate) fn operations(&self) -> impl Iterator<Item = &[u8]> {
        let operations = self.slots().iter().flat_map(|slot| &slot.operations).map(|operation| &operation[..]);
        operations.chain(self.proposals().iter().map(|proposal| &proposal[..]))
    }

    pub(crate) fn slots(&self) -> &[Slot] {
        match self {
            Self::Events { slots, .. } => slots,
            Self::Change(_) => &[],
        }
    }

    pub(crate) fn proposals(&self) -> &[Bytes] {
        match self {
            Self::Events { proposals, .. } => proposals,
            Self::Change(_) => &[],
        }
    }
}

/// A batch in its place in a history.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Entry {
    /// The digest of the point that this entry follows.
    parent: Digest,
    pub(crate) point: Point,
    pub(crate) batch: Arc<Batch>,
}

impl Entry {
    pub(crate) fn after(parent: Point, batch: Arc<Batch>) -> Self {
        let point = Point { cycle: parent.cycle.next(), digest: Digest::of(&(parent, &batch)) };
        Self { parent: parent.digest, point, batch }
    }

    pub(crate) fn follows(&self, point: Point) -> bool {
        self.parent == point.digest && self.point.cycle == point.cycle.next()
    }
}

/// Consecutive entries of a peer's log.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Chain {
    start: Point,
    entries: Vec<Entry>,
}

impl Chain {
    pub(crate) fn new(start: Point, batches: impl IntoIterator<Item = Arc<Batch>>) -> Self {
        let link = |parent: &mut Point, batch| {
            let entry = Entry::after(*parent, batch);
            *parent = entry.point;
            Some(entry)
        };
        Self { start, entries: batches.into_iter().scan(start, link).collect() }
    }

    /// The part of the chain that follows `point`.
    pub(crate) fn starting_at(&self, point: Point) -> Self {
        Self { start: point, entries: self.beyond(point).to_vec() }
    }

    /// The entries that follow `point`. There are none if the chain does not pass through it.
    pub(crate) fn beyond(&self, point: Point) -> &[Entry] {
        if point == self.start {
            return &self.entries;
        }
        self.entries.iter().position(|entry| entry.point == point).map_or(&[], |index| &self.entries[index + 1..])
    }
}
