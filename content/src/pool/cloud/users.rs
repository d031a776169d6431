//! What the rest of the system asks of a pool: users' avatars and inventories.

use async_trait::async_trait;
use bytes::Bytes;
use futures::{StreamExt, stream};

use super::register::ListedRecord;
use super::{Cloud, unavailable};
use crate::pool::pool_map::PoolMember;
use crate::pool::record::{Checkpoint, Claim, EntityRecord, Key, Stored, Value};
use crate::{Address, Entity, Era, Error, Head, Source, Store, User, limits};

/// How many records a listing reads at one time.
const READS_IN_FLIGHT: usize = 32;

fn head(value: &Option<Value>) -> Head {
    if let Some(Value::Inventory(head)) = value { *head } else { Head::default() }
}

impl Cloud {
    /// Gives a generation to an incarnation, unless it or a later one has gone to another. Repeating a claim is
    /// harmless.
    pub async fn claim(&self, entity: &Entity, generation: u64, incarnation: u64) -> Result<Claim, Error> {
        self.change_entity(entity, |record| {
            if generation > record.generation {
                record.generation = generation;
                record.incarnation = incarnation;
            }
            if (record.generation, record.incarnation) == (generation, incarnation) {
                Claim::Granted(record.checkpoint.clone())
            } else {
                Claim::Taken(record.generation)
            }
        })
        .await
    }

    /// Stores a cycle and a state, unless a later one is stored. Returns false, having changed nothing, if a later
    /// generation has been claimed. With no state it only checks that.
    pub async fn save(&self, entity: &Entity, generation: u64, state: Option<(u64, Bytes)>) -> Result<bool, Error> {
        let checkpoint = state.map(|(cycle, state)| Checkpoint { generation, cycle, state });
        if let Some(checkpoint) = &checkpoint {
            check_size(&checkpoint.state)?;
        }
        let age = |checkpoint: &Option<Checkpoint>| checkpoint.as_ref().map(|saved| (saved.generation, saved.cycle));
        self.change_entity(entity, |record| {
            if generation >= record.generation && age(&checkpoint) > age(&record.checkpoint) {
                record.generation = generation;
                record.checkpoint = checkpoint.clone();
            }
            generation >= record.generation
        })
        .await
    }

    /// Gives a state from a backup to an entity that has none, and fences the group that it may have. Returns whether it
    /// now has that state.
    pub async fn restore(&self, entity: &Entity, saved: Checkpoint) -> Result<bool, Error> {
        check_size(&saved.state)?;
        self.change_entity(entity, |record| {
            let generation = record.generation.max(saved.generation).saturating_add(1);
            if record.checkpoint.as_ref().is_none_or(|checkpoint| checkpoint.state.is_empty()) {
                let checkpoint = Checkpoint { generation, cycle: 0, state: saved.state.clone() };
                *record = EntityRecord { generation, incarnation: 0, checkpoint: Some(checkpoint) };
            }
            record.checkpoint.as_ref().is_some_and(|checkpoint| checkpoint.state == saved.state)
        })
        .await
    }

    /// The last checkpoint of an entity, if it has one.
    pub async fn checkpoint(&self, entity: &Entity) -> Result<Option<Checkpoint>, Error> {
        self.change_entity(entity, |record| record.checkpoint.clone().filter(|saved| !saved.state.is_empty())).await
    }

    /// Replaces an entity's state with what `replace` makes of it, and fences the group that it may have. `replace` may be
    /// given its own result, and must then leave that as it is. Returns the generation from which groups can save.
    pub async fn replace(&self, entity: &Entity, replace: impl Fn(Bytes) -> Bytes + Sync) -> Result<u64, Error> {
        self.change_entity(entity, |record| {
            let before = record.checkpoint.as_ref().map(|saved| saved.state.clone()).unwrap_or_default();
            let state = replace(before.clone());
            if state != before {
                let generation = record.generation.saturating_add(1);
                let checkpoint = Some(Checkpoint { generation, cycle: 0, state });
                *record = EntityRecord { generation, incarnation: 0, checkpoint };
            }
            record.generation
        })
        .await
    }

    async fn change_entity<T>(
        &self,
        entity: &Entity,
        change: impl Fn(&mut EntityRecord) -> T + Sync,
    ) -> Result<T, Error> {
        self.update(&Key::Entity(entity.clone()), |value, _| {
            let mut record =
                if let Some(Value::Entity(record)) = value.take() { record } else { EntityRecord::default() };
            let result = change(&mut record);
            *value = (record != EntityRecord::default()).then_some(Value::Entity(record));
            result
        })
        .await
    }

