//! Starting the Colyseus server and its bots.

use std::path::Path;
use std::process::Command;
use std::time::Duration;

use vnet_harness::Running;

use crate::world::free_port;

const FOLDER: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../tests/benchmarks/colyseus");

/// Returns the server and the bots, once they move.
pub(crate) fn start(cycle: Duration, players: usize, flags: &[&str]) -> (Running, Running) {
    let program = Path::new(FOLDER).join("node_modules/.bin/node");
    if !program.exists() {
        assert!(Command::new("npm").arg("ci").current_dir(FOLDER).status().unwrap().success());
    }
    let node = |arguments: &[&str]| {
        Running::start(Command::new(&program).current_dir(FOLDER).args(arguments).env("NODE_ENV", "production"))
    };
    let [port, millis, count] =
        [free_port().into(), cycle.as_millis(), players as u128].map(|number| number.to_string());
    let mut server = node(&["server.js", &port, &millis]);
    server.wait_for("listening");
    let mut bots = node(&[&["bots.js", &port, &millis, &count], flags].concat());
    bots.wait_for("moving");
    (server, bots)
}
