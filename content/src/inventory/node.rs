//! The blobs that a tree is made of. Their encoding is a stored format: any change gives every inventory a new root.

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use crate::limits::{CHUNK_BYTES, FILE_BYTES, NAME_BYTES};
use crate::{Address, Blob, Error, Source};

const MAGIC: &[u8] = b"vnet-tree-1\n";

/// A list with more entries than this is split by the next hexadecimal digit of each name's hash.
pub(super) const LIST_ENTRIES: usize = 64;
/// Digits beyond this split nothing. A list that is still too long would have 65 names with 64 bits of hash in common.
pub(super) const MAX_SPLIT_DEPTH: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct File {
    pub size: u64,
    /// The address of the file's bytes if they are one chunk, and otherwise of the list of its chunks.
    pub address: Address,
}

impl File {
    pub(super) fn is_chunked(&self) -> bool {
        self.size > CHUNK_BYTES as u64
    }
}

/// A name, and its file or the node under it. The size of an object or a component is 0.
pub(super) type Entry = (String, File);

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Node {
    /// Objects or components, in the order of their names' bytes.
    Folders(Vec<Entry>),
    Files(Vec<Entry>),
    /// The parts of a long list, by digit.
    Split(Box<[Option<Address>; 16]>),
    Chunks(Vec<Blob>),
}

impl Node {
    pub(super) fn encode(&self) -> Bytes {
        postcard::to_extend(self, MAGIC.to_vec()).expect("a node has a known length").into()
    }

    pub(super) fn decode(address: Address, bytes: &[u8]) -> Result<Self, Error> {
        match bytes.strip_prefix(MAGIC).map(postcard::take_from_bytes::<Self>) {
            Some(Ok((node, []))) if node.is_within_limits() => Ok(node),
            _ => Err(malformed(address)),
        }
    }

    /// A tree can name one node millions of times, so each must be small, and each of its entries must count.
    fn is_within_limits(&self) -> bool {
        match self {
            Self::Folders(entries) | Self::Files(entries) => {
                entries.len() <= LIST_ENTRIES
                    && entries.iter().all(|(name, _)| name.len() <= NAME_BYTES)
                    && entries.is_sorted_by(|a, b| a.0 < b.0)
            }
            Self::Split(_) => true,
            Self::Chunks(chunks) => {
                chunks.len() as u64 <= FILE_BYTES / CHUNK_BYTES as u64
                    && chunks.iter().all(|chunk| chunk.size as usize <= CHUNK_BYTES)
            }
        }
    }
}

/// Passes each blob to `take` before it fetches the next batch, since what should be a small node may be a full chunk.
pub(super) async fn read_each(
    mut addresses: &[Address],
    source: &dyn Source,
    mut take: impl FnMut(Address, &[u8]) -> Result<(), Error>,
) -> Result<(), Error> {
    while !addresses.is_empty() {
        let batch = source.get_batch(addresses).await?;
        addresses.iter().zip(&batch).try_for_each(|(address, blob)| take(*address, blob))?;
        addresses = &addresses[batch.len()..];
    }
    Ok(())
}

pub(super) fn malformed(address: Address) -> Error {
    Error::Invalid(format!("blob {address} is not the part of an inventory that it should be"))
}

pub(super) fn split<T>(entries: impl IntoIterator<Item = T>, depth: usize, name: fn(&T) -> &str) -> [Vec<T>; 16] {
    let mut parts = [const { Vec::new() }; 16];
    for entry in entries {
        let byte = Address::of(name(&entry).as_bytes()).as_bytes()[depth / 2];
        parts[usize::from(if depth.is_multiple_of(2) { byte >> 4 } else { byte & 15 })].push(entry);
    }
    parts
}

/// A file's blobs, in order. An empty file has one, which is empty.
pub async fn chunks_of(file: File, source: &dyn Source) -> Result<Vec<Blob>, Error> {
    if !file.is_chunked() {
        return Ok(vec![Blob { address: file.address, size: file.size as u32 }]);
    }
    let sizes = (0..file.size).step_by(CHUNK_BYTES).map(|start| (file.size - start).min(CHUNK_BYTES as u64) as u32);
    match Node::decode(file.address, &source.get_verified(&[file.address]).await?[0])? {
        Node::Chunks(chunks) if chunks.iter().map(|chunk| chunk.size).eq(sizes) => Ok(chunks),
        _ => Err(malformed(file.address)),
    }
}
