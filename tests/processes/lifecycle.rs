//! Starting and stopping `vnet up`.

use nix::sys::signal::{Signal, kill};
use tempfile::TempDir;
use vnet_harness::wait_until;

use crate::world::{World, vnet_in};

#[test]
fn each_node_is_a_process_that_is_restarted_when_killed_and_stopped_with_the_world() {
    let mut world = World::sample();
    let nodes = world.nodes();
    let count = |role: &str| nodes.iter().filter(|node| node["role"] == role && node["ready"] == true).count();
    assert_eq!((count("cache"), count("storage")), (6, 3));

    let old = world.signal_nodes(&["cloud-0"], Signal::SIGKILL)[0].as_raw();
    let pid = || world.nodes().into_iter().find(|node| node["name"] == "cloud-0").and_then(|node| node["pid"].as_i64());
    wait_until("the node is back", pid, |pid| pid.is_some_and(|pid| pid != i64::from(old)));

    let names: Vec<&str> = nodes.iter().map(|node| node["name"].as_str().unwrap()).collect();
    let pids = world.signal_nodes(&names, Signal::SIGCONT);
    world.up.signal(Signal::SIGTERM);
    assert_eq!(world.up.finish().succeeded().stdout, "{\"ready\":true}\n");
    assert!(pids.into_iter().all(|pid| kill(pid, None).is_err()));
    world.start(&["get", "nodes"]).finish().refused_with("no world is running");
}

#[test]
fn a_killed_world_leaves_no_node_behind_and_its_folder_can_be_used_again() {
    let mut world = World::sample();
    world.up.signal(Signal::SIGKILL);
    // The nodes share its standard error, which closes only when the last of them has ended.
    assert!(!world.up.finish().success);
    let mut again = world.start(&["up", "--headless"]);
    again.wait_for("\"ready\"").signal(Signal::SIGINT);
    again.finish().succeeded();
}

#[test]
fn a_folder_holds_one_world_at_a_time() {
    let world = World::sample();
    world.start(&["up", "--headless"]).finish().refused_with("a world is already running");
    assert_eq!(world.nodes().len(), 9);
}

#[test]
fn a_folder_with_no_world_is_refused_and_left_alone() {
    let folder = TempDir::new().unwrap();
    vnet_in(folder.path()).play("alice").finish().refused_with("no world is running");
    assert_eq!(folder.path().read_dir().unwrap().count(), 0);
}
