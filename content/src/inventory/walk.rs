//! Visiting every blob under some roots, as a backup and the collector must.

use std::collections::HashSet;

use super::node::{Node, read_each};
use crate::{Address, Blob, Error, Source, limits};

/// No tree of files within the limits comes near these. They bound the memory and the round trips that a forged one takes.
const MOST_BLOBS: usize = 4 * limits::INVENTORY_FILES as usize + (1 << 20);
const MOST_LEVELS: usize = 128;

/// A traversal that reads each node once, however many inventories share it.
#[derive(Debug, Default)]
pub struct Walk {
    seen: HashSet<Address>,
    pending: Vec<Address>,
}

impl Walk {
    pub(crate) fn add_root(&mut self, root: Address) {
        if self.seen.insert(root) {
            self.pending.push(root);
        }
    }

    /// The nodes to read next, each for [`Self::visit`]. There are none at the end.
    pub(crate) fn next_nodes(&mut self) -> Vec<Address> {
        self.pending.split_off(self.pending.len().saturating_sub(256))
    }

    /// Returns the node itself, and the blobs of files' bytes that it names.
    pub(crate) fn visit(&mut self, address: Address, node: &[u8]) -> Result<Vec<Blob>, Error> {
        let mut blobs = vec![Blob { address, size: node.len() as u32 }];
        match Node::decode(address, node)? {
            Node::Folders(entries) => {
                for (_, folder) in entries {
                    self.add_root(folder.address);
                }
            }
            Node::Split(parts) => {
                for part in parts.into_iter().flatten() {
                    self.add_root(part);
                }
            }
            Node::Chunks(chunks) => blobs.extend(chunks),
            Node::Files(entries) => {
                for (_, file) in entries {
                    if file.is_chunked() {
                        self.add_root(file.address);
                    } else {
                        blobs.push(Blob { address: file.address, size: file.size as u32 });
                    }
                }
            }
        }
        Ok(blobs)
    }

    /// Every blob of one inventory, once.
    pub async fn all(root: Option<Address>, source: &dyn Source) -> Result<Vec<Blob>, Error> {
        let mut walk = Self::default();
        let (mut blobs, mut rounds) = (Vec::new(), 0);
        if let Some(root) = root {
            walk.add_root(root);
        }
        while let nodes = walk.next_nodes()
            && !nodes.is_empty()
        {
            read_each(&nodes, source, |address, node| walk.visit(address, node).map(|named| blobs.extend(named)))
                .await?;
            rounds += 1;
            if blobs.len() > MOST_BLOBS || rounds > MOST_LEVELS + walk.seen.len() / 16 {
                return Err(Error::Invalid("the inventory has more parts or levels than any set of files".into()));
            }
        }
        blobs.sort_unstable();
        blobs.dedup();
        Ok(blobs)
    }
}
