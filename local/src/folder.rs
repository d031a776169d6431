//! The data folder, through which other commands find a running world.

use std::fs::{self, DirBuilder, File, TryLockError};
use std::io::{ErrorKind, Write};
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

const LOCK_FILE: &str = "lock";
const ADDRESS_FILE: &str = "address.json";
const VERSION: u32 = 1;

#[derive(Serialize, Deserialize)]
struct Versioned<T> {
    version: u32,
    #[serde(flatten)]
    content: T,
}

/// How to reach a running world.
#[derive(Serialize, Deserialize)]
pub struct Address {
    pub rendezvous: String,
    pub namespace: String,
    pub authority: String,
    /// The administrator's token.
    pub token: String,
}

/// The data folder, locked by the one `vnet up` that runs in it. The lock is released however the process ends.
pub struct Folder {
    path: PathBuf,
    _lock: File,
}

impl Folder {
    pub fn lock(path: &Path) -> Result<Self> {
        let unusable = || format!("cannot use {} as the data folder", path.display());
        DirBuilder::new().recursive(true).mode(0o700).create(path).with_context(unusable)?;
        let lock = File::options().create(true).append(true).open(path.join(LOCK_FILE)).with_context(unusable)?;
        // A command that looks for a world holds the lock for an instant.
        for _ in 0..10 {
            match lock.try_lock() {
                Ok(()) => {
                    let _ = fs::remove_file(path.join(ADDRESS_FILE));
                    return Ok(Self { path: path.into(), _lock: lock });
                }
                Err(TryLockError::WouldBlock) => std::thread::sleep(Duration::from_millis(20)),
                Err(TryLockError::Error(error)) => return Err(error).with_context(unusable),
            }
        }
        bail!("a world is already running in {}: stop it, or give another --data-dir", path.display())
    }

    /// Makes a folder inside this one that only its owner can open.
    pub(crate) fn subfolder(&self, name: &str) -> Result<PathBuf> {
        let path = self.path.join(name);
        DirBuilder::new()
            .recursive(true)
            .mode(0o700)
            .create(&path)
            .with_context(|| format!("cannot make {}", path.display()))?;
        Ok(path)
    }

    /// Makes the folder for logs, and removes the logs of an earlier run.
    pub fn log_folder(&self) -> Result<PathBuf> {
        let path = self.subfolder("logs")?;
        let logs = fs::read_dir(&path)?.flatten().map(|entry| entry.path());
        logs.filter(|file| file.extension().is_some_and(|kind| kind == "log")).try_for_each(fs::remove_file)?;
        Ok(path)
    }

    pub(crate) fn publish(&self, address: &Address) -> Result<()> {
        self.write(ADDRESS_FILE, address)
    }

    /// Reads a file, or writes it if there is none.
    pub(crate) fn read_or_create<T: Serialize + DeserializeOwned>(
        &self,
        name: &str,
        make: impl FnOnce() -> Result<T>,
    ) -> Result<T> {
        match read(&self.path.join(name))? {
            Some(kept) => Ok(kept),
            None => make().and_then(|new| self.write(name, &new).map(|()| new)),
        }
    }

    /// Writes a file atomically, and so that only its owner can read it.
    fn write(&self, name: &str, content: impl Serialize) -> Result<()> {
        let draft = self.path.join(format!("{name}.new"));
        let path = self.path.join(name);
        let write = || {
            let mut file = File::options().create(true).write(true).truncate(true).mode(0o600).open(&draft)?;
            file.write_all(&serde_json::to_vec(&Versioned { version: VERSION, content })?)?;
            file.sync_all().and_then(|()| fs::rename(&draft, &path))
        };
        write().with_context(|| format!("cannot write {}", path.display()))
    }
}

fn read<T: DeserializeOwned>(file: &Path) -> Result<Option<T>> {
    let bytes = match fs::read(file) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
        bytes => bytes.with_context(|| format!("cannot read {}", file.display()))?,
    };
    let damaged = || format!("{} is damaged", file.display());
    let Versioned::<serde_json::Value> { version, content } = serde_json::from_slice(&bytes).with_context(damaged)?;
    ensure!(version == VERSION, "{} is of version {version}, which needs a newer vnet", file.display());
    serde_json::from_value(content).map(Some).with_context(damaged)
}

/// Returns the address of the world that is running in the folder at `path`.
pub fn find(path: &Path) -> Result<Address> {
    let is_held = File::open(path.join(LOCK_FILE))
        .is_ok_and(|lock| matches!(lock.try_lock_shared(), Err(TryLockError::WouldBlock)));
    ensure!(is_held, "no world is running in {0}: start one with `vnet up --data-dir {0}`", path.display());
    read(&path.join(ADDRESS_FILE))?.with_context(|| format!("the world in {} is still starting", path.display()))
}
