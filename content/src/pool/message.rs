//! What storage nodes ask of each other's volumes. The order of fields and variants is the wire format.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::piece::{Piece, PieceName};
use super::pool_map::PoolMap;
use super::record::{Ballot, Cell, Key, Value};
use crate::Address;

/// Entries in one answer to a listing.
pub(super) const PAGE: usize = 1024;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Envelope {
    /// The sender's pool map. A volume that has an older one adopts it first.
    pub(super) pool_map: Option<Arc<PoolMap>>,
    pub(super) request: Request,
}

impl Envelope {
    /// Whether the request is about one record. Such requests are quick, can be repeated, and are best sent in batches.
    pub fn is_vote(&self) -> bool {
        matches!(self.request, Request::Peek(_) | Request::Prepare(..) | Request::Accept(..))
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) enum Request {
    Probe,
    /// Makes the next probe's answer show that some blob may need repair.
    HintRepair,
    /// Verifies the whole index.
    Check,
    /// Which pieces of these blobs are here. With `keep`, they are safe from collection for two more eras.
    Locate {
        addresses: Vec<Address>,
        keep: bool,
    },
    /// The pieces of the next blobs after that address.
    Pieces(Option<Address>),
    /// A piece that is missing or damaged is left out of the answer.
    Read(Vec<PieceName>),
    Write(Vec<Piece>),
    /// Removes pieces that are held elsewhere now.
    Drop(Vec<PieceName>),
    /// Removes pieces that nothing refers to, unless they were written or pinned recently.
    Collect(Vec<PieceName>),
    /// The next records after that address.
    Records(Option<Address>),
    Peek(Key),
    Prepare(Key, Ballot),
    Accept(Key, Ballot, Value),
    /// How many values the volume has accepted. If it has this disk ID and has accepted fewer, it is an old copy of
    /// itself. A node asks only its own volume.
    CountAccepted {
        disk: u64,
        at_least: u64,
    },
}

impl Request {
    /// Whether the request is refused if the sender's pool map is out of date.
    pub(super) fn is_fenced(&self) -> bool {
        matches!(
            self,
            Self::Drop(_) | Self::Collect(_) | Self::Records(_) | Self::Peek(_) | Self::Prepare(..) | Self::Accept(..)
        )
    }
}

/// Everything that a reply reports is already on disk.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Reply {
    pub(super) disk: u64,
    pub(super) answer: Answer,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) enum Answer {
    Done,
    Outdated(Arc<PoolMap>),
    Status(VolumeStatus),
    Names(Vec<PieceName>),
    Pieces(Vec<Piece>),
    Records(Vec<(Key, Option<Ballot>)>),
    /// The record's cell after the request.
    Cell(Cell),
    Count(u64),
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct VolumeStatus {
    pub(super) pool_map: Option<Arc<PoolMap>>,
    /// Changes with each start, and whenever some blob may have come to need repair.
    pub(super) repair_hints: u64,
    /// Changes with each start, and whenever something may have become garbage.
    pub(super) changes: u64,
    pub(super) pieces: u64,
    pub(super) bytes: u64,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
pub enum Fault {
    #[error("its disk has no room")]
    Full,
    #[error("its volume belongs to another pool")]
    Foreign,
    #[error("its disk has failed: {0}")]
    Disk(String),
    #[error("it does not answer")]
    Unreachable,
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Nodes of two versions meet in every upgrade.
    #[test]
    fn replies_keep_their_bytes() {
        let volume_status = VolumeStatus { pool_map: None, repair_hints: 1, changes: 2, pieces: 3, bytes: 4 };
        let answers = [
            Answer::Done,
            Answer::Status(volume_status),
            Answer::Names(Vec::new()),
            Answer::Pieces(Vec::new()),
            Answer::Records(Vec::new()),
            Answer::Cell(Cell::default()),
        ];
        let faults = [Fault::Full, Fault::Foreign, Fault::Disk("x".into()), Fault::Unreachable];
        let replies = answers.map(|answer| Ok(Reply { disk: 9, answer })).into_iter().chain(faults.map(Err));
        let expected: [&[u8]; 10] = [
            &[0, 9, 0],
            &[0, 9, 2, 0, 1, 2, 3, 4],
            &[0, 9, 3, 0],
            &[0, 9, 4, 0],
            &[0, 9, 5, 0],
            &[0, 9, 6, 0, 0, 0, 0],
            &[1, 0],
            &[1, 1],
            &[1, 2, 1, b'x'],
            &[1, 3],
        ];
        assert_eq!(Vec::from_iter(replies.map(|reply| postcard::to_stdvec(&reply).unwrap())), expected);
    }
}
