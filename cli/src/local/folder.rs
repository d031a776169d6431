//! The data folder, through which other commands find a running world.

use std::fs::{self, DirBuilder, File, TryLockError};
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use serde::{Deserialize, Serialize};

const LOCK_FILE: &str = "lock";
const ADDRESS_FILE: &str = "address.json";
const VERSION: u32 = 1;

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Address {
    version: u32,
    pub(crate) rendezvous: String,
    pub(crate) namespace: String,
}

/// Held by the one `vnet up` that runs in it. The lock goes with the process, however that ends.
pub(crate) struct Folder {
    path: PathBuf,
    _lock: File,
}

impl Folder {
    pub(crate) fn claim(path: &Path) -> Result<Self> {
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

    /// A folder inside this one that only its owner can open.
    pub(crate) fn subfolder(&self, name: &str) -> Result<PathBuf> {
        let path = self.path.join(name);
        DirBuilder::new()
            .recursive(true)
            .mode(0o700)
            .create(&path)
            .with_context(|| format!("cannot make {}", path.display()))?;
        Ok(path)
    }

    pub(crate) fn publish(&self, rendezvous: &str, namespace: &str) -> Result<()> {
        let address = Address { version: VERSION, rendezvous: rendezvous.into(), namespace: namespace.into() };
        let (draft, path) = (self.path.join("address.json.new"), self.path.join(ADDRESS_FILE));
        let written = fs::write(&draft, serde_json::to_vec(&address)?).and_then(|()| fs::rename(&draft, &path));
        written.with_context(|| format!("cannot write {}", path.display()))
    }
}

pub(crate) fn find(path: &Path) -> Result<Address> {
    let is_held = File::open(path.join(LOCK_FILE))
        .is_ok_and(|lock| matches!(lock.try_lock_shared(), Err(TryLockError::WouldBlock)));
    ensure!(is_held, "no world is running in {0}: start one with `vnet up --data-dir {0}`", path.display());
    let file = path.join(ADDRESS_FILE);
    let bytes =
        fs::read(&file).with_context(|| format!("the world is still starting: cannot read {}", file.display()))?;
    let address: Address = serde_json::from_slice(&bytes).with_context(|| format!("{} is damaged", file.display()))?;
    ensure!(
        address.version == VERSION,
        "{} is of version {}, which needs a newer vnet",
        file.display(),
        address.version
    );
    Ok(address)
}
