//! A user's content: a folder laid out `OBJECT/COMPONENT/FILE`, kept as an inventory in the world's storage pool.

mod cache;
mod fetch;
mod folder;
mod platform;
#[allow(missing_docs, reason = "it is offered only to the other crates of the binary")]
pub(crate) mod remote;

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use vnet_content::inventory::{self, Comparison, Tree, Walk};
use vnet_content::{Address, Head, Source, User};
use vnet_protocol::UserName;

use self::cache::Cache;
use self::folder::Folder;
use self::remote::Remote;
use crate::{Client, LoginError};

/// How often a read starts again because the inventory was replaced, and its old content collected, under it.
pub const REREADS: usize = 5;

/// Why files could not be stored, fetched or compared.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ContentError {
    /// The Rendezvous has not said where storage is.
    #[error(transparent)]
    Login(#[from] LoginError),
    /// Storage has failed or refused.
    #[error(transparent)]
    Storage(#[from] vnet_content::Error),
    /// A name, a link or a size that an inventory cannot hold. Nothing was changed.
    #[error("{0}")]
    Refused(String),
    /// A file or a folder on this machine cannot be read or written.
    #[error("cannot use {}", .0.display())]
    File(PathBuf, #[source] io::Error),
}

/// What differed between a folder and the inventory. Paths are users' text: escape them before showing them.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Report {
    /// The inventory's root afterwards. An empty inventory has none.
    pub root: Option<Address>,
    /// The files that were stored, fetched or removed, or that [`Inventory::verify`] found to differ.
    pub changed: Vec<String>,
    /// Files that [`Inventory::get`] has left in the folder, though the inventory lacks them.
    pub extra: Vec<String>,
    /// How many pairs of hashes it took to find them.
    pub comparisons: u64,
}

/// All that an inventory holds.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Listing {
    /// The hash of the whole inventory. An empty inventory has none.
    pub root: Option<Address>,
    /// Its objects, which are its top folders.
    pub objects: Vec<ListedObject>,
    /// The files of all its objects.
    pub files: Vec<ListedFile>,
}

/// One top folder of an inventory.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ListedObject {
    /// The folder's name.
    pub name: String,
    /// Anyone can give it to [`Client::fetch_object`], for as long as some inventory holds the object.
    pub address: Address,
}

/// One file of an inventory.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ListedFile {
    /// `OBJECT/COMPONENT/FILE`.
    pub path: String,
    /// In bytes.
    pub size: u64,
    /// The hash of its content.
    pub address: Address,
}

/// What a transfer is doing, for [`Inventory::on_progress`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stage {
    /// Reading the folder's files.
    Hashing,
    /// Sending to storage.
    Sending,
    /// Fetching from storage.
    Fetching,
}

pub(crate) type ProgressCallback = Arc<dyn Fn(Stage, u64, u64) + Send + Sync>;

/// One user's inventory. A transfer that is cut short resumes when it is made again.
///
/// ```no_run
/// # async fn store(client: vnet_client::Client) -> Result<(), vnet_client::ContentError> {
/// let report = client.inventory("alice").await?.put("wardrobe").await?;
/// println!("{} files have changed", report.changed.len());
/// # Ok(())
/// # }
/// ```
#[derive(Clone)]
pub struct Inventory {
    remote: Remote,
    user: User,
    cache: Option<PathBuf>,
    watcher: ProgressCallback,
    is_thorough: bool,
}

impl Client {
    /// Opens a user's inventory. This needs no session, and creates no group.
    pub async fn inventory(&self, user: &str) -> Result<Inventory, ContentError> {
        let name = UserName::of_id(user).map_err(LoginError::from)?;
        let remote = Remote::find(self).await?;
        let user = User { world: remote.world.clone(), name: name.as_str().into() };
        Ok(Inventory { remote, user, cache: None, watcher: Arc::new(|_, _, _| {}), is_thorough: false })
    }

    /// Fetches an object, whoever has it, into `FOLDER/ADDRESS/COMPONENT/FILE`, and returns those paths from the
    /// address on. Every byte is checked against the address, and what the folder has already is not fetched again.
    pub async fn fetch_object(&self, address: Address, folder: impl AsRef<Path>) -> Result<Vec<String>, ContentError> {
        let remote = Remote::find(self).await?;
        let path = folder.as_ref();
        let watcher = Arc::new(|_, _, _| {}) as ProgressCallback;
        let files = inventory::files_of(address, &remote).await?;
        let _lock = fetch::lock_folder(path).await?;
        let mut folder = Folder::scan(path, Cache::default(), watcher.clone()).await?;
        fetch::apply(&mut folder, &files, &remote, &watcher).await?;
        Ok(files.iter().map(|file| file.path.to_string()).collect())
    }
}

impl Inventory {
    /// Keeps each folder's hashes there, so that unchanged files are not read again. It can be deleted at any time.
    pub fn cache(self, folder: impl Into<PathBuf>) -> Self {
        Self { cache: Some(folder.into()), ..self }
    }

