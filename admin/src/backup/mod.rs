//! Copying a whole world's avatars, rooms and inventories out of its storage pool and back, while it plays.

mod cut;
mod repository;
mod snapshot;

use std::collections::{BTreeMap, HashSet};

use futures::{StreamExt, TryStreamExt, stream};
use vnet_client::internal::{self, REREADS, Remote};
use vnet_client::{Client, LoginError};
use vnet_content::inventory::{IN_FLIGHT, Progress, Walk, publish};
use vnet_content::{Address, Blob, Error, Source, Store, User, batches};
use vnet_protocol::EntityId;
use vnet_wire::proto::listed::Record;
use vnet_wire::proto::{Checkpoint, CutStep, SaveRequest, StoredEntity};

use self::cut::Cut;
pub use self::repository::Repository;
use self::snapshot::{Avatar, Snapshot, UserEntry};
use crate::{control, modules, records};

const CUT_TRIES: u32 = 3;
/// How many checkpoints are read at one time while transfers are held.
const READS_IN_FLIGHT: usize = 64;

#[derive(Debug, thiserror::Error)]
pub enum BackupError {
    #[error(transparent)]
    Login(#[from] LoginError),
    #[error(transparent)]
    Storage(#[from] Error),
    #[error(transparent)]
    Repository(#[from] object_store::Error),
    #[error("cannot copy the inventory of user {0:?}")]
    Inventory(String, #[source] Box<Self>),
    #[error("the inventory of user {0:?} is damaged: replace it, or leave it out with --skip-damaged")]
    Damaged(String, #[source] Error),
    #[error("the Rendezvous has changed or was out of reach meanwhile, so run this again: {0}")]
    Interrupted(String),
    #[error("{0}")]
    Refused(String),
}

#[derive(Clone, Debug, Default, PartialEq, Eq, serde::Serialize)]
pub struct Summary {
    pub snapshot: String,
    pub world: String,
    pub avatars: usize,
    pub rooms: usize,
    pub inventories: usize,
    /// The users whose inventories were left out.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub skipped: Vec<String>,
}

/// Adds a snapshot to the repository, and the blobs that it lacks. Each avatar, room and inventory is consistent, and no
/// older than the start of the backup, and each transfer is in it once. A player can store an inventory that is incomplete, which `skip_damaged` leaves
/// out.
pub async fn backup(
    client: &Client,
    repository: &Repository,
    skip_damaged: bool,
    progress: Progress<'_>,
) -> Result<Summary, BackupError> {
    let mut held = repository.blobs().await?;
    let remote = Remote::find(client).await?;
    control::checkpoint(client).await?;
    let mut tries = 1;
    let mut users = loop {
        match copy_checkpoints(client, &remote, repository, &mut held).await {
            Err(BackupError::Interrupted(_)) if tries < CUT_TRIES => tries += 1,
            result => break result?,
        }
    };
    let total = users.len() as u64;
    let mut skipped = Vec::new();
    for ((name, entry), done) in users.iter_mut().zip(1..) {
        let user = User { world: remote.world.clone(), name: name.clone() };
        let mut rereads = 0;
        while let Err(error) = copy_inventory(entry.inventory, &remote, repository, &mut held).await {
            entry.inventory = match error {
                BackupError::Storage(Error::Missing(_)) if rereads < REREADS => remote.head(&user).await?.0.root,
                BackupError::Storage(error @ (Error::Missing(_) | Error::Invalid(_)))
                    if name != modules::MODULE_OWNER =>
                {
                    if !skip_damaged {
                        return Err(BackupError::Damaged(name.clone(), error));
                    }
                    skipped.push(name.clone());
                    None
                }
                error => return Err(BackupError::Inventory(name.clone(), error.into())),
            };
            rereads += 1;
        }
        progress(done, total);
    }
    let snapshot = Snapshot::new(remote.world, users);
    Ok(Summary { skipped, ..snapshot.summary(repository.add_snapshot(&snapshot).await?) })
}

/// Copies every checkpoint, and lists the inventories. It then copies again those that transfers have made others depend on.
async fn copy_checkpoints(
    client: &Client,
    remote: &Remote,
    repository: &Repository,
    held: &mut HashSet<Blob>,
) -> Result<BTreeMap<String, UserEntry>, BackupError> {
    let mut users = BTreeMap::<String, UserEntry>::new();
    let cut = Cut::begin(client).await?;
    let work = async {
        let mut listed = records::list(remote);
        while let Some((name, record)) = listed.try_next().await? {
            match record {
                Record::Inventory(root) => users.entry(name).or_default().inventory = Some(internal::address(&root)?),
                Record::Avatar(checkpoint) => copy_checkpoint(name, checkpoint, &mut users, repository, held).await?,
            }
        }
        let read = async |name: String| Ok::<_, BackupError>((name.clone(), records::read(remote, name).await?));
        let reads = Vec::from_iter(cut.take(CutStep::Hold).await?.into_iter().map(read));
        stream::iter(reads).buffer_unordered(READS_IN_FLIGHT).try_collect::<Vec<_>>().await
    };
    // Transfers go on before these are written, which may be slow.
    for (name, checkpoint) in cut.keep_during(work, CutStep::End).await? {
        copy_checkpoint(name, checkpoint, &mut users, repository, held).await?;
    }
    Ok(users)
}

async fn copy_checkpoint(
    name: String,
    Checkpoint { generation, saved, .. }: Checkpoint,
    users: &mut BTreeMap<String, UserEntry>,
    repository: &Repository,
    held: &mut HashSet<Blob>,
) -> Result<(), BackupError> {
    let Some(state) = saved.filter(|state| !state.is_empty()) else { return Ok(()) };
    let blob = Blob::of(&state);
    let avatar = Avatar { generation, state: blob.address, is_gone: records::is_gone(&state) };
    users.entry(name).or_default().avatar = Some(avatar);
    if held.insert(blob) {
        repository.put(blob.address, state).await?;
    }
    Ok(())
}

async fn copy_inventory(
    root: Option<Address>,
    remote: &Remote,
    repository: &Repository,
    held: &mut HashSet<Blob>,
) -> Result<(), BackupError> {
    let mut blobs = Walk::all(root, remote).await?;
    blobs.retain(|blob| !held.contains(blob));
    let copies: Vec<_> =
        batches(blobs, |blob| blob.size).into_iter().map(|batch| copy(batch, remote, repository)).collect();
    let mut copies = stream::iter(copies).buffer_unordered(IN_FLIGHT);
    while let Some(copied) = copies.try_next().await? {
        held.extend(copied);
    }
    Ok(())
}

async fn copy(batch: Vec<Blob>, remote: &Remote, repository: &Repository) -> Result<Vec<Blob>, BackupError> {
    let addresses: Vec<Address> = batch.iter().map(|blob| blob.address).collect();
    let blobs = remote.get_verified(&addresses).await?;
    let puts: Vec<_> =
        addresses.into_iter().zip(blobs).map(|(address, bytes)| repository.put(address, bytes)).collect();
    stream::iter(puts).buffer_unordered(repository::CONCURRENT_REQUESTS).try_collect::<()>().await?;
    Ok(batch)
}

/// Gives the world the named snapshot, or else the latest. It changes nothing if any user in it has stored something
/// else there. A restore that was cut short can be made again.
pub async fn restore(
    client: &Client,
    repository: &Repository,
    name: Option<&str>,
    progress: Progress<'_>,
) -> Result<Summary, BackupError> {
    let (name, snapshot) = repository.snapshot(name).await?;
    let remote = Remote::find(client).await?;
    control::checkpoint(client).await?;
    let occupied = |name: &str| {
        let advice = "a restore overwrites nothing, so restore into an empty world";
        let conflict = match EntityId::parse(name) {
            Ok(room @ EntityId::Room(_)) => format!("{room} has another state"),
            _ => format!("user {name:?} has another avatar or inventory"),
        };
        BackupError::Refused(format!("{conflict} in world {}: {advice}", remote.world))
    };
    let mut records = records::list(&remote);
    while let Some((name, record)) = records.try_next().await? {
        let (present, wanted) = match (record, snapshot.users.get(&name)) {
            (_, None) => continue,
            _ if name == modules::MODULE_OWNER => continue,
            (Record::Inventory(root), Some(entry)) => (internal::address(&root)?, entry.inventory),
            (Record::Avatar(checkpoint), Some(entry)) => {
                (Address::of(&checkpoint.saved.unwrap_or_default()), entry.avatar.map(|avatar| avatar.state))
            }
        };
        if wanted.is_some_and(|wanted| wanted != present) {
            return Err(occupied(&name));
        }
    }

    // A transfer must not reach a user who is yet to be restored, and give that user a new state.
    let cut = Cut::begin(client).await?;
    let work = async {
        cut.take(CutStep::Hold).await?;
        for ((name, entry), done) in snapshot.users.iter().zip(1..) {
            let user = User { world: remote.world.clone(), name: name.clone() };
            match restore_user(&remote, repository, &user, entry).await {
                Err(Error::Conflict) => return Err(occupied(name)),
                result => result?,
            }
            progress(done, snapshot.users.len() as u64);
        }
        // The groups of restored users learn from this that they are fenced, and are created again.
        Ok(control::checkpoint(client).await?)
    };
    cut.keep_during(work, CutStep::EndRestore).await?;
    Ok(Summary { world: remote.world.clone(), ..snapshot.summary(name) })
}

async fn restore_user(remote: &Remote, repository: &Repository, user: &User, entry: &UserEntry) -> Result<(), Error> {
    if user.name == modules::MODULE_OWNER {
        // Modules are named by their hashes, so they can join any that the world has.
        for module in modules::listed(entry.inventory, repository).await? {
            modules::add(remote, repository.get_verified(&[module.address]).await?.swap_remove(0)).await?;
        }
    } else if entry.inventory.is_some() {
        let base = remote.head(user).await?.0;
        if base.root.is_some() && base.root != entry.inventory {
            return Err(Error::Conflict);
        }
        let blobs = Walk::all(entry.inventory, repository).await?;
        publish(remote, user, (base, entry.inventory), (&blobs, repository), &|_, _| {}).await?;
    }
    if let Some(Avatar { generation, state, .. }) = entry.avatar {
        let checkpoint =
            Some(Checkpoint { generation, cycle: 0, saved: repository.get_verified(&[state]).await?.pop() });
        let entity = Some(StoredEntity { world: user.world.clone(), address: user.name.clone() });
        let request = SaveRequest { entity, checkpoint };
        remote
            .call(request, |channel, request| async move { records::archive(channel).restore(request).await })
            .await?;
    }
    Ok(())
}
