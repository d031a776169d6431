//! Which blobs a backup need not copy. One that the repository has is read back first, so no backup builds on old damage.

use std::collections::HashSet;

use vnet_content::Blob;

use super::{BackupError, Repository};

pub(super) struct Held<'a> {
    pub(super) repository: &'a Repository,
    /// Those that the repository lists, and that have yet to be read.
    unread: HashSet<Blob>,
    sound: HashSet<Blob>,
    /// How many were damaged, and are copied again.
    pub(super) mended: usize,
}

impl<'a> Held<'a> {
    pub(super) async fn list(repository: &'a Repository, is_trusted: bool) -> Result<Self, BackupError> {
        let (listed, none) = (repository.blobs().await?, HashSet::new());
        let (unread, sound) = if is_trusted { (none, listed) } else { (listed, none) };
        Ok(Self { repository, unread, sound, mended: 0 })
    }

    /// Those of `blobs` that must be copied.
    pub(super) async fn lacking(&mut self, mut blobs: Vec<Blob>) -> Result<Vec<Blob>, BackupError> {
        let listed = Vec::from_iter(blobs.iter().filter(|blob| self.unread.remove(blob)));
        let damaged = self.repository.find_damaged(listed.iter().map(|blob| blob.address).collect()).await?;
        self.mended += damaged.len();
        self.sound.extend(listed.into_iter().filter(|blob| !damaged.contains(&blob.address)));
        blobs.retain(|blob| !self.sound.contains(blob));
        Ok(blobs)
    }

    pub(super) fn add(&mut self, copied: impl IntoIterator<Item = Blob>) {
        self.sound.extend(copied);
    }
}
