//! What a storage pool offers, whether it is reached from inside or over the network.

use async_trait::async_trait;
use bytes::Bytes;
use serde::{Deserialize, Serialize};

use crate::{Address, limits};

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The request is worth trying again.
    #[error("storage is unavailable: {0}")]
    Unavailable(String),
    #[error("storage is full: {0}")]
    Full(String),
    /// The content was collected, or more nodes were lost than the pool survives.
    #[error("content is missing: {0}")]
    Missing(String),
    #[error("another writer has changed the inventory meanwhile")]
    Conflict,
    /// A write has taken so long that what it relies on may have been collected.
    #[error("the write has taken too long, and must offer its content again")]
    Expired,
    /// The caller lacks the right. This says nothing about the content.
    #[error("{0}")]
    Refused(String),
    #[error("{0}")]
    Invalid(String),
}

/// Several worlds can share a pool, and each has its own users.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct User {
    pub world: String,
    pub name: String,
}

/// What checkpoints are stored under. An avatar's address is its owner's name, and a room's is longer than any name.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Entity {
    pub world: String,
    pub address: String,
}

/// The present state of a user's inventory.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Head {
    /// Counts the changes.
    pub version: u64,
    /// `None` if the inventory holds no file.
    pub root: Option<Address>,
}

/// The pool's measure of time for collecting garbage. A write that began in one era must end by the next.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Era(pub u64);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Blob {
    pub address: Address,

    pub size: u32,
}

impl Blob {
    pub fn of(bytes: &[u8]) -> Self {
        Self { address: Address::of(bytes), size: bytes.len() as u32 }
    }
}

#[async_trait]
pub trait Source: Send + Sync {
    /// The first of these blobs, and as many of the next as fit one batch.
    async fn get(&self, addresses: &[Address]) -> Result<Vec<Bytes>, Error>;

    /// Where a blob comes from, for people.
    fn describe(&self, address: &Address) -> String {
        format!("blob {address}")
    }

    /// Like [`Self::get`], but checks each blob against its address.
    async fn get_batch(&self, addresses: &[Address]) -> Result<Vec<Bytes>, Error> {
        let wanted = &addresses[..addresses.len().min(limits::BATCH_BLOBS)];
        let mut batch = self.get(wanted).await?;
        batch.truncate(wanted.len());
        let wrong = wanted.iter().zip(&batch).find(|(address, blob)| Address::of(blob) != **address);
        match wrong.map(|(address, _)| address).or(wanted.first().filter(|_| batch.is_empty())) {
            Some(address) => Err(Error::Invalid(format!("{} does not match its hash", self.describe(address)))),
            None => Ok(batch),
        }
    }

    /// Returns all the blobs, each checked against its address.
    async fn get_verified(&self, addresses: &[Address]) -> Result<Vec<Bytes>, Error> {
        let mut blobs = Vec::with_capacity(addresses.len());
        while blobs.len() < addresses.len() {
            blobs.extend(self.get_batch(&addresses[blobs.len()..]).await?);
        }
        Ok(blobs)
    }
}

#[async_trait]
pub trait Store: Source {
    /// Returns the blobs that are not stored safely. The others are kept from collection through the next era.
    async fn lacking(&self, addresses: &[Address]) -> Result<(Vec<Address>, Era), Error>;

    /// Returns their addresses, once they are on enough disks to survive the pool's number of losses.
    async fn put(&self, blobs: Vec<Bytes>) -> Result<(Vec<Address>, Era), Error>;

    async fn head(&self, user: &User) -> Result<(Head, Era), Error>;

    /// Sets the head if its version is the one before. Everything under its root must be in that earlier version, or
    /// have been put or found not to be lacking since `began`.
    async fn advance(&self, user: &User, head: Head, began: Era) -> Result<(), Error>;
}

/// Groups items, in order, so that each group's blobs fit one request.
pub fn batches<T>(items: impl IntoIterator<Item = T>, size: impl Fn(&T) -> u32) -> Vec<Vec<T>> {
    let mut batches = Vec::<Vec<T>>::new();
    let mut bytes = 0;
    for item in items {
        let size = size(&item) as usize;
        bytes += size;
        match batches.last_mut().filter(|last| last.len() < limits::BATCH_BLOBS && bytes <= limits::CHUNK_BYTES) {
            Some(last) => last.push(item),
            None => {
                bytes = size;
                batches.push(vec![item]);
            }
        }
    }
    batches
}
