//! Where a file stands in an inventory, and how much one inventory may hold.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::limits;

/// `OBJECT/COMPONENT/FILE`. Joined to a folder, it stays inside that folder. Escape it before showing it.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(try_from = "String")]
pub struct Path(String);

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{path}: {problem}")]
pub struct BadPath {
    path: String,
    problem: String,
}

impl Path {
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// 0 is the object, 1 the component and 2 the file.
    pub(super) fn name(&self, level: usize) -> &str {
        self.0.split('/').nth(level).unwrap_or_default()
    }
}

impl TryFrom<String> for Path {
    type Error = BadPath;

    fn try_from(path: String) -> Result<Self, BadPath> {
        let names = || path.split('/');
        let problem = if names().any(|name| matches!(name, "" | "." | "..") || name.contains(['\\', '\0'])) {
            "a name cannot be empty, `.` or `..`, or hold a backslash or NUL".into()
        } else if names().count() != 3 {
            "a file must stand at OBJECT/COMPONENT/FILE".into()
        } else if names().any(|name| name.len() > limits::NAME_BYTES) {
            format!("a name has at most {} bytes", limits::NAME_BYTES)
        } else {
            return Ok(Self(path));
        };
        Err(BadPath { path, problem })
    }
}

impl FromStr for Path {
    type Err = BadPath;

    fn from_str(path: &str) -> Result<Self, BadPath> {
        path.to_owned().try_into()
    }
}

impl fmt::Display for Path {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Totals {
    files: u64,
    bytes: u64,
}

impl Totals {
    /// Counts a file, and names it if it goes past a limit.
    pub fn add(&mut self, path: &Path, size: u64) -> Result<(), BadPath> {
        self.files += 1;
        self.bytes = self.bytes.saturating_add(size);
        let problem = if size > limits::FILE_BYTES {
            format!("a file has at most {} GiB, and this one has {size} bytes", limits::FILE_BYTES >> 30)
        } else if self.bytes > limits::INVENTORY_BYTES {
            format!("this file takes the inventory past its limit of {} GiB", limits::INVENTORY_BYTES >> 30)
        } else if self.files > limits::INVENTORY_FILES {
            format!("this file takes the inventory past its limit of {} files", limits::INVENTORY_FILES)
        } else {
            return Ok(());
        };
        Err(BadPath { path: path.to_string(), problem })
    }
}
