//! Copying a whole world's avatars, rooms and inventories out of its storage pool and back, while it plays.

mod cut;
mod held;
mod repository;
mod restore;
mod retention;
mod snapshot;
mod store;
mod verify;

use std::collections::BTreeMap;

use futures::{StreamExt, TryStreamExt, stream};
use vnet_client::internal::{self, REREADS, Remote};
use vnet_client::{Client, LoginError};
use vnet_content::inventory::{IN_FLIGHT, Progress, Walk};
use vnet_content::{Address, Blob, Error, Source, Store, User, batches};
use vnet_wire::proto::listed::Record;
use vnet_wire::proto::{Checkpoint, CutStep};

use self::cut::Cut;
use self::held::Held;
pub use self::repository::Repository;
pub use self::restore::restore;
use self::retention::Work;
use self::snapshot::{Avatar, Snapshot, UserEntry};
pub use self::verify::verify;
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
    /// The users and rooms for whom the repository has a damaged blob.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub damaged: Vec<String>,
    /// How many damaged blobs a backup has replaced.
    #[serde(skip_serializing_if = "is_zero")]
    pub mended: usize,
}

fn is_zero(count: &usize) -> bool {
    *count == 0
}

#[derive(Clone, Copy)]
pub struct Options {
    /// Leave out the inventories of which the pool has lost a part.
    pub skip_damaged: bool,
    /// Do not read back the blobs that the repository has already.
    pub trust_existing: bool,
}

/// Adds a snapshot to the repository, and the blobs that it lacks. Each avatar, room and inventory is consistent, and no
/// older than the start of the backup, and each transfer is in it once.
pub async fn backup(
    client: &Client,
    repository: &Repository,
    options: Options,
    progress: Progress<'_>,
) -> Result<Summary, BackupError> {
    let busy =
        || BackupError::Refused(format!("{}: old snapshots are being removed: try again soon", repository.place));
    let summary =
        repository.locked(Work::Backup, add_snapshot(client, repository, options, progress)).await?.ok_or_else(busy)?;
    // The snapshot is good all the same, and an alert then says that the last one is old.
    let _ = control::record_backup(client).await;
    Ok(summary)
}

async fn add_snapshot(
    client: &Client,
    repository: &Repository,
    Options { skip_damaged, trust_existing }: Options,
    progress: Progress<'_>,
) -> Result<Summary, BackupError> {
    let mut held = Held::list(repository, trust_existing).await?;
    let remote = Remote::find(client).await?;
    control::checkpoint(client).await?;
    let mut tries = 1;
    let mut users = loop {
        match copy_checkpoints(client, &remote, &mut held).await {
            Err(BackupError::Interrupted(_)) if tries < CUT_TRIES => tries += 1,
            result => break result?,
        }
    };
    let total = users.len() as u64;
    let mut skipped = Vec::new();
    for ((name, entry), done) in users.iter_mut().zip(1..) {
        let user = User { world: remote.world.clone(), name: name.clone() };
        let mut rereads = 0;
        while let Err(error) = copy_inventory(entry.inventory, &remote, &mut held).await {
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
    Ok(Summary { skipped, mended: held.mended, ..snapshot.summary(repository.add_snapshot(&snapshot).await?) })
}

/// Copies every checkpoint, and lists the inventories. It then copies again those that transfers have made others depend on.
async fn copy_checkpoints(
    client: &Client,
    remote: &Remote,
    held: &mut Held<'_>,
) -> Result<BTreeMap<String, UserEntry>, BackupError> {
    let mut users = BTreeMap::<String, UserEntry>::new();
    let cut = Cut::begin(client).await?;
    let work = async {
        let mut listed = records::list(remote);
        while let Some((name, record)) = listed.try_next().await? {
            match record {
                Record::Inventory(root) => users.entry(name).or_default().inventory = Some(internal::address(&root)?),
                Record::Avatar(checkpoint) => copy_checkpoint(name, checkpoint, &mut users, held).await?,
            }
        }
        let read = async |name: String| Ok::<_, BackupError>((name.clone(), records::read(remote, name).await?));
        let reads = Vec::from_iter(cut.take(CutStep::Hold).await?.into_iter().map(read));
        stream::iter(reads).buffer_unordered(READS_IN_FLIGHT).try_collect::<Vec<_>>().await
    };
    // Transfers go on before these are written, which may be slow.
    for (name, checkpoint) in cut.keep_during(work, CutStep::End).await? {
        copy_checkpoint(name, checkpoint, &mut users, held).await?;
    }
    Ok(users)
}

async fn copy_checkpoint(
    name: String,
    Checkpoint { generation, saved, .. }: Checkpoint,
    users: &mut BTreeMap<String, UserEntry>,
    held: &mut Held<'_>,
) -> Result<(), BackupError> {
    let Some(state) = saved.filter(|state| !state.is_empty()) else { return Ok(()) };
    let blob = Blob::of(&state);
    let avatar = Avatar { generation, state: blob.address, is_gone: records::is_gone(&state) };
    users.entry(name).or_default().avatar = Some(avatar);
    if !held.lacking(vec![blob]).await?.is_empty() {
        held.repository.put(blob.address, state).await?;
        held.add([blob]);
    }
    Ok(())
}

async fn copy_inventory(root: Option<Address>, remote: &Remote, held: &mut Held<'_>) -> Result<(), BackupError> {
    let (blobs, repository) = (held.lacking(Walk::all(root, remote).await?).await?, held.repository);
    let copies: Vec<_> =
        batches(blobs, |blob| blob.size).into_iter().map(|batch| copy(batch, remote, repository)).collect();
    let mut copies = stream::iter(copies).buffer_unordered(IN_FLIGHT);
    while let Some(copied) = copies.try_next().await? {
        held.add(copied);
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