    /// `watcher` is called with a stage, the bytes of it that are done, and its total.
    pub fn on_progress(self, watcher: impl Fn(Stage, u64, u64) + Send + Sync + 'static) -> Self {
        Self { watcher: Arc::new(watcher), ..self }
    }

    /// Has [`Self::put`] offer every file and not only those that differ, which gives back what a pool has lost.
    pub fn thorough(self, is_thorough: bool) -> Self {
        Self { is_thorough, ..self }
    }

    /// Makes the inventory equal to the folder. If another writer changes it meanwhile, this changes nothing and fails.
    pub async fn put(&self, path: impl AsRef<Path>) -> Result<Report, ContentError> {
        let (base, cache) = self.open(path.as_ref()).await?;
        let mut folder = Folder::scan(path.as_ref(), cache.clone(), self.watcher.clone()).await?;
        let root = folder.tree.root();
        let found = self.compare(&folder, base.root).await;
        // If what is stored cannot be read, nothing of it is relied on.
        let is_unreadable = matches!(found, Err(vnet_content::Error::Missing(_) | vnet_content::Error::Invalid(_)));
        let found = if is_unreadable { self.compare(&folder, None).await? } else { found? };
        let blobs = if self.is_thorough { Walk::all(root, &folder.tree).await? } else { folder.blobs_of(&found) };
        let progress = |done, total| (self.watcher)(Stage::Sending, done, total);
        inventory::publish(&self.remote, &self.user, (base, root), (&blobs, &folder), &progress).await?;
        folder.mark_stored(&[]);
        folder.remember(&cache).await;
        Ok(report(root, &found))
    }

    /// Fetches the files that differ into the folder, which is made if need be. A file that the inventory lacks is
    /// removed only if the cache shows that it came from there or was put there, and has not changed since.
    pub async fn get(&self, path: impl AsRef<Path>) -> Result<Report, ContentError> {
        let path = path.as_ref();
        let _lock = fetch::lock_folder(path).await?;
        let mut rereads = 0;
        loop {
            let (head, cache) = self.open(path).await?;
            let mut folder = Folder::scan(path, cache.clone(), self.watcher.clone()).await?;
            let attempt = async {
                let found = self.compare(&folder, head.root).await?;
                let extra = fetch::apply(&mut folder, &found.changes, &self.remote, &self.watcher).await?;
                folder.mark_stored(&extra);
                folder.remember(&cache).await;
                let mut report = report(head.root, &found);
                report.extra = extra.iter().map(ToString::to_string).collect();
                report.changed.retain(|path| report.extra.binary_search(path).is_err());
                Ok(report)
            };
            match attempt.await {
                Err(ContentError::Storage(vnet_content::Error::Missing(_)))
                    if rereads < REREADS && self.remote.head_and_pool(&self.user).await?.0 != head =>
                {
                    rereads += 1
                }
                result => return result,
            }
        }
    }

    /// Hashes every file in the folder, whatever the cache says, and compares.
    pub async fn verify(&self, path: impl AsRef<Path>) -> Result<Report, ContentError> {
        let folder = Folder::scan(path.as_ref(), Cache::default(), self.watcher.clone()).await?;
        let root = self.remote.head_and_pool(&self.user).await?.0.root;
        Ok(report(root, &self.compare(&folder, root).await?))
    }

    /// Lists what the inventory holds, without fetching any file.
    pub async fn list(&self) -> Result<Listing, ContentError> {
        let root = self.remote.head_and_pool(&self.user).await?.0.root;
        let found = inventory::compare((None, &Tree::default()), (root, &self.remote)).await?;
        let file = |change: inventory::Change| {
            change.theirs.map(|file| ListedFile {
                path: change.path.to_string(),
                size: file.size,
                address: file.address,
            })
        };
        let objects = found.their_objects.into_iter().map(|(name, address)| ListedObject { name, address }).collect();
        Ok(Listing { root, objects, files: found.changes.into_iter().filter_map(file).collect() })
    }

    async fn open(&self, path: &Path) -> Result<(Head, Cache), ContentError> {
        let real = tokio::fs::canonicalize(path).await.map_err(folder::failed(path))?;
        let (head, _, pool) = self.remote.head_and_pool(&self.user).await?;
        Ok((head, self.cache.as_ref().map(|cache| Cache::of(cache, &real, pool, &self.user)).unwrap_or_default()))
    }

    async fn compare(&self, folder: &Folder, root: Option<Address>) -> Result<Comparison, vnet_content::Error> {
        inventory::compare((folder.tree.root(), &folder.tree), (root, &self.remote as &dyn Source)).await
    }
}

fn report(root: Option<Address>, found: &Comparison) -> Report {
    let changed = found.changes.iter().map(|change| change.path.to_string()).collect();
    Report { root, changed, extra: Vec::new(), comparisons: found.comparisons }
}

/// Runs file work off the runtime's threads.
async fn blocking<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> T {
    tokio::task::spawn_blocking(work).await.unwrap_or_else(|error| std::panic::resume_unwind(error.into_panic()))
}
