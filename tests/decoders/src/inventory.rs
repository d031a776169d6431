//! Inventories, whose nodes any player can forge and have others read.

use std::collections::HashMap;
use std::sync::atomic::{AtomicUsize, Ordering};

use async_trait::async_trait;
use bytes::Bytes;
use futures::executor::block_on;
use vnet_content::inventory::{Change, Path, Tree, Walk, chunks_of, compare, files_of};
use vnet_content::{Address, Blob, Error, Source, limits};

use crate::{decode_each, encode};

const MAGIC: &[u8] = b"vnet-tree-1\n";
pub const FOLDERS: u8 = 0;
pub const FILES: u8 = 1;
pub const SPLIT: u8 = 2;
pub const CHUNKS: u8 = 3;
/// No fuzzer can make a hash fit, so this and one more byte stand for the address of the node with that index.
const LINK: [u8; 31] = [b'@'; 31];
/// A small tree may rightly take millions of reads before it is refused, which is too slow to fuzz.
const MAX_READS: usize = 2000;

/// Nodes that name the earlier ones by [`link`]. The last is the root.
#[derive(Default)]
pub struct Forgery {
    blobs: HashMap<Address, Bytes>,
    addresses: Vec<Address>,
    reads: AtomicUsize,
}

pub fn link(index: u8) -> [u8; 32] {
    std::array::from_fn(|at| LINK.get(at).copied().unwrap_or(index))
}

/// Encodes a list of folders or files, all of one size and leading to one node.
pub fn list(kind: u8, names: &[impl AsRef<str>], size: u64, index: u8) -> Vec<u8> {
    encode((kind, names.iter().map(|name| (name.as_ref(), size, link(index))).collect::<Vec<_>>()))
}

impl Forgery {
    pub fn of(nodes: impl IntoIterator<Item = Vec<u8>>) -> Self {
        let mut forgery = Self::default();
        for mut node in nodes {
            for at in 0..node.len().saturating_sub(LINK.len()) {
                if node[at..].starts_with(&LINK)
                    && let Some(address) = forgery.addresses.get(usize::from(node[at + LINK.len()]))
                {
                    node[at..at + 32].copy_from_slice(address.as_bytes());
                }
            }
            let blob = Bytes::from([MAGIC, &node].concat());
            forgery.addresses.push(Address::of(&blob));
            forgery.blobs.insert(Address::of(&blob), blob);
        }
        forgery
    }

    pub fn root(&self) -> Option<Address> {
        self.addresses.last().copied()
    }

    pub fn files(&self) -> Result<Vec<Change>, Error> {
        Ok(block_on(compare((None, &Tree::default()), (self.root(), self)))?.changes)
    }

    /// Returns the number of reads since the last call.
    pub fn take_reads(&self) -> usize {
        self.reads.swap(0, Ordering::Relaxed)
    }
}

#[async_trait]
impl Source for Forgery {
    /// Returns one blob at a time, as a pool does for the largest blobs.
    async fn get(&self, addresses: &[Address]) -> Result<Vec<Bytes>, Error> {
        if self.reads.fetch_add(1, Ordering::Relaxed) >= MAX_READS {
            return Err(Error::Unavailable("too many reads".into()));
        }
        let blob = |address| self.blobs.get(address).cloned().ok_or_else(|| Error::Missing(format!("blob {address}")));
        addresses.iter().take(1).map(blob).collect()
    }
}

fn check(changes: &[Change]) {
    assert!(changes.is_sorted_by(|a, b| a.path < b.path), "a path is listed twice");
    for change in changes {
        let parts = std::path::Path::new(change.path.as_str()).components();
        assert_eq!(parts.map(|part| matches!(part, std::path::Component::Normal(_))).collect::<Vec<_>>(), [true; 3]);
    }
}

pub(crate) fn feed(bytes: &[u8]) -> bool {
    let forgery = Forgery::of(decode_each(bytes).take(256));
    let Some(root) = forgery.root() else { return false };
    if let Ok(blobs) = block_on(Walk::all(Some(root), &forgery)) {
        assert!(blobs.iter().all(|blob| blob.size as usize <= limits::CHUNK_BYTES));
    }
    forgery.take_reads();
    if let Ok(files) = block_on(files_of(root, &forgery)) {
        check(&files);
    }

    let paths = ["a/b/c", "a/b/d", "a/e/c"].map(|path| path.parse::<Path>().unwrap());
    let chunks = [Blob::of(b"")];
    let ours = Tree::build(paths.iter().map(|path| (path, &chunks[..])));
    forgery.take_reads();
    if let Ok(found) = block_on(compare((ours.root(), &ours), (Some(root), &forgery))) {
        check(&found.changes);
    }

    forgery.take_reads();
    let Ok(files) = forgery.files() else { return false };
    check(&files);
    for file in files.iter().filter_map(|change| change.theirs).take(100) {
        if let Ok(chunks) = block_on(chunks_of(file, &forgery)) {
            assert_eq!(chunks.iter().map(|chunk| u64::from(chunk.size)).sum::<u64>(), file.size);
        }
    }
    true
}

pub(crate) fn samples() -> Vec<Vec<u8>> {
    let chunk = limits::CHUNK_BYTES as u64;
    let chunks = encode((CHUNKS, vec![(link(99), chunk), (link(98), 5)]));
    let split: [_; 16] = std::array::from_fn(|digit| (digit < 2).then(|| link(digit as u8)));
    let plain = [chunks, list(FILES, &["c", "d"], chunk + 5, 0)];
    let long = [list(FILES, &["c"], 1, 99), list(FILES, &["d", "é"], 0, 98), encode((SPLIT, split))];
    let inventory = |below: &[Vec<u8>]| {
        let top = below.len() as u8 - 1;
        let above = [list(FOLDERS, &["b", "e"], 0, top), list(FOLDERS, &["a", "f"], 0, top + 1)];
        below.iter().chain(&above).flat_map(encode).collect()
    };
    vec![inventory(&plain), inventory(&long)]
}
