//! What is known of a folder's files from the last transfer.

use std::collections::BTreeMap;
use std::fs::{self, Metadata};
use std::path::PathBuf;
use std::time::{SystemTime, UNIX_EPOCH};

use serde::{Deserialize, Serialize};
use vnet_content::inventory::Path;
use vnet_content::{Address, Blob, User};

/// Part of each file's name, so that another version's cache is not found.
const VERSION: u32 = 1;
/// File times can be this coarse, so a file that has changed within it may change again with no sign.
const TICK_SECONDS: i64 = 2;

/// Metadata that changes whenever the file does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Stamp {
    size: u64,
    inode: u64,
    modified: (i64, i64),
    changed: (i64, i64),
}

impl Stamp {
    /// Returns `None` for a file that has changed too recently for its times to be trusted.
    pub(super) fn of(file: &Metadata) -> Option<Self> {
        let now = SystemTime::now().duration_since(UNIX_EPOCH).ok()?.as_secs() as i64;
        let (inode, [modified, changed]) = super::platform::identity(file)?;
        (changed.0 + TICK_SECONDS < now).then_some(Self { size: file.len(), inode, modified, changed })
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct CachedFile {
    pub(super) stamp: Option<Stamp>,
    pub(super) chunks: Vec<Blob>,
    /// The inventory had these bytes at this path after the last transfer.
    pub(super) stored: bool,
}

pub(super) type Files = BTreeMap<Path, CachedFile>;

/// A cache that is absent, damaged or cannot be written only costs time.
#[derive(Clone, Debug, Default)]
pub(super) struct Cache(Option<PathBuf>);

impl Cache {
    /// Each pool and user has its own cache, since a file that is stored in one inventory says nothing of another.
    pub(super) fn of(home: &std::path::Path, folder: &std::path::Path, pool: u64, user: &User) -> Self {
        let key =
            postcard::to_stdvec(&(VERSION, folder.as_os_str().as_encoded_bytes(), pool, user)).unwrap_or_default();
        Self(Some(home.join(Address::of(&key).to_string())))
    }

    pub(super) fn load(&self) -> Files {
        let bytes = self.0.as_ref().and_then(|path| fs::read(path).ok()).unwrap_or_default();
        let body = bytes.split_first_chunk().filter(|(sum, body)| *sum == Address::of(body).as_bytes());
        body.and_then(|(_, body)| postcard::from_bytes(body).ok()).unwrap_or_default()
    }

    pub(super) fn save(&self, files: &Files) {
        let Some(path) = &self.0 else { return };
        let body = postcard::to_stdvec(files).unwrap_or_default();
        let made = path.parent().map_or(Ok(()), fs::create_dir_all);
        if let Err(error) = made.and_then(|()| fs::write(path, [&Address::of(&body).as_bytes()[..], &body].concat())) {
            tracing::debug!(%error, "cannot write the cache");
        }
    }
}
