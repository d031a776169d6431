//! The tables of a volume's database, and the checksums on what they hold.

use std::io;
use std::ops::Bound;

use redb::{ReadableTable, Table, TableDefinition, WriteTransaction};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::pool::Fault;

pub(super) type Definition = TableDefinition<'static, &'static [u8], &'static [u8]>;
pub(super) type Open<'a> = Table<'a, &'static [u8], &'static [u8]>;

pub(super) const META: Definition = TableDefinition::new("meta");
pub(super) const PIECES: Definition = TableDefinition::new("pieces");
pub(super) const RECORDS: Definition = TableDefinition::new("records");

pub(super) const DISK_KEY: &[u8] = b"disk";
pub(super) const ACCEPTED_KEY: &[u8] = b"accepted";
pub(super) const POOL_MAP_KEY: &[u8] = b"roster";

#[derive(Debug)]
pub(super) enum IndexError {
    /// The index cannot be trusted to hold what it has acknowledged.
    Damaged(String),
    Failed(Fault),
}

impl<E: Into<redb::Error>> From<E> for IndexError {
    fn from(error: E) -> Self {
        use io::ErrorKind::{InvalidData, QuotaExceeded, StorageFull, UnexpectedEof};
        match error.into() {
            redb::Error::Io(error) if matches!(error.kind(), StorageFull | QuotaExceeded) => Self::Failed(Fault::Full),
            redb::Error::Io(error) if matches!(error.kind(), InvalidData | UnexpectedEof) => {
                Self::Damaged(error.to_string())
            }
            // An index that another version of the database has written is not damaged, and must be left alone.
            error @ (redb::Error::Io(_)
            | redb::Error::PreviousIo
            | redb::Error::DatabaseAlreadyOpen
            | redb::Error::UpgradeRequired(_)) => Self::Failed(Fault::Disk(error.to_string())),
            error => Self::Damaged(error.to_string()),
        }
    }
}

/// The database may panic on a damaged file.
pub(super) fn guarded<T>(work: impl FnOnce() -> Result<T, IndexError>) -> Result<T, IndexError> {
    std::panic::catch_unwind(std::panic::AssertUnwindSafe(work))
        .unwrap_or_else(|_| Err(IndexError::Damaged("the database has panicked".into())))
}

/// Closing writes to the file too.
pub(super) fn close(database: Option<redb::Database>) {
    let _ = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| drop(database)));
}

pub(super) fn begin(database: &redb::Database) -> Result<WriteTransaction, IndexError> {
    let mut transaction = database.begin_write()?;
    // Otherwise a damaged commit would pass for one that a power cut had torn, and be undone in silence.
    transaction.set_two_phase_commit(true);
    Ok(transaction)
}

/// The checksum covers the key too, so one key's value cannot pass for another's.
pub(super) fn checksum(key: &[u8], body: &[u8]) -> [u8; 32] {
    blake3::Hasher::new().update(blake3::hash(key).as_bytes()).update(body).finalize().into()
}

/// Returns the bytes after the checksum, if the checksum matches them.
pub(super) fn verified<'a>(key: &[u8], checksummed: &'a [u8]) -> Option<&'a [u8]> {
    checksummed.split_first_chunk().filter(|(sum, body)| **sum == checksum(key, body)).map(|(_, body)| body)
}

pub(super) fn decode<T: DeserializeOwned>(key: &[u8], checksummed: &[u8]) -> Result<T, IndexError> {
    let value = verified(key, checksummed).and_then(|body| postcard::from_bytes(body).ok());
    value.ok_or_else(|| IndexError::Damaged("a record does not match its checksum".into()))
}

pub(super) fn get<T: DeserializeOwned>(table: &Open, key: &[u8]) -> Result<Option<T>, IndexError> {
    table.get(key)?.map(|checksummed| decode(key, checksummed.value())).transpose()
}

pub(super) fn set(table: &mut Open, key: &[u8], value: &impl Serialize) -> Result<(), IndexError> {
    let body = postcard::to_stdvec(value).expect("a record has a known length");
    table.insert(key, &[&checksum(key, &body)[..], &body].concat()[..])?;
    Ok(())
}

/// The keys that sort after all those that begin with `address`.
pub(super) fn after(address: Option<crate::Address>) -> Vec<u8> {
    address.map_or(Vec::new(), |address| [&address.as_bytes()[..], &[u8::MAX]].concat())
}

pub(super) fn onwards(start: &[u8]) -> (Bound<&[u8]>, Bound<&[u8]>) {
    (Bound::Included(start), Bound::Unbounded)
}
