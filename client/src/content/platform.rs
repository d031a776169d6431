//! What differs between the file systems of Linux, macOS and Windows.

use std::collections::HashMap;
use std::fs::{File, Metadata};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::Path as LocalPath;

use vnet_content::inventory::Path;

use super::ContentError;

/// File managers leave these in any folder that they show.
pub(super) const LITTER: [&str; 3] = [".DS_Store", "Thumbs.db", "desktop.ini"];

/// Windows takes these for devices, with or without an ending.
const DEVICES: [&str; 6] = ["CON", "PRN", "AUX", "NUL", "CONIN$", "CONOUT$"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Platform {
    Linux,
    MacOs,
    Windows,
}

impl Platform {
    pub(super) const THIS: Self = match (cfg!(windows), cfg!(target_vendor = "apple")) {
        (true, _) => Self::Windows,
        (_, true) => Self::MacOs,
        _ => Self::Linux,
    };

    /// Refuses paths that would not each be a file of their own inside the folder. Other users choose them.
    pub(super) fn check<'a>(self, paths: impl Iterator<Item = &'a Path>) -> Result<(), ContentError> {
        let mut folded = HashMap::new();
        for path in paths.map(Path::as_str).filter(|_| self != Self::Linux) {
            if self == Self::Windows && !path.split('/').all(is_plain_on_windows) {
                return Err(ContentError::Refused(format!("{path}: Windows does not allow that name")));
            }
            for end in path.match_indices('/').map(|(end, _)| end).chain([path.len()]) {
                let own = &path[..end];
                let other = *folded.entry(own.to_uppercase().to_lowercase()).or_insert(own);
                if other != own {
                    return Err(ContentError::Refused(format!("{own}: it differs from {other} only in case")));
                }
            }
        }
        Ok(())
    }
}

fn is_plain_on_windows(name: &str) -> bool {
    let stem = name.split('.').next().unwrap_or_default().trim_end_matches(' ').to_ascii_uppercase();
    let number = stem.strip_prefix("COM").or(stem.strip_prefix("LPT")).unwrap_or_default();
    let is_port = number.chars().count() == 1 && "0123456789¹²³".contains(number);
    !(is_port
        || DEVICES.contains(&&*stem)
        || name.ends_with(['.', ' '])
        || name.contains(|letter| letter < ' ' || r#"<>:"|?*"#.contains(letter)))
}

/// Each call opens the file, so no two threads share a position in it.
pub(super) fn read_at(path: &LocalPath, offset: u64, bytes: &mut [u8]) -> io::Result<()> {
    let mut file = File::open(path)?;
    file.seek(SeekFrom::Start(offset))?;
    file.read_exact(bytes)
}

pub(super) fn write_at(path: &LocalPath, offset: u64, bytes: &[u8]) -> io::Result<()> {
    let mut file = File::options().create(true).write(true).truncate(false).open(path)?;
    file.seek(SeekFrom::Start(offset))?;
    file.write_all(bytes)
}

/// Opens something that every process can lock for that folder.
#[cfg(unix)]
pub(super) fn open_lock(folder: &LocalPath) -> io::Result<File> {
    File::open(folder)
}

/// Windows cannot lock a folder.
#[cfg(not(unix))]
pub(super) fn open_lock(folder: &LocalPath) -> io::Result<File> {
    File::options().create(true).write(true).truncate(false).open(folder.join(LOCK_FILE))
}

pub(super) const LOCK_FILE: &str = ".vnet-lock";

/// A number for the file, when its bytes were last written, and when anything about it last changed. Times are seconds and
/// nanoseconds since 1970.
#[cfg(unix)]
pub(super) fn identity(file: &Metadata) -> Option<(u64, [(i64, i64); 2])> {
    use std::os::unix::fs::MetadataExt;
    Some((file.ino(), [(file.mtime(), file.mtime_nsec()), (file.ctime(), file.ctime_nsec())]))
}

/// The time of creation stands in for the number, which Rust does not offer here.
#[cfg(not(unix))]
pub(super) fn identity(file: &Metadata) -> Option<(u64, [(i64, i64); 2])> {
    let [created, modified] =
        [file.created(), file.modified()].map(|time| time.ok()?.duration_since(std::time::UNIX_EPOCH).ok());
    Some((created?.as_nanos() as u64, [(modified?.as_secs() as i64, modified?.subsec_nanos().into()); 2]))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn allowed(paths: &[&str]) -> [bool; 3] {
        let paths = Vec::from_iter(paths.iter().map(|path| path.parse::<Path>().unwrap()));
        [Platform::Linux, Platform::MacOs, Platform::Windows].map(|platform| platform.check(paths.iter()).is_ok())
    }

    #[test]
    fn each_platform_refuses_the_names_that_are_unsafe_on_it() {
        assert_eq!(allowed(&["hat/look/felt.png", "hat/look/com10", "console/.a/b c"]), [true; 3]);
        for path in ["C:x/a/b", "a/b/c:stream", "a/nul.txt/c", "a/b/COM1", "a/b/lpt² .x", "a/.. /c", "a/b./c", "a/b/\n"]
        {
            assert_eq!(allowed(&[path]), [true, true, false], "{path:?}");
        }
        for pair in [["a/b/File", "a/b/file"], ["Hat/b/c", "hat/d/e"], ["a/b/É", "a/b/é"]] {
            assert_eq!(allowed(&pair), [true, false, false], "{pair:?}");
        }
    }
}
