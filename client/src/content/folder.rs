//! A folder on this machine, as an inventory.

use std::collections::HashMap;
use std::fs::{self, Metadata};
use std::io;
use std::panic::resume_unwind;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use async_trait::async_trait;
use bytes::Bytes;
use vnet_content::inventory::{Comparison, Path, Totals, Tree};
use vnet_content::limits::CHUNK_BYTES;
use vnet_content::{Address, Blob, Error, Source};

use super::cache::{Cache, CachedFile, Files, Stamp};
use super::platform::{LITTER, LOCK_FILE, read_at};
use super::{ContentError, ProgressCallback, Stage, blocking};

/// Files that are being fetched stand directly in this folder, where no file of an inventory can.
pub(super) const PARTIAL: &str = ".vnet-partial";
const HASHING_THREADS: usize = 4;

pub(super) fn failed(path: &std::path::Path) -> impl Fn(io::Error) -> ContentError + use<'_> {
    move |error| ContentError::File(path.into(), error)
}

/// Where some bytes stand on this machine.
#[derive(Clone, Debug)]
pub(super) struct Extent {
    pub(super) file: Arc<PathBuf>,
    pub(super) offset: u64,
    pub(super) size: u32,
}

impl Extent {
    pub(super) fn read(&self) -> io::Result<Bytes> {
        let mut bytes = vec![0; self.size as usize];
        read_at(&self.file, self.offset, &mut bytes).map(|()| bytes.into())
    }

    /// Yields the location of each of a file's chunks.
    pub(super) fn each(file: PathBuf, chunks: &[Blob]) -> impl Iterator<Item = (Address, Self)> {
        let file = Arc::new(file);
        let offsets = (0..).step_by(CHUNK_BYTES);
        chunks
            .iter()
            .zip(offsets)
            .map(move |(chunk, offset)| (chunk.address, Self { file: file.clone(), offset, size: chunk.size }))
    }
}

pub(super) struct Folder {
    pub(super) path: PathBuf,
    pub(super) files: Files,
    /// The tree and the chunks' locations are as of the scan.
    pub(super) tree: Tree,
    pub(super) extents: HashMap<Address, Extent>,
}

impl Folder {
    /// Hashes the folder. It refuses a bad name, a link or a broken limit before it reads any file.
    pub(super) async fn scan(
        path: &std::path::Path,
        cache: Cache,
        watcher: ProgressCallback,
    ) -> Result<Self, ContentError> {
        let path = path.to_owned();
        blocking(move || {
            let mut found = Vec::new();
            list(&path, "", &mut Totals::default(), &mut found)?;
            let mut before = cache.load();
            let mut files = Files::new();
            let is_unchanged =
                |known: &CachedFile, file: &Metadata| known.stamp.is_some() && known.stamp == Stamp::of(file);
            found.retain(|(name, file)| match before.get(name).filter(|known| is_unchanged(known, file)) {
                Some(_) => files.insert(name.clone(), before.remove(name).expect("it was just found")).is_some(),
                None => true,
            });
            let done = AtomicU64::new(0);
            let total = found.iter().map(|(_, file)| file.len()).sum();
            let progress = |bytes| watcher(Stage::Hashing, done.fetch_add(bytes, Ordering::Relaxed) + bytes, total);
            for (name, file) in found {
                let stamp = Stamp::of(&file);
                let real = path.join(name.as_str());
                let chunks = hash(&real, file.len(), progress).map_err(failed(&real))?;
                let stored = before.get(&name).is_some_and(|known| known.stored && known.chunks == chunks);
                files.insert(name, CachedFile { stamp, chunks, stored });
            }
            // A transfer that is cut short then resumes without hashing again.
            if total > 0 {
                cache.save(&files);
            }
            let tree = Tree::build(files.iter().map(|(name, known)| (name, &known.chunks[..])));
            let extents =
                files.iter().flat_map(|(name, known)| Extent::each(path.join(name.as_str()), &known.chunks)).collect();
            Ok(Self { path, files, tree, extents })
        })
        .await
    }

    /// What this side of a comparison has and the other may lack.
    pub(super) fn blobs_of(&self, found: &Comparison) -> Vec<Blob> {
        let files =
            found.changes.iter().filter_map(|change| Some((change.ours?.address, self.files.get(&change.path)?)));
        let lists = files.clone().map(|(address, _)| address).chain(found.our_nodes.iter().copied());
        let lists = lists.filter_map(|address| Some(Blob { address, size: self.tree.node(&address)?.len() as u32 }));
        files.flat_map(|(_, known)| &known.chunks).copied().chain(lists).collect()
    }

