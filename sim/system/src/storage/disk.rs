//! A disk that loses and tears unsynced writes, fills up and flips bits, under the real volume and the real database.

use std::collections::BTreeMap;
use std::io;
use std::sync::{Arc, Mutex, MutexGuard};

use rand::RngExt;
use rand::seq::IteratorRandom;
use redb::{BackendError, StorageBackend};
use vnet_content::pool::Disk;

use super::lock;
use crate::Random;

const SECTOR: usize = 512;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum FreeSpace {
    #[default]
    Plenty,
    OnlyForRecords,
    /// Something else has filled it, so no file can grow, though it seems that one could.
    None,
}

#[derive(Clone, Debug, Default)]
struct File {
    live: Vec<u8>,
    /// `None` until its name is durable.
    durable: Option<Vec<u8>>,
    unsynced: Vec<(usize, Vec<u8>)>,
}

impl File {
    fn sync(&mut self) {
        let durable = self.durable.get_or_insert_default();
        durable.resize(self.live.len(), 0);
        self.unsynced.drain(..).for_each(|(offset, bytes)| overwrite(durable, offset, &bytes));
    }
}

fn overwrite(file: &mut [u8], offset: usize, bytes: &[u8]) {
    let room = file.len().saturating_sub(offset).min(bytes.len());
    file.get_mut(offset..offset + room).into_iter().for_each(|part| part.copy_from_slice(&bytes[..room]));
}

#[derive(Debug, Default)]
pub(super) struct DiskState {
    files: BTreeMap<String, File>,
    pub(super) room: FreeSpace,
    /// The power fails after this many more writes and syncs.
    pub(super) writes_until_power_cut: Option<u32>,
    /// Handles from before the last power cut do nothing.
    boot: u64,
    pub(super) writes: u64,
}

impl DiskState {
    /// Each unsynced sector is written or not, and each unsynced file is there or not.
    pub(super) fn cut_power(&mut self, random: &mut Random) {
        (self.boot, self.writes_until_power_cut) = (self.boot + 1, None);
        self.files.retain(|_, file| file.durable.is_some() || random.random_bool(0.7));
        for file in self.files.values_mut() {
            let mut left = file.durable.take().unwrap_or_default();
            if random.random_bool(0.7) {
                left.resize(file.live.len(), 0);
            }
            let share = [0.0, 0.5, 0.95, 1.0][random.random_range(0..4)];
            for (offset, bytes) in file.unsynced.drain(..) {
                let sectors = bytes.chunks(SECTOR).enumerate().filter(|_| random.random_bool(share));
                sectors.for_each(|(index, sector)| overwrite(&mut left, offset + index * SECTOR, sector));
            }
            (file.live, file.durable) = (left.clone(), Some(left));
        }
    }

    pub(super) fn wipe(&mut self) {
        self.files.clear();
    }

    /// Changes a byte that holds something, or cuts a file short.
    pub(super) fn corrupt(&mut self, random: &mut Random) {
        let in_index = random.random_bool(0.5);
        let files = self.files.iter_mut().filter(|(name, _)| name.ends_with(".redb") == in_index);
        let Some((_, file)) = files.choose(random) else { return };
        let Some((at, _)) = file.live.iter().enumerate().filter(|(_, byte)| **byte != 0).choose(random) else { return };
        let (is_cut, flip) = (random.random_bool(0.1), random.random_range(1..=u8::MAX));
        for bytes in std::iter::once(&mut file.live).chain(&mut file.durable) {
            if is_cut { bytes.truncate(at) } else { bytes.get_mut(at).into_iter().for_each(|byte| *byte ^= flip) }
        }
    }

    pub(super) fn has(&self, path: &str) -> bool {
        self.files.contains_key(path)
    }

    fn file(&mut self, path: &str) -> io::Result<&mut File> {
        self.files.get_mut(path).ok_or_else(|| io::ErrorKind::NotFound.into())
    }
}

/// One boot's access to a disk. For the database, it is also one file.
#[derive(Clone, Debug)]
pub(super) struct Handle {
    disk: Arc<Mutex<DiskState>>,
    boot: u64,
    path: String,
}

impl Handle {
    pub(super) fn new(disk: &Arc<Mutex<DiskState>>) -> Self {
        Self { disk: disk.clone(), boot: lock(disk).boot, path: String::new() }
    }

