//! Removing old snapshots, and the blobs that only they name.
//!
//! A backup that is under way relies on blobs that no snapshot names yet. So backups and removals each write a lock, and
//! then look for the other kind. Of two that overlap, at least one sees the other.

use std::collections::HashSet;
use std::time::Duration;

use futures::{StreamExt, TryStreamExt, stream};
use object_store::ObjectStoreExt;
use object_store::path::Path;

use super::repository::{CONCURRENT_REQUESTS, blob_path};
use super::verify::blobs_of;
use super::{BackupError, Repository};

#[derive(Clone, Copy)]
pub(super) enum Work {
    Backup,
    Removal,
}

impl Work {
    fn folder(self) -> &'static str {
        match self {
            Self::Backup => "locks/backup",
            Self::Removal => "locks/removal",
        }
    }

    /// A lock that is older was left by a process that was killed.
    fn longest(self) -> Duration {
        Duration::from_hours(if matches!(self, Self::Backup) { 24 } else { 1 })
    }
}

impl Repository {
    /// Runs `work` under a lock. It returns `None` if work of the other kind is under way.
    pub(super) async fn locked<T>(
        &self,
        kind: Work,
        work: impl Future<Output = Result<T, BackupError>>,
    ) -> Result<Option<T>, BackupError> {
        let lock = Path::from(format!("{}/{:016x}", kind.folder(), rand::random::<u64>()));
        let other = if matches!(kind, Work::Backup) { Work::Removal } else { Work::Backup };
        self.store.put(&lock, Vec::new().into()).await?;
        let result = async {
            // Both times are by the store's clock.
            let now = self.store.head(&lock).await?.last_modified;
            let is_held =
                self.list(other.folder()).await?.iter().any(|lock| now < lock.last_modified + other.longest());
            if is_held { Ok(None) } else { work.await.map(Some) }
        };
        let result = result.await;
        // A store that forbids deletion still takes backups.
        let _ = self.store.delete(&lock).await;
        result
    }

    /// Keeps that many of the world's latest snapshots, and all of other worlds. Returns how many it has removed, or
    /// `None` if a backup is under way.
    pub async fn keep_latest(&self, world: &str, count: usize) -> Result<Option<usize>, BackupError> {
        self.locked(Work::Removal, self.remove_older(world, count)).await
    }

    async fn remove_older(&self, world: &str, count: usize) -> Result<usize, BackupError> {
        let (mut used, mut seen, mut old) = (HashSet::new(), HashSet::new(), Vec::new());
        let mut kept = 0;
        for (_, name) in self.snapshots().await?.into_iter().rev() {
            let (_, snapshot) = self.snapshot(Some(&name)).await?;
            kept += usize::from(snapshot.world == world);
            if snapshot.world == world && kept > count {
                old.push(name);
                continue;
            }
            for entry in snapshot
                .users
                .values()
                .filter(|entry| seen.insert((entry.inventory, entry.avatar.map(|own| own.state))))
            {
                let damaged = || BackupError::Refused(format!("snapshot {name} is damaged, so nothing is removed"));
                used.extend(blobs_of(entry, self).await?.ok_or_else(damaged)?);
            }
        }
        for name in &old {
            self.store.delete(&format!("snapshots/{name}.json").into()).await?;
        }
        let unused = self.blobs().await?.into_iter().filter(|blob| !used.contains(&blob.address));
        let removals = Vec::from_iter(unused.map(async |blob| self.store.delete(&blob_path(blob.address)).await));
        stream::iter(removals).buffer_unordered(CONCURRENT_REQUESTS).try_collect::<()>().await?;
        Ok(old.len())
    }
}