    /// Records that the inventory now has every file but those in `except`, which must be sorted.
    pub(super) fn mark_stored(&mut self, except: &[Path]) {
        for (path, known) in &mut self.files {
            known.stored = except.binary_search(path).is_err();
        }
    }

    pub(super) async fn remember(&mut self, cache: &Cache) {
        let cache = cache.clone();
        let files = std::mem::take(&mut self.files);
        blocking(move || cache.save(&files)).await;
    }
}

fn list(
    folder: &std::path::Path,
    prefix: &str,
    totals: &mut Totals,
    found: &mut Vec<(Path, Metadata)>,
) -> Result<(), ContentError> {
    for entry in fs::read_dir(folder).map_err(failed(folder))? {
        let entry = entry.map_err(failed(folder))?;
        let file = entry.metadata().map_err(failed(&entry.path()))?;
        let name = format!("{prefix}{}", entry.file_name().to_string_lossy());
        let refuse = |problem: &str| ContentError::Refused(format!("{name}: {problem}"));
        // Where a file of an inventory can stand, any name counts.
        let is_litter = prefix.matches('/').count() < 2 && LITTER.iter().any(|litter| entry.file_name() == *litter);
        if file.is_file() && (is_litter || name == LOCK_FILE) {
            continue;
        } else if entry.file_name().to_str().is_none() {
            return Err(refuse("a name must be UTF-8"));
        } else if file.is_symlink() {
            return Err(refuse("it is a symbolic link, and an inventory holds only files"));
        } else if file.is_dir() && prefix.matches('/').count() == 2 {
            return Err(refuse("it is a folder where a file must stand, at OBJECT/COMPONENT/FILE"));
        } else if file.is_dir() {
            list(&entry.path(), &format!("{name}/"), totals, found)?;
        } else if !file.is_file() {
            return Err(refuse("it is a device, pipe or socket, and an inventory holds only files"));
        } else if prefix.strip_suffix('/') != Some(PARTIAL) {
            let path = name.parse().and_then(|path| totals.add(&path, file.len()).map(|()| path));
            found.push((path.map_err(|error| ContentError::Refused(error.to_string()))?, file));
        }
    }
    Ok(())
}

/// Reads no more than `size`, so a file that grows meanwhile breaks no limit. Threads share a large file.
fn hash(path: &std::path::Path, size: u64, progress: impl Fn(u64) + Sync) -> io::Result<Vec<Blob>> {
    let starts = (0..size.max(1)).step_by(CHUNK_BYTES).collect::<Vec<u64>>();
    let hash_each = |starts: &[u64]| -> io::Result<Vec<Blob>> {
        let mut buffer = Vec::new();
        let hash_one = |start: &u64| {
            buffer.resize((size - start).min(CHUNK_BYTES as u64) as usize, 0);
            read_at(path, *start, &mut buffer)?;
            progress(buffer.len() as u64);
            Ok(Blob::of(&buffer))
        };
        starts.iter().map(hash_one).collect()
    };
    if starts.len() == 1 {
        return hash_each(&starts);
    }
    std::thread::scope(|scope| {
        let shares = starts.chunks(starts.len().div_ceil(HASHING_THREADS));
        let threads: Vec<_> = shares.map(|share| scope.spawn(|| hash_each(share))).collect();
        let joined = threads.into_iter().map(|thread| thread.join().unwrap_or_else(|panic| resume_unwind(panic)));
        Ok(joined.collect::<io::Result<Vec<_>>>()?.concat())
    })
}

#[async_trait]
impl Source for Folder {
    async fn get(&self, addresses: &[Address]) -> Result<Vec<Bytes>, Error> {
        let find = |address| match self.tree.node(address) {
            Some(node) => Some(Ok(node.clone())),
            None => self.extents.get(address).cloned().map(Err),
        };
        let found: Option<Vec<Result<Bytes, Extent>>> = addresses.iter().map(find).collect();
        let found = found.ok_or_else(|| Error::Missing("a blob that the folder should have".into()))?;
        let read = |extent: Extent| {
            extent.read().map_err(|error| Error::Invalid(format!("cannot read {}: {error}", extent.file.display())))
        };
        blocking(move || found.into_iter().map(|found| found.or_else(read)).collect()).await
    }

    fn describe(&self, address: &Address) -> String {
        self.extents.get(address).map_or_else(|| format!("blob {address}"), |extent| extent.file.display().to_string())
    }
}
