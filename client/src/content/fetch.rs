//! Bringing a folder up to date. A file takes its place only when it is complete and verified.

use std::collections::HashMap;
use std::fs::{self, File, TryLockError};
use std::io;
use std::path::PathBuf;
use std::time::Duration;

use futures::{StreamExt, stream};
use vnet_content::inventory::{Change, IN_FLIGHT, Path, chunks_of};
use vnet_content::{Address, Source, batches};

use super::cache::CachedFile;
use super::folder::{Extent, Folder, PARTIAL, failed};
use super::platform::{self, Platform};
use super::remote::Remote;
use super::{ContentError, ProgressCallback, Stage, blocking};

/// One chunk of one file.
struct Job {
    address: Address,
    /// The chunk's place in the partial file, which may hold it from an earlier try.
    target: Extent,
    /// Where the folder had the same bytes when it was scanned.
    nearby: Option<Extent>,
    /// For a file's last chunk: where the file goes.
    completes: Option<PathBuf>,
}

/// Makes the folder, and waits until no other task or process fetches into it: they would remove each other's partial
/// files. The lock is held until the result is dropped. Where files cannot be locked, it goes ahead.
pub(super) async fn lock_folder(path: &std::path::Path) -> Result<File, ContentError> {
    tokio::fs::create_dir_all(path).await.map_err(failed(path))?;
    loop {
        let folder = platform::open_lock(path).map_err(failed(path))?;
        if !matches!(folder.try_lock(), Err(TryLockError::WouldBlock)) {
            return Ok(folder);
        }
        drop(folder);
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
}

/// Returns the files that the inventory lacks and that were left alone.
pub(super) async fn apply(
    folder: &mut Folder,
    changes: &[Change],
    remote: &Remote,
    watcher: &ProgressCallback,
) -> Result<Vec<Path>, ContentError> {
    let wanted = changes.iter().filter(|change| change.theirs.is_some()).map(|change| &change.path);
    Platform::THIS.check(folder.files.keys().chain(wanted))?;
    let partial = folder.path.join(PARTIAL);
    let mut jobs = Vec::new();
    for (path, file) in changes.iter().filter_map(|change| Some((&change.path, change.theirs?))) {
        let chunks = chunks_of(file, remote).await?;
        let name = Address::of(format!("{path}/{}", file.address).as_bytes()).to_string();
        for (index, (address, target)) in Extent::each(partial.join(name), &chunks).enumerate() {
            let completes = (index + 1 == chunks.len()).then(|| folder.path.join(path.as_str()));
            jobs.push(Job { address, target, nearby: folder.extents.get(&address).cloned(), completes });
        }
        folder.files.insert(path.clone(), CachedFile { stamp: None, chunks, stored: true });
    }
    let mut done = 0;
    let total = jobs.iter().map(|job| u64::from(job.target.size)).sum();
    if !jobs.is_empty() {
        tokio::fs::create_dir_all(&partial).await.map_err(failed(&partial))?;
    }
    let fetch = |batch| tokio::spawn(fetch(batch, remote.clone()));
    let mut fetched = stream::iter(batches(jobs, |job| job.target.size)).map(fetch).buffered(IN_FLIGHT);
    while let Some(batch) = fetched.next().await {
        let batch = batch.unwrap_or_else(|error| std::panic::resume_unwind(error.into_panic()))?;
        done += batch.iter().map(|job| u64::from(job.target.size)).sum::<u64>();
        blocking(move || batch.iter().try_for_each(complete)).await?;
        watcher(Stage::Fetching, done, total);
    }

    let lacked = changes.iter().filter(|change| change.theirs.is_none()).map(|change| change.path.clone());
    let (removed, extra): (Vec<Path>, Vec<Path>) = lacked.partition(|path| folder.files[path].stored);
    for path in &removed {
        folder.files.remove(path);
    }
    let root = folder.path.clone();
    blocking(move || clean_up(&root, &removed)).await?;
    Ok(extra)
}

async fn fetch(batch: Vec<Job>, remote: Remote) -> Result<Vec<Job>, ContentError> {
    let (batch, needed) = blocking(move || {
        let mut needed = Vec::new();
        for (index, job) in batch.iter().enumerate() {
            let holds = |extent: &Extent| extent.read().ok().filter(|bytes| Address::of(bytes) == job.address);
            if holds(&job.target).is_none() {
                match job.nearby.as_ref().and_then(holds) {
                    Some(bytes) => write(&job.target, &bytes)?,
                    None => needed.push(index),
                }
            }
        }
        Ok::<_, ContentError>((batch, needed))
    })
    .await?;
    let mut addresses: Vec<Address> = needed.iter().map(|index| batch[*index].address).collect();
    addresses.sort_unstable();
    addresses.dedup();
    let blobs: HashMap<Address, _> = addresses.iter().copied().zip(remote.get_verified(&addresses).await?).collect();
    blocking(move || {
        needed.iter().map(|index| &batch[*index]).try_for_each(|job| write(&job.target, &blobs[&job.address]))?;
        Ok(batch)
    })
    .await
}

fn write(extent: &Extent, bytes: &[u8]) -> Result<(), ContentError> {
    if bytes.len() != extent.size as usize {
        return Err(ContentError::Refused("the inventory gives a wrong size for a file".into()));
    }
    platform::write_at(&extent.file, extent.offset, bytes).map_err(failed(&extent.file))
}

fn complete(job: &Job) -> Result<(), ContentError> {
    let Some(path) = &job.completes else { return Ok(()) };
    let finish = || {
        File::options().write(true).open(&*job.target.file)?.set_len(job.target.offset + u64::from(job.target.size))?;
        path.parent().map_or(Ok(()), fs::create_dir_all)?;
        fs::rename(&*job.target.file, path)
    };
    finish().map_err(failed(path))
}

/// Removes these files, what earlier tries have left, and the folders that this empties.
fn clean_up(root: &std::path::Path, removed: &[Path]) -> Result<(), ContentError> {
    let leftovers = fs::read_dir(root.join(PARTIAL)).into_iter().flatten().flatten().map(|entry| entry.path());
    for path in removed.iter().map(|path| root.join(path.as_str())).chain(leftovers.filter(|path| path.is_file())) {
        match fs::remove_file(&path) {
            Err(error) if error.kind() != io::ErrorKind::NotFound => return Err(failed(&path)(error)),
            _ => drop(path.ancestors().skip(1).take_while(|folder| *folder != root).try_for_each(fs::remove_dir)),
        }
    }
    let _ = fs::remove_dir(root.join(PARTIAL));
    Ok(())
}