    /// One page of what a world has stored under the wanted names, and where the next page starts if there may be more.
    pub async fn stored(
        &self,
        world: &str,
        after: Option<Address>,
        is_wanted: impl Fn(&str) -> bool,
    ) -> Result<(Vec<(String, Stored)>, Option<Address>), Error> {
        let pool_map = self.pool_map()?;
        let listing = self.list(&pool_map, after).await;
        let silent: Vec<&PoolMember> =
            pool_map.layout.members.iter().filter(|member| !listing.responded.contains(&member.disk)).collect();
        if !pool_map.layout.survives(&silent) {
            return Err(unavailable("too few storage nodes answer to list every user"));
        }
        let name_of = |key: &Key| match key {
            Key::Entity(entity) if entity.world == world => Some(entity.address.clone()),
            Key::Inventory(user) if user.world == world => Some(user.name.clone()),
            _ => None,
        };
        let mut reads = Vec::new();
        for (address, ListedRecord { key, .. }) in listing.records {
            if let Some(name) = name_of(&key).filter(|name| is_wanted(name)) {
                reads.push(async move { (address, name, self.update(&key, |value, _| value.clone()).await) });
            }
        }
        let mut reads = stream::iter(reads).buffered(READS_IN_FLIGHT);
        let mut found = Vec::new();
        let mut bytes = 0;
        while let Some((address, name, value)) = reads.next().await {
            let stored = match value? {
                Some(Value::Entity(record)) => {
                    let saved = record.checkpoint.filter(|saved| !saved.state.is_empty());
                    saved.inspect(|saved| bytes += saved.state.len()).map(Stored::Checkpoint)
                }
                value => head(&value).root.map(Stored::Inventory),
            };
            if let Some(stored) = stored {
                found.push((name, stored));
            }
            if bytes > limits::PAGE_BYTES {
                return Ok((found, Some(address)));
            }
        }
        Ok((found, listing.next))
    }
}

fn check_size(state: &[u8]) -> Result<(), Error> {
    match state.len() {
        ..=limits::CHECKPOINT_BYTES => Ok(()),
        size => Err(Error::Invalid(format!("a checkpoint has at most {} bytes, not {size}", limits::CHECKPOINT_BYTES))),
    }
}

pub(super) fn check_batch(blobs: usize, bytes: usize) -> Result<(), Error> {
    let too_large = || format!("a request has at most {} blobs and {} bytes", limits::BATCH_BLOBS, limits::CHUNK_BYTES);
    (blobs <= limits::BATCH_BLOBS && bytes <= limits::CHUNK_BYTES)
        .then_some(())
        .ok_or_else(|| Error::Invalid(too_large()))
}

#[async_trait]
impl Source for Cloud {
    async fn get(&self, addresses: &[Address]) -> Result<Vec<Bytes>, Error> {
        check_batch(addresses.len(), 0)?;
        self.read(addresses).await
    }
}

#[async_trait]
impl Store for Cloud {
    async fn lacking(&self, addresses: &[Address]) -> Result<(Vec<Address>, Era), Error> {
        check_batch(addresses.len(), 0)?;
        let pool_map = self.pool_map()?;
        let locations = self.locate_all(&pool_map, addresses, true).await;
        let lacking = addresses.iter().filter(|address| !locations.pieces_of(address).is_safe(pool_map.latest()));
        Ok((lacking.copied().collect(), pool_map.era))
    }

    async fn put(&self, blobs: Vec<Bytes>) -> Result<(Vec<Address>, Era), Error> {
        check_batch(blobs.len(), blobs.iter().map(Bytes::len).sum())?;
        Ok((self.write(blobs).await?, self.pool_map()?.era))
    }

    async fn head(&self, user: &User) -> Result<(Head, Era), Error> {
        self.update(&Key::Inventory(user.clone()), |value, era| (head(value), era)).await
    }

    async fn advance(&self, user: &User, new: Head, began: Era) -> Result<(), Error> {
        self.update(&Key::Inventory(user.clone()), |value, era| match head(value) {
            present if present == new => Ok(()),
            present if present.version + 1 != new.version => Err(Error::Conflict),
            _ if !(began.0..=began.0.saturating_add(1)).contains(&era.0) => Err(Error::Expired),
            _ => {
                *value = Some(Value::Inventory(new));
                Ok(())
            }
        })
        .await?
    }
}
