//! A volume's folder on a real disk.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use redb::StorageBackend;
use redb::backends::FileBackend;
use vnet_content::pool::Disk;

/// Content leaves at least this much free, or an eighth of a smaller disk, so that logins and checkpoints go on.
const RESERVE_BYTES: u64 = 256 << 20;

/// How much of its disk a volume may fill with content.
#[derive(Clone, Copy, Debug, Default)]
pub struct VolumeLimits {
    pub most_bytes: Option<u64>,
    /// The percentage of the disk that is left free.
    pub reserve_percent: u8,
}

impl VolumeLimits {
    fn room(self, held: u64, free: u64, all: u64) -> u64 {
        let reserve = RESERVE_BYTES.min(all / 8).max(all / 100 * u64::from(self.reserve_percent));
        free.saturating_sub(reserve).min(self.most_bytes.unwrap_or(u64::MAX).saturating_sub(held))
    }
}

pub(super) struct Folder {
    path: PathBuf,
    limits: VolumeLimits,
    was_prepared: bool,
    unsynced: Vec<String>,
    has_new_names: bool,
}

impl Folder {
    pub(super) fn new(path: PathBuf, limits: VolumeLimits) -> Self {
        Self { path, limits, was_prepared: false, unsynced: Vec::new(), has_new_names: false }
    }
}

impl Disk for Folder {
    fn prepare(&mut self) -> io::Result<()> {
        self.unsynced.clear();
        // A folder that has been moved can be put back only while nothing has taken its place.
        let is_gone = |above: &&Path| !above.as_os_str().is_empty() && !above.exists();
        if let Some(above) = self.path.parent().filter(is_gone).filter(|_| self.was_prepared) {
            return Err(io::Error::other(format!("{} has gone", above.display())));
        }
        fs::create_dir_all(self.path.join("pieces"))?;
        self.was_prepared = true;
        // A folder's own name is durable only once the one above it is synced. Those further up may be unreadable.
        for folder in self.path.ancestors().take(4).filter_map(|folder| File::open(folder).ok()) {
            let _ = folder.sync_all();
        }
        Ok(())
    }

    fn open(&mut self, path: &str) -> io::Result<Box<dyn StorageBackend>> {
        let file = File::options().read(true).write(true).create(true).truncate(false).open(self.path.join(path))?;
        file.try_lock().map_err(|_| io::Error::other("another process has the volume open"))?;
        File::open(&self.path)?.sync_all()?;
        Ok(Box::new(FileBackend::new(file)))
    }

    fn exists(&self, path: &str) -> bool {
        self.path.join(path).try_exists().unwrap_or(true)
    }

    fn read(&self, path: &str) -> io::Result<Vec<u8>> {
        fs::read(self.path.join(path))
    }

    fn write(&mut self, path: &str, parts: &[&[u8]]) -> io::Result<()> {
        let mut file = File::create(self.path.join(path))?;
        parts.iter().try_for_each(|part| file.write_all(part))?;
        self.unsynced.push(path.into());
        self.has_new_names = true;
        Ok(())
    }

    fn remove(&mut self, path: &str) -> io::Result<()> {
        self.unsynced.retain(|unsynced| unsynced != path);
        match fs::remove_file(self.path.join(path)) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
            result => result,
        }
    }

    fn rename(&mut self, from: &str, to: &str) -> io::Result<()> {
        fs::rename(self.path.join(from), self.path.join(to))
    }

    fn sync_file(&mut self, path: &str) -> io::Result<()> {
        self.has_new_names = true;
        File::open(self.path.join(path))?.sync_data()
    }

    fn sync(&mut self) -> io::Result<()> {
        std::mem::take(&mut self.unsynced).iter().try_for_each(|path| self.sync_file(path))?;
        if std::mem::take(&mut self.has_new_names) {
            File::open(self.path.join("pieces"))?.sync_all()?;
        }
        Ok(())
    }

    fn pieces(&self) -> io::Result<Vec<String>> {
        fs::read_dir(self.path.join("pieces"))?.map(|entry| Ok(entry?.file_name().to_string_lossy().into())).collect()
    }

    #[allow(clippy::useless_conversion, reason = "these types differ between platforms")]
    fn room(&self, held: u64) -> io::Result<u64> {
        let disk = nix::sys::statvfs::statvfs(&self.path)?;
        let [free, all] =
            [disk.blocks_available(), disk.blocks()].map(|blocks| u64::from(blocks) * u64::from(disk.fragment_size()));
        Ok(self.limits.room(held, free, all))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn content_stops_at_the_reserve_or_at_the_size_of_the_volume() {
        let room = |most_bytes, reserve_percent| {
            VolumeLimits { most_bytes, reserve_percent }.room(1 << 30, 10 << 30, 25 << 30) >> 20
        };
        assert_eq!([room(None, 0), room(None, 20), room(Some(3 << 30), 20), room(None, 50)], [9984, 5120, 2048, 0]);
    }
}
