//! Reading a snapshot back, with no world.

use std::collections::HashSet;

use vnet_content::inventory::{Progress, Walk};
use vnet_content::{Address, Error};

use super::snapshot::UserEntry;
use super::{BackupError, Repository, Summary};

/// Checks every blob of the named snapshot, or else of the latest, against its hash. The summary names those whom a
/// restore could not give all that they had.
pub async fn verify(
    repository: &Repository,
    name: Option<&str>,
    progress: Progress<'_>,
) -> Result<Summary, BackupError> {
    let (name, snapshot) = repository.snapshot(name).await?;
    let mut summary = snapshot.summary(name);
    let mut sound = HashSet::new();
    for ((user, entry), done) in snapshot.users.iter().zip(1..) {
        let unread = blobs_of(entry, repository).await?.map(|blobs| Vec::from_iter(blobs.difference(&sound).copied()));
        match unread {
            Some(unread) if repository.find_damaged(unread.clone()).await?.is_empty() => sound.extend(unread),
            _ => summary.damaged.push(user.clone()),
        }
        progress(done, snapshot.users.len() as u64);
    }
    Ok(summary)
}

/// It is `None` if a part of the inventory's tree is damaged.
pub(super) async fn blobs_of(
    entry: &UserEntry,
    repository: &Repository,
) -> Result<Option<HashSet<Address>>, BackupError> {
    match Walk::all(entry.inventory, repository).await {
        Ok(blobs) => Ok(Some(blobs.iter().map(|blob| blob.address).chain(entry.avatar.map(|own| own.state)).collect())),
        Err(Error::Missing(_) | Error::Invalid(_)) => Ok(None),
        Err(error) => Err(error.into()),
    }
}
