//! Storing a new version of an inventory, while the collector may be running.

use std::collections::HashSet;

use futures::{StreamExt, stream};

use crate::{Address, Blob, Era, Error, Head, Source, Store, User, batches, limits};

/// The number of batches in flight at one time. It bounds the memory that a transfer takes.
pub const IN_FLIGHT: usize = 6;

/// A callback that gets the amount done and the total.
pub type Progress<'a> = &'a (dyn Fn(u64, u64) + Send + Sync);

/// Makes `root` the version after `base`. `blobs` must list all that is under it and not under `base`, and `source`
/// must have them. Only those that the store lacks are sent, so a write that was cut short resumes where it was.
/// `progress` counts bytes.
pub async fn publish(
    store: &dyn Store,
    user: &User,
    (base, root): (Head, Option<Address>),
    (blobs, source): (&[Blob], &dyn Source),
    progress: Progress<'_>,
) -> Result<(), Error> {
    let head = Head { version: base.version + 1, root };
    loop {
        let (present, began) = store.head(user).await?;
        if present != base && present.root != root {
            return Err(Error::Conflict);
        }
        let attempt = async {
            offer(store, blobs, source, began, progress).await?;
            if present.root == root { Ok(()) } else { store.advance(user, head, began).await }
        };
        match attempt.await {
            Err(Error::Expired) => {}
            Err(Error::Conflict) if store.head(user).await?.0.root == root => return Ok(()),
            result => return result,
        }
    }
}

/// Gives up as soon as a new era begins, so that what was sent is offered again before it can be collected.
async fn offer(
    store: &dyn Store,
    blobs: &[Blob],
    source: &dyn Source,
    began: Era,
    progress: Progress<'_>,
) -> Result<(), Error> {
    let mut lacking = HashSet::new();
    for page in blobs.chunks(limits::BATCH_BLOBS) {
        lacking.extend(store.lacking(&page.iter().map(|blob| blob.address).collect::<Vec<_>>()).await?.0);
    }
    let bytes = |blobs: &[Blob]| blobs.iter().map(|blob| u64::from(blob.size)).sum::<u64>();
    let unsent: Vec<Blob> = blobs.iter().filter(|blob| lacking.remove(&blob.address)).copied().collect();
    let total = bytes(blobs);
    let mut left = bytes(&unsent);
    progress(total - left, total);

    let send = |batch: Vec<Blob>| async move {
        let addresses: Vec<Address> = batch.iter().map(|blob| blob.address).collect();
        let mut read = Vec::new();
        while read.len() < addresses.len() {
            read.extend(source.get(&addresses[read.len()..]).await?);
        }
        // The store hashes what it gets, which checks the source as well.
        let (stored, era) = store.put(read).await?;
        match addresses.iter().enumerate().find(|(index, address)| stored.get(*index) != Some(address)) {
            Some((_, address)) => {
                Err(Error::Invalid(format!("{} has changed or is damaged", source.describe(address))))
            }
            None => Ok((bytes(&batch), era)),
        }
    };
    let sends: Vec<_> = batches(unsent, |blob| blob.size).into_iter().map(send).collect();
    let mut sends = stream::iter(sends).buffer_unordered(IN_FLIGHT);
    while let Some(sent) = sends.next().await {
        let (bytes, era) = sent?;
        left -= bytes;
        progress(total - left, total);
        if era > began && left > 0 {
            return Err(Error::Expired);
        }
    }
    Ok(())
}
