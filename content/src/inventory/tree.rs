//! Building a tree. The same files always give the same root.

use std::collections::HashMap;

use async_trait::async_trait;
use bytes::Bytes;

use super::node::{Entry, LIST_ENTRIES, MAX_SPLIT_DEPTH, Node, split};
use super::{File, Path};
use crate::{Address, Blob, Error, Source};

/// The nodes of an inventory, in memory. As a [`Source`], it has those and not the files' bytes.
#[derive(Clone, Debug, Default)]
pub struct Tree {
    root: Option<Address>,
    nodes: HashMap<Address, Bytes>,
}

impl Tree {
    /// Takes each file once, with its chunks.
    pub fn build<'a>(files: impl IntoIterator<Item = (&'a Path, &'a [Blob])>) -> Self {
        let mut tree = Self::default();
        let mut files: Vec<(&Path, File)> = files.into_iter().map(|(path, chunks)| (path, tree.file(chunks))).collect();
        // Paths that share their first names are then side by side.
        files.sort_unstable_by_key(|(path, _)| *path);
        tree.root = (!files.is_empty()).then(|| tree.level(&files, 0));
        tree
    }

    /// Returns `None` if the tree has no file.
    pub fn root(&self) -> Option<Address> {
        self.root
    }

    pub fn node(&self, address: &Address) -> Option<&Bytes> {
        self.nodes.get(address)
    }

    fn file(&mut self, chunks: &[Blob]) -> File {
        let address = match chunks {
            [only] => only.address,
            _ => self.add(&Node::Chunks(chunks.into())),
        };
        File { size: chunks.iter().map(|chunk| u64::from(chunk.size)).sum(), address }
    }

    fn level(&mut self, files: &[(&Path, File)], level: usize) -> Address {
        let entry = |same: &[(&Path, File)]| {
            let target = if level == 2 { same[0].1 } else { File { size: 0, address: self.level(same, level + 1) } };
            (same[0].0.name(level).to_owned(), target)
        };
        let mut entries: Vec<Entry> = files.chunk_by(|a, b| a.0.name(level) == b.0.name(level)).map(entry).collect();
        entries.sort_unstable_by(|a, b| a.0.cmp(&b.0));
        self.list(entries, 0, if level == 2 { Node::Files } else { Node::Folders })
    }

    pub(super) fn list(&mut self, entries: Vec<Entry>, depth: usize, node: fn(Vec<Entry>) -> Node) -> Address {
        if entries.len() <= LIST_ENTRIES || depth == MAX_SPLIT_DEPTH {
            return self.add(&node(entries));
        }
        let parts = split(entries, depth, |entry| &entry.0);
        let parts = parts.map(|part| (!part.is_empty()).then(|| self.list(part, depth + 1, node)));
        self.add(&Node::Split(parts.into()))
    }

    fn add(&mut self, node: &Node) -> Address {
        let bytes = node.encode();
        let address = Address::of(&bytes);
        self.nodes.insert(address, bytes);
        address
    }
}

#[async_trait]
impl Source for Tree {
    async fn get(&self, addresses: &[Address]) -> Result<Vec<Bytes>, Error> {
        let node = |address| self.node(address).cloned().ok_or_else(|| Error::Missing(format!("blob {address}")));
        addresses.iter().map(node).collect()
    }
}