    fn powered(&self) -> io::Result<MutexGuard<'_, DiskState>> {
        let disk = lock(&self.disk);
        (disk.boot == self.boot && disk.writes_until_power_cut != Some(0))
            .then_some(disk)
            .ok_or_else(|| io::Error::other("no power"))
    }

    fn writing(&self, grows: bool) -> io::Result<MutexGuard<'_, DiskState>> {
        let mut disk = self.powered()?;
        disk.writes += 1;
        disk.writes_until_power_cut =
            disk.writes_until_power_cut.map(|writes_until_power_cut| writes_until_power_cut - 1);
        if grows && disk.room == FreeSpace::None { Err(io::ErrorKind::StorageFull.into()) } else { Ok(disk) }
    }
}

impl Disk for Handle {
    fn prepare(&mut self) -> io::Result<()> {
        self.powered().map(drop)
    }

    fn open(&mut self, path: &str) -> io::Result<Box<dyn StorageBackend>> {
        self.powered()?.files.entry(path.into()).or_default();
        Ok(Box::new(Self { path: path.into(), ..self.clone() }))
    }

    fn exists(&self, path: &str) -> bool {
        lock(&self.disk).has(path)
    }

    fn read(&self, path: &str) -> io::Result<Vec<u8>> {
        Ok(self.powered()?.file(path)?.live.clone())
    }

    fn write(&mut self, path: &str, parts: &[&[u8]]) -> io::Result<()> {
        let file = File { live: parts.concat(), durable: None, unsynced: vec![(0, parts.concat())] };
        self.writing(true)?.files.insert(path.into(), file);
        Ok(())
    }

    fn remove(&mut self, path: &str) -> io::Result<()> {
        self.writing(false)?.files.remove(path);
        Ok(())
    }

    fn rename(&mut self, from: &str, to: &str) -> io::Result<()> {
        let mut disk = self.writing(false)?;
        let file = disk.files.remove(from).ok_or(io::ErrorKind::NotFound)?;
        disk.files.insert(to.into(), file);
        Ok(())
    }

    fn sync_file(&mut self, path: &str) -> io::Result<()> {
        self.writing(false)?.file(path).map(File::sync)
    }

    fn sync(&mut self) -> io::Result<()> {
        let mut disk = self.writing(false)?;
        disk.files.iter_mut().filter(|(name, _)| !name.starts_with("index")).for_each(|(_, file)| file.sync());
        Ok(())
    }

    fn pieces(&self) -> io::Result<Vec<String>> {
        Ok(self.powered()?.files.keys().filter_map(|path| Some(path.strip_prefix("pieces/")?.into())).collect())
    }

    fn room(&self, _: u64) -> io::Result<u64> {
        Ok(if self.powered()?.room == FreeSpace::OnlyForRecords { 0 } else { u64::MAX })
    }
}

impl StorageBackend for Handle {
    fn len(&self) -> Result<u64, BackendError> {
        Ok(self.powered()?.file(&self.path)?.live.len() as u64)
    }

    fn read(&self, offset: u64, out: &mut [u8]) -> Result<(), BackendError> {
        let mut disk = self.powered()?;
        let part = disk.file(&self.path)?.live.get(offset as usize..offset as usize + out.len());
        out.copy_from_slice(part.ok_or(io::Error::from(io::ErrorKind::UnexpectedEof))?);
        Ok(())
    }

    fn set_len(&self, length: u64) -> Result<(), BackendError> {
        self.writing(length > self.len()?)?.file(&self.path)?.live.resize(length as usize, 0);
        Ok(())
    }

    fn sync_data(&self) -> Result<(), BackendError> {
        Ok(self.writing(false)?.file(&self.path).map(File::sync)?)
    }

    fn write(&self, offset: u64, bytes: &[u8]) -> Result<(), BackendError> {
        let (mut disk, offset) = (self.writing(false)?, offset as usize);
        let file = disk.file(&self.path)?;
        file.live.resize(file.live.len().max(offset + bytes.len()), 0);
        overwrite(&mut file.live, offset, bytes);
        file.unsynced.push((offset, bytes.into()));
        Ok(())
    }
}
