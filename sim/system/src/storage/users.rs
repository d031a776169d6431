//! Clients that write all the time, and hold each answer against what was acknowledged before they asked.

use std::collections::{BTreeMap, HashMap};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use async_trait::async_trait;
use bytes::Bytes;
use vnet_content::inventory::{Path, Tree, Walk, compare, publish};
use vnet_content::pool::{Claim, Cloud};
use vnet_content::{Address, Blob, Entity, Era, Error, Head, Source, Store, User};

use super::lock;
use super::nodes::Shared;
use crate::Violation;
use crate::seeds::Marks;

/// Files are drawn from so few contents that writes often rely on ones that have become garbage.
const CONTENTS: u64 = 12;

/// What one user has been told.
#[derive(Default)]
pub(super) struct Ledger {
    heads: BTreeMap<u64, Option<Address>>,
    /// The incarnation that each generation went to.
    claims: BTreeMap<u64, u64>,
    saved: (u64, u64),
    pub(super) violation: Option<Violation>,
    pub(super) marks: Marks,
}

#[derive(Clone)]
pub(super) struct Client {
    shared: Shared,
    user: User,
    pub(super) ledger: Arc<Mutex<Ledger>>,
}

/// Inline, a file of its own, or coded.
fn content(number: u64) -> Bytes {
    number.to_le_bytes().repeat([0, 40, 9_000, 34_000][number as usize % 4]).into()
}

fn state(generation: u64, cycle: u64) -> Bytes {
    format!("{generation}/{cycle}").into()
}

struct Local(Tree, HashMap<Address, Bytes>);

#[async_trait]
impl Source for Local {
    async fn get(&self, addresses: &[Address]) -> Result<Vec<Bytes>, Error> {
        Ok(addresses.iter().map(|address| self.0.node(address).unwrap_or_else(|| &self.1[address]).clone()).collect())
    }
}

impl Client {
    pub(super) fn new(shared: Shared, name: &str) -> Self {
        Self { shared, user: User { world: "world".into(), name: name.into() }, ledger: Arc::default() }
    }

    fn avatar(&self) -> Entity {
        Entity { world: self.user.world.clone(), address: self.user.name.clone() }
    }

    fn require(&self, holds: bool, violation: impl FnOnce() -> Violation) {
        if !holds {
            lock(&self.ledger).violation.get_or_insert_with(violation);
        }
    }

    fn mark(&self, mark: &str) {
        *lock(&self.ledger).marks.entry(mark.into()).or_default() += 1;
    }

    /// Each request goes to any node, now and then after a wait of several eras.
    async fn node(&self) -> Result<Arc<Cloud>, Error> {
        let longest = if self.shared.below(25) == 0 { 15_000 } else { 10 };
        self.shared.pause(Duration::from_millis(self.shared.below(longest))).await;
        self.shared.any_node().ok_or_else(|| Error::Unavailable("no node is running".into()))
    }

    fn note_head(&self, head: Head) {
        let known = *lock(&self.ledger).heads.entry(head.version).or_insert(head.root);
        self.require(known == head.root, || Violation::Stored(format!("version {} has had two roots", head.version)));
    }

    pub(super) async fn work(self) {
        loop {
            let result = match self.shared.below(3) {
                0 => self.write().await,
                1 => self.read().await.map(drop),
                _ => self.play().await,
            };
            match result {
                Ok(()) | Err(Error::Unavailable(_) | Error::Missing(_)) => {}
                Err(Error::Conflict) => self.mark("WriteConflicted"),
                Err(Error::Full(_)) => self.mark("DiskFull"),
                Err(error) => self.require(false, || Violation::Stored(error.to_string())),
            }
            self.shared.pause(Duration::from_millis(self.shared.below(2000))).await;
        }
    }

