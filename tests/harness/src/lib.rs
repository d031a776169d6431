//! Drives the real `vnet` binary, for the tests in `tests/processes` and `e2e`. Whatever goes wrong is a panic.

pub mod manifests;
pub mod modules;
mod running;
mod terminal;
mod vnet;

use std::fmt::Debug;
use std::time::{Duration, Instant};

pub use self::running::{Finished, Running};
pub use self::terminal::Terminal;
pub use self::vnet::{Vnet, assert_nothing_lost, replica_nodes};

/// A line for `vnet play` that takes the avatar one step east.
pub const MOVE: &str = "{\"op\":\"move\",\"dx\":1,\"dy\":0}\n";

/// Only ever reached by a test that is failing. It allows for Kubernetes to notice a dead machine and replace a pod.
const TIMEOUT: Duration = Duration::from_secs(240);

/// Observes until `holds`, and returns that observation.
#[track_caller]
pub fn wait_until<T: Debug>(what: &str, mut observe: impl FnMut() -> T, mut holds: impl FnMut(&T) -> bool) -> T {
    let start = Instant::now();
    loop {
        let seen = observe();
        if holds(&seen) {
            return seen;
        }
        assert!(start.elapsed() < TIMEOUT, "gave up waiting until {what}; last seen: {seen:#?}");
        std::thread::sleep((start.elapsed() / 10).clamp(Duration::from_millis(10), Duration::from_millis(500)));
    }
}
