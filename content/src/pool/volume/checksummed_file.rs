//! Keeps pages that were corrupted on disk away from an open database.
//!
//! The database verifies its pages when it is opened, and trusts them afterwards. Given a damaged one it may panic,
//! miss a key, or copy the damage to a new page under a good checksum.

use std::io;
use std::sync::{Mutex, MutexGuard, PoisonError};

use redb::{BackendError, StorageBackend};

use crate::Address;

const PAGE_BYTES: usize = 4096;

#[derive(Debug)]
pub(super) struct ChecksummedFile {
    file: Box<dyn StorageBackend>,
    /// A hash of each page as it was written or first read, or 0.
    pages: Mutex<Vec<u32>>,
}

impl ChecksummedFile {
    pub(super) fn new(file: Box<dyn StorageBackend>) -> Self {
        Self { file, pages: Mutex::default() }
    }

    fn pages(&self) -> MutexGuard<'_, Vec<u32>> {
        self.pages.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Remembers these bytes, and returns whether they are what was remembered. Only the header is not whole pages.
    fn remember(&self, offset: u64, bytes: &[u8]) -> bool {
        let mut pages = self.pages();
        let first = offset as usize / PAGE_BYTES;
        let end = (offset as usize + bytes.len()).div_ceil(PAGE_BYTES);
        if pages.len() < end {
            pages.resize(end, 0);
        }
        if !(offset as usize).is_multiple_of(PAGE_BYTES) || !bytes.len().is_multiple_of(PAGE_BYTES) {
            pages[first..end].fill(0);
            return true;
        }
        pages[first..end].iter_mut().zip(bytes.chunks(PAGE_BYTES)).fold(true, |is_same, (known, page)| {
            let hash = Address::of(page).prefix() as u32;
            [0, hash].contains(&std::mem::replace(known, hash)) && is_same
        })
    }
}

impl StorageBackend for ChecksummedFile {
    fn len(&self) -> Result<u64, BackendError> {
        self.file.len()
    }

    fn read(&self, offset: u64, out: &mut [u8]) -> Result<(), BackendError> {
        self.file.read(offset, out)?;
        let corrupted = || io::Error::new(io::ErrorKind::InvalidData, "a page has changed on disk").into();
        self.remember(offset, out).then_some(()).ok_or_else(corrupted)
    }

    fn set_len(&self, length: u64) -> Result<(), BackendError> {
        self.pages().truncate(length as usize / PAGE_BYTES);
        self.file.set_len(length)
    }

    fn sync_data(&self) -> Result<(), BackendError> {
        self.file.sync_data()
    }

    fn write(&self, offset: u64, bytes: &[u8]) -> Result<(), BackendError> {
        self.remember(offset, bytes);
        self.file.write(offset, bytes)
    }

    fn close(&self) -> Result<(), BackendError> {
        self.file.close()
    }
}