    pub(super) async fn write(&self) -> Result<(), Error> {
        let pick = |_| content(self.shared.below(CONTENTS));
        let contents: Vec<Bytes> = (0..3).map(pick).chain([self.shared.below(u64::MAX).to_string().into()]).collect();
        let file =
            |(index, bytes): (usize, &Bytes)| Some((format!("{index}/part/file").parse().ok()?, [Blob::of(bytes)]));
        let files: BTreeMap<Path, [Blob; 1]> = contents.iter().enumerate().filter_map(file).collect();
        let tree = Tree::build(files.iter().map(|(path, chunks)| (path, &chunks[..])));
        let local = Local(tree, contents.into_iter().map(|bytes| (Address::of(&bytes), bytes)).collect());

        let (base, root) = (self.head(&self.user).await?.0, local.0.root());
        let found = compare((root, &local), (base.root, self)).await?;
        let nodes = found.our_nodes.iter().filter_map(|address| Some(Blob::of(local.0.node(address)?)));
        let blobs: Vec<Blob> = found.changes.iter().flat_map(|change| files[&change.path]).chain(nodes).collect();
        publish(self, &self.user, (base, root), (&blobs, &local), &|_, _| {}).await?;
        self.note_head(Head { version: base.version + 1, root });
        self.mark("Written");
        Ok(())
    }

    /// Reads the whole inventory, and returns its blobs.
    pub(super) async fn read(&self) -> Result<Vec<Blob>, Error> {
        let head = self.head(&self.user).await?.0;
        let read = async {
            let blobs = Walk::all(head.root, self).await?;
            self.get_verified(&blobs.iter().map(|blob| blob.address).collect::<Vec<_>>()).await.map(|_| blobs)
        };
        let result = read.await;
        if let Err(Error::Missing(what)) = &result {
            let is_replaced = self.head(&self.user).await?.0 != head;
            self.require(is_replaced, || Violation::Stored(format!("version {} lacks {what}", head.version)));
        }
        result
    }

    /// Founds a generation, and saves in it a few times.
    pub(super) async fn play(&self) -> Result<(), Error> {
        let (incarnation, mut generation, saved) = (self.shared.below(u64::MAX), 1, lock(&self.ledger).saved);
        let checkpoint = loop {
            match self.node().await?.claim(&self.avatar(), generation, incarnation).await? {
                Claim::Granted(checkpoint) => break checkpoint,
                Claim::Taken(taken) => generation = taken + 1,
            }
        };
        let holder = *lock(&self.ledger).claims.entry(generation).or_insert(incarnation);
        self.require(holder == incarnation, || {
            Violation::Fencing(format!("generation {generation} was granted twice"))
        });
        let loaded = checkpoint.as_ref().map_or((0, 0), |checkpoint| (checkpoint.generation, checkpoint.cycle));
        let is_right = checkpoint.is_none_or(|checkpoint| checkpoint.state == state(loaded.0, loaded.1));
        self.require(loaded >= saved && is_right, || {
            Violation::Stored(format!("{saved:?} was saved and {loaded:?} loaded"))
        });

        for cycle in 1..=3 {
            let node = self.node().await?;
            let is_overtaken = lock(&self.ledger).claims.keys().next_back() > Some(&generation);
            if !node.save(&self.avatar(), generation, Some((cycle, state(generation, cycle)))).await? {
                self.mark("Fenced");
                break;
            }
            self.require(!is_overtaken, || {
                Violation::Fencing(format!("generation {generation} saved after a later one began"))
            });
            let mut ledger = lock(&self.ledger);
            ledger.saved = ledger.saved.max((generation, cycle));
        }
        Ok(())
    }
}

#[async_trait]
impl Source for Client {
    async fn get(&self, addresses: &[Address]) -> Result<Vec<Bytes>, Error> {
        self.node().await?.get(addresses).await
    }
}

#[async_trait]
impl Store for Client {
    async fn lacking(&self, addresses: &[Address]) -> Result<(Vec<Address>, Era), Error> {
        self.node().await?.lacking(addresses).await
    }

    async fn put(&self, blobs: Vec<Bytes>) -> Result<(Vec<Address>, Era), Error> {
        self.node().await?.put(blobs).await
    }

    async fn head(&self, user: &User) -> Result<(Head, Era), Error> {
        let known = lock(&self.ledger).heads.keys().next_back().copied().unwrap_or(0);
        let (head, era) = self.node().await?.head(user).await?;
        self.require(head.version >= known, || {
            Violation::Stored(format!("version {known} went back to {}", head.version))
        });
        self.note_head(head);
        Ok((head, era))
    }

    async fn advance(&self, user: &User, head: Head, began: Era) -> Result<(), Error> {
        let result = self.node().await?.advance(user, head, began).await;
        if result == Err(Error::Expired) {
            self.mark("WriteExpired");
        }
        result
    }
}
