//! What a volume needs of a folder.

use std::io;

use redb::StorageBackend;

/// Paths are relative to the folder. They are a file's name, or `pieces/` and a file's name.
pub trait Disk: Send {
    /// Makes the folder and `pieces/` if they are not there.
    fn prepare(&mut self) -> io::Result<()>;

    /// Opens a file for the database, making it if need be. No other process can open it meanwhile.
    fn open(&mut self, path: &str) -> io::Result<Box<dyn StorageBackend>>;

    fn exists(&self, path: &str) -> bool;

    fn read(&self, path: &str) -> io::Result<Vec<u8>>;

    /// Replaces a file with these parts. After a power cut before [`Self::sync`], it may hold anything.
    fn write(&mut self, path: &str, parts: &[&[u8]]) -> io::Result<()>;

    /// Succeeds if there is no such file.
    fn remove(&mut self, path: &str) -> io::Result<()>;

    fn rename(&mut self, from: &str, to: &str) -> io::Result<()>;

    /// Makes a file durable, though an earlier process wrote it.
    fn sync_file(&mut self, path: &str) -> io::Result<()>;

    /// Makes every write so far durable, and every file's name.
    fn sync(&mut self) -> io::Result<()>;

    /// The names in `pieces/`.
    fn pieces(&self) -> io::Result<Vec<String>>;

    /// How many more bytes of content may be written, to a volume that holds `held`. It leaves some room for records.
    fn room(&self, held: u64) -> io::Result<u64>;
}
