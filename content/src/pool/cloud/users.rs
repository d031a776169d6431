//! What the rest of the system asks of a pool: users' avatars and inventories.

use async_trait::async_trait;
use bytes::Bytes;

use super::{Cloud, unavailable};
use crate::pool::record::{Avatar, Checkpoint, Claim, Key, Stored, Value};
use crate::pool::roster::Seat;
use crate::{Address, Era, Error, Head, Source, Store, User, limits};

fn head(value: &Option<Value>) -> Head {
    if let Some(Value::Inventory(head)) = value { *head } else { Head::default() }
}

impl Cloud {
    /// Gives a generation to a founding, unless it or a later one has gone to another. Repeating it is harmless.
    pub async fn claim(&self, user: &User, generation: u64, founding: u64) -> Result<Claim, Error> {
        self.change_avatar(user, |avatar| {
            if generation > avatar.generation {
                (avatar.generation, avatar.founding) = (generation, founding);
            }
            if (avatar.generation, avatar.founding) == (generation, founding) {
                Claim::Granted(avatar.checkpoint.clone())
            } else {
                Claim::Taken(avatar.generation)
            }
        })
        .await
    }

    /// Stores a cycle and a state, unless a later one is stored. Returns false, having changed nothing, if a later
    /// generation has been claimed. With no state it only checks that.
    pub async fn save(&self, user: &User, generation: u64, state: Option<(u64, Bytes)>) -> Result<bool, Error> {
        let checkpoint = state.map(|(cycle, state)| Checkpoint { generation, cycle, state });
        checkpoint.as_ref().map(|checkpoint| check_size(&checkpoint.state)).transpose()?;
        let age = |checkpoint: &Option<Checkpoint>| checkpoint.as_ref().map(|saved| (saved.generation, saved.cycle));
        self.change_avatar(user, |avatar| {
            if generation >= avatar.generation && age(&checkpoint) > age(&avatar.checkpoint) {
                (avatar.generation, avatar.checkpoint) = (generation, checkpoint.clone());
            }
            generation >= avatar.generation
        })
        .await
    }

    /// Gives a state from a backup to a user who has none, and fences the group that the user may have. Returns whether
    /// the user now has that state.
    pub async fn restore(&self, user: &User, saved: Checkpoint) -> Result<bool, Error> {
        check_size(&saved.state)?;
        self.change_avatar(user, |avatar| {
            let generation = avatar.generation.max(saved.generation).saturating_add(1);
            if avatar.checkpoint.is_none() {
                let checkpoint = Checkpoint { generation, cycle: 0, state: saved.state.clone() };
                *avatar = Avatar { generation, founding: 0, checkpoint: Some(checkpoint) };
            }
            avatar.checkpoint.as_ref().is_some_and(|checkpoint| checkpoint.state == saved.state)
        })
        .await
    }

    async fn change_avatar<T>(&self, user: &User, change: impl Fn(&mut Avatar) -> T + Sync) -> Result<T, Error> {
        self.update(&Key::Avatar(user.clone()), |value, _| {
            let mut avatar = if let Some(Value::Avatar(avatar)) = value.take() { avatar } else { Avatar::default() };
            let result = change(&mut avatar);
            *value = (avatar != Avatar::default()).then_some(Value::Avatar(avatar));
            result
        })
        .await
    }

    /// Some of what a world's users have stored, and where to go on from if there may be more.
    pub async fn stored(
        &self,
        world: &str,
        after: Option<Address>,
    ) -> Result<(Vec<(String, Stored)>, Option<Address>), Error> {
        let roster = self.roster()?;
        let listing = self.list(&roster, after).await;
        let unheard: Vec<&Seat> =
            roster.layout.seats.iter().filter(|seat| !listing.heard.contains(&seat.disk)).collect();
        if !roster.layout.survives(&unheard) {
            return Err(unavailable("too few storage nodes answer to list every user"));
        }
        let (mut found, mut bytes) = (Vec::new(), 0);
        for (address, (key, _)) in listing.records {
            let (Key::Avatar(user) | Key::Inventory(user)) = &key else { continue };
            if user.world != world {
                continue;
            }
            let stored = match self.update(&key, |value, _| value.clone()).await? {
                Some(Value::Avatar(avatar)) => {
                    avatar.checkpoint.inspect(|saved| bytes += saved.state.len()).map(Stored::Avatar)
                }
                value => head(&value).root.map(Stored::Inventory),
            };
            found.extend(stored.map(|stored| (user.name.clone(), stored)));
            if bytes > limits::CHECKPOINT_BYTES {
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

fn check_batch(blobs: usize, bytes: usize) -> Result<(), Error> {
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
        let roster = self.roster()?;
        let survey = self.survey_all(&roster, addresses, true).await;
        let lacking = addresses.iter().filter(|address| !survey.holdings(address).is_safe(roster.latest()));
        Ok((lacking.copied().collect(), roster.era))
    }

    async fn put(&self, blobs: Vec<Bytes>) -> Result<(Vec<Address>, Era), Error> {
        check_batch(blobs.len(), blobs.iter().map(Bytes::len).sum())?;
        Ok((self.write(blobs).await?, self.roster()?.era))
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
