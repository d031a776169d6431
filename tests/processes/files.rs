//! Folders of content, to store and to compare.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use rand::{Rng, SeedableRng};

pub(crate) const MIB: usize = 1 << 20;

pub(crate) fn noise(seed: u64, length: usize) -> Vec<u8> {
    let mut bytes = vec![0; length];
    rand::rngs::SmallRng::seed_from_u64(seed).fill_bytes(&mut bytes);
    bytes
}

pub(crate) fn write(folder: &Path, path: &str, bytes: impl AsRef<[u8]>) {
    let path = folder.join(path);
    fs::create_dir_all(path.parent().unwrap()).unwrap();
    fs::write(path, bytes).unwrap();
}

/// Files that are kept in each of the ways that there are, under awkward names.
pub(crate) fn write_assorted(folder: &Path, seed: u64) {
    write(folder, "hat/mesh/empty", "");
    write(folder, "hat/mesh/ with  spaces ", seed.to_string());
    write(folder, "hat/texture/.hidden\n\u{1b}[31m", noise(seed, 100_000));
    write(folder, "chapeau d'été/音/e\u{301}.ogg", noise(seed + 1, MIB + 1));
    write(folder, "-rf/видео/large", noise(seed + 2, 9 * MIB));
}

pub(crate) fn all_files(folder: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path());
    let mut files: Vec<_> =
        entries.flat_map(|path| if path.is_dir() { all_files(&path) } else { vec![path] }).collect();
    files.sort();
    files
}

/// Each file's hash, by its path in the folder.
pub(crate) fn digest(folder: &Path) -> BTreeMap<PathBuf, vnet_client::Address> {
    let entry = |path: PathBuf| {
        (path.strip_prefix(folder).unwrap().into(), vnet_client::Address::of(&fs::read(&path).unwrap()))
    };
    all_files(folder).into_iter().map(entry).collect()
}

pub(crate) fn size(folder: &Path) -> usize {
    all_files(folder).iter().filter_map(|path| path.metadata().ok()).map(|file| file.len() as usize).sum()
}

/// The bytes in a storage pool, by its nodes' reports.
pub(crate) fn held(pool: &[serde_json::Value]) -> usize {
    pool.iter().map(|node| node["bytes"].as_u64().unwrap() as usize).sum()
}
