//! Opening a volume, whatever has happened to it.

use std::io;

use redb::{Database, ReadableDatabase, ReadableTable};

use super::checksummed_file::ChecksummedFile;
use super::index::{self, ACCEPTED_KEY, DISK_KEY, IndexError, META, PIECES, POOL_MAP_KEY, RECORDS};
use super::pieces::Pinned;
use super::{Disk, State};
use crate::pool::message::VolumeStatus;

pub(super) const INDEX: &str = "index.redb";
/// The last damaged index is kept, for whoever wants to look into it.
const DAMAGED_INDEX: &str = "index.damaged";
const FORMAT_FILE: &str = "format";
const FORMAT_PREFIX: &str = "vnet volume ";
const FORMAT: u32 = 1;
const CACHE_BYTES: usize = 8 << 20;

#[derive(Debug, thiserror::Error)]
pub enum OpenError {
    #[error("it is of format {0}, which needs a newer vnet")]
    Newer(u32),
    #[error(transparent)]
    Io(#[from] io::Error),
}

/// The version is outside the index, because an index from a later version could look like a damaged one. It is
/// written twice, so that damage cannot look like a later version.
pub(super) fn check_format(disk: &mut dyn Disk) -> Result<(), OpenError> {
    disk.prepare()?;
    let text = String::from_utf8(disk.read(FORMAT_FILE).unwrap_or_default()).unwrap_or_default();
    let versions: Vec<u32> = text.lines().filter_map(|line| line.strip_prefix(FORMAT_PREFIX)?.parse().ok()).collect();
    match versions[..] {
        [FORMAT, FORMAT] => Ok(()),
        [first, second] if first == second && first > FORMAT => Err(OpenError::Newer(first)),
        [only] if only > FORMAT => Err(OpenError::Newer(only)),
        _ => {
            disk.write(FORMAT_FILE, &[format!("{FORMAT_PREFIX}{FORMAT}\n").repeat(2).as_bytes()])?;
            Ok(disk.sync()?)
        }
    }
}

impl State {
    fn database(&mut self, path: &str, check: bool) -> Result<Database, IndexError> {
        let file = ChecksummedFile::new(self.disk.open(path)?);
        Ok(redb::Builder::new()
            .set_cache_size(CACHE_BYTES)
            .set_check_integrity_on_open(check)
            .create_with_backend(file)?)
    }

    /// A damaged index is replaced by one with a new disk ID, so the pool counts on none of its votes and fills it
    /// again. Whatever still matches its checksum is carried over.
    pub(super) fn open_index(&mut self) -> Result<Database, IndexError> {
        check_format(&mut *self.disk).map_err(|error| match error {
            OpenError::Io(error) => error,
            newer => io::Error::other(newer),
        })?;
        if let Some(damage) = self.damage.take().filter(|_| self.disk.exists(INDEX)) {
            tracing::error!(damage, "the index is damaged; it is set aside as {DAMAGED_INDEX} and made again");
            self.disk.rename(INDEX, DAMAGED_INDEX).inspect_err(|_| self.damage = Some(damage))?;
        }
        let database = self.database(INDEX, true)?;
        self.disk.sync()?;
        // An index gets its ID last, so a salvage that was cut short is made again.
        let has_id = index::begin(&database)?.open_table(META)?.get(DISK_KEY)?.is_some();
        if !has_id && self.disk.exists(DAMAGED_INDEX) {
            self.salvage(&database)?;
        }
        let transaction = index::begin(&database)?;
        let mut meta = transaction.open_table(META)?;
        self.id = index::get(&meta, DISK_KEY)?.unwrap_or_else(|| self.random());
        index::set(&mut meta, DISK_KEY, &self.id)?;
        self.accepted = index::get(&meta, ACCEPTED_KEY)?.unwrap_or(0);
        let pool_map = index::get(&meta, POOL_MAP_KEY)?;
        drop((meta, transaction.open_table(RECORDS)?));
        self.status =
            VolumeStatus { pool_map, repair_hints: self.random(), changes: self.random(), pieces: 0, bytes: 0 };
        self.pinned = Pinned::everything(self.status.pool_map.as_ref().map(|pool_map| pool_map.era));
        self.reconcile(&transaction)?;
        transaction.commit()?;
        Ok(database)
    }

    fn salvage(&mut self, fresh: &Database) -> Result<(), IndexError> {
        let transaction = index::begin(fresh)?;
        let opened = index::guarded(|| self.database(DAMAGED_INDEX, false));
        let Ok(damaged) = opened else { return Ok(()) };
        for definition in [META, RECORDS, PIECES] {
            // Ballots mean something only with the pool map that they were cast under.
            let has_pool_map = transaction.open_table(META)?.get(POOL_MAP_KEY)?.is_some();
            let mut table = transaction.open_table(definition)?;
            let copy = || {
                for entry in damaged.begin_read()?.open_table(definition)?.iter()? {
                    let (key, value) = entry?;
                    let key = key.value();
                    let value = value.value();
                    let is_wanted = key == POOL_MAP_KEY || key != DISK_KEY && (has_pool_map || key.len() > 32);
                    if is_wanted && index::verified(key, value).is_some() {
                        table.insert(key, value)?;
                    }
                }
                Ok(())
            };
            if let Err(error) = index::guarded(copy) {
                tracing::warn!(?error, "part of the damaged index cannot be read");
            }
        }
        index::close(Some(damaged));
        Ok(transaction.commit()?)
    }
}
