//! The limit on open files. Shells and container runtimes leave its soft value at 1,024, for programs to raise.

use nix::sys::resource::{Resource, getrlimit, setrlimit};

/// More than a port's connections need, and no more than any kernel allows.
const WANTED: u64 = 1 << 20;

/// Raises the limit as far as this process may. Its children inherit it.
pub fn raise_open_files() {
    if let Ok((soft, hard)) = getrlimit(Resource::RLIMIT_NOFILE) {
        // macOS has a limit of its own, below a hard limit that it calls infinite.
        let mut wanted = hard.min(WANTED);
        while wanted > soft && setrlimit(Resource::RLIMIT_NOFILE, wanted, hard).is_err() {
            wanted /= 2;
        }
    }
}
