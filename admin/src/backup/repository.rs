//! Where backups are kept: a folder, or a prefix in an S3-compatible store.

use std::collections::HashSet;

use async_trait::async_trait;
use bytes::Bytes;
use futures::{StreamExt, TryStreamExt, stream};
use object_store::path::Path;
use object_store::{ObjectMeta, ObjectStore, ObjectStoreExt};
use vnet_content::{Address, Blob, Error, Source};

use super::snapshot::Snapshot;
use super::{BackupError, store};

/// The most requests in flight for each batch.
pub(super) const CONCURRENT_REQUESTS: usize = 8;

pub struct Repository {
    pub(super) store: Box<dyn ObjectStore>,
    pub(super) place: String,
}

pub(super) fn blob_path(address: Address) -> Path {
    let hex = address.to_string();
    Path::from(format!("blobs/{}/{hex}", &hex[..2]))
}

/// A snapshot's name ends with this, so damage to it shows.
fn checksum(json: &[u8]) -> String {
    Address::of(json).to_string()[..16].into()
}

impl Repository {
    /// `place` is a folder, which is made if `create`, or `s3://BUCKET/PREFIX` with the `AWS_*` variables set.
    pub fn open(place: &std::path::Path, create: bool) -> Result<Self, BackupError> {
        let shown = place.display().to_string();
        let store =
            store::open(place, create).map_err(|problem| BackupError::Refused(format!("{shown}: {problem}")))?;
        Ok(Self { store, place: shown })
    }

    pub(super) async fn list(&self, folder: &str) -> Result<Vec<ObjectMeta>, BackupError> {
        Ok(self.store.list(Some(&folder.into())).try_collect().await?)
    }

    pub(super) async fn blobs(&self) -> Result<HashSet<Blob>, BackupError> {
        let blob = |object: &ObjectMeta| {
            Some(Blob { address: object.location.filename()?.parse().ok()?, size: object.size.try_into().ok()? })
        };
        Ok(self.list("blobs").await?.iter().filter_map(blob).collect())
    }

    /// Reads these blobs, and returns those that are missing or do not match their hashes.
    pub(super) async fn find_damaged(&self, blobs: Vec<Address>) -> Result<Vec<Address>, BackupError> {
        let check = async |address: Address| match self.get_verified(&[address]).await {
            Ok(_) => Ok(None),
            Err(Error::Missing(_) | Error::Invalid(_)) => Ok(Some(address)),
            Err(error) => Err(error),
        };
        let checks = stream::iter(Vec::from_iter(blobs.into_iter().map(check))).buffer_unordered(CONCURRENT_REQUESTS);
        Ok(checks.try_filter_map(async |damaged| Ok(damaged)).try_collect().await?)
    }

    pub(super) async fn put(&self, address: Address, bytes: Bytes) -> Result<(), BackupError> {
        Ok(self.store.put(&blob_path(address), bytes.into()).await.map(drop)?)
    }

    /// Lists each snapshot's serial number and name, the latest last. A board's clock cannot be trusted to order them.
    pub(super) async fn snapshots(&self) -> Result<Vec<(u64, String)>, BackupError> {
        let named = |object: &ObjectMeta| {
            let name = object.location.filename()?.strip_suffix(".json")?;
            Some((name.split_once('-')?.0.parse().ok()?, name.to_owned()))
        };
        let mut snapshots: Vec<_> = self.list("snapshots").await?.iter().filter_map(named).collect();
        snapshots.sort_unstable();
        Ok(snapshots)
    }

    /// A snapshot is written after all its blobs, so a backup that was cut short leaves no snapshot.
    pub(super) async fn add_snapshot(&self, snapshot: &Snapshot) -> Result<String, BackupError> {
        let json = serde_json::to_vec_pretty(snapshot).expect("a snapshot is JSON");
        let name =
            format!("{:06}-{}", self.snapshots().await?.last().map_or(0, |(serial, _)| *serial) + 1, checksum(&json));
        self.store.put(&format!("snapshots/{name}.json").into(), json.into()).await?;
        Ok(name)
    }

    pub(super) async fn snapshot(&self, wanted: Option<&str>) -> Result<(String, Snapshot), BackupError> {
        let refuse = |problem: String| BackupError::Refused(format!("{}: {problem}", self.place));
        let names: Vec<String> = self.snapshots().await?.into_iter().map(|(_, name)| name).collect();
        let name =
            names.iter().rfind(|name| wanted.is_none_or(|wanted| wanted == *name)).ok_or_else(|| match wanted {
                Some(wanted) if !names.is_empty() => {
                    refuse(format!("there is no snapshot {wanted:?}, only {}", names.join(", ")))
                }
                _ => refuse("there is no backup there".into()),
            })?;
        let json = self.store.get(&format!("snapshots/{name}.json").into()).await?.bytes().await?;
        let parsed =
            if name.ends_with(&checksum(&json)) { Snapshot::parse(&json) } else { Err("it is damaged".into()) };
        Ok((name.clone(), parsed.map_err(|problem| refuse(format!("snapshot {name}: {problem}")))?))
    }
}

#[async_trait]
impl Source for Repository {
    async fn get(&self, addresses: &[Address]) -> Result<Vec<Bytes>, Error> {
        let read = |address: Address| async move {
            let read = async { self.store.get(&blob_path(address)).await?.bytes().await };
            read.await.map_err(|error| match error {
                object_store::Error::NotFound { .. } => Error::Missing(self.describe(&address)),
                error => Error::Unavailable(format!("cannot read {}: {error}", self.describe(&address))),
            })
        };
        let reads: Vec<_> = addresses.iter().copied().map(read).collect();
        stream::iter(reads).buffered(CONCURRENT_REQUESTS).try_collect().await
    }

    fn describe(&self, address: &Address) -> String {
        format!("{}/{}", self.place, blob_path(*address))
    }
}
