//! What an administrator can do to a world while it plays.

use serde_json::Value;
use vnet_harness::{Terminal, assert_nothing_lost, replica_nodes, wait_until};

use crate::world::{MOVE, World};

#[test]
fn replicas_leaders_and_nodes_are_moved_and_nobody_loses_anything() {
    let world = World::sample();
    let mut bots = world.start_bots(3);
    let group = world.wait_for_group("host", |_| true);
    let nodes = replica_nodes(&group);
    let leader = group["leader"].as_str().unwrap();
    let other = nodes.iter().find(|node| *node != leader).unwrap();
    world.control(&format!("move leader host --to {other}")).succeeded();
    assert_eq!(world.wait_for_group("host", |_| true)["leader"], **other);
    world.control(&format!("move replica host --from {other}")).succeeded();
    let moved = replica_nodes(&world.wait_for_group("host", |_| true));
    assert!(moved.len() == 5 && !moved.contains(other), "{moved:?}");

    let pid =
        |nodes: &Vec<Value>| nodes.iter().find(|node| node["name"] == "fog-0").and_then(|node| node["pid"].as_u64());
    let before = pid(&world.nodes());
    world.control("drain fog-0").succeeded();
    wait_until("a new process has its place", || world.nodes(), |nodes| pid(nodes).is_some() && pid(nodes) != before);
    for (pool, size) in [("fog", 3), ("cloud", 4), ("cloud", 3)] {
        world.control(&format!("scale {pool} --replicas {size}")).succeeded();
        let own =
            || world.nodes().into_iter().filter(|node| node["pool"] == pool).map(|mut node| node["status"].take());
        wait_until("the pool has its size", || Vec::from_iter(own()), |all| *all == vec![Value::from("Ready"); size]);
    }
    assert!(world.all("groups", |group| group["generation"] == 1));
    assert!(world.all("events", |event| event["type"] == "Normal"), "{:#?}", world.get("events"));
    assert_nothing_lost(bots.interrupt());
}

#[test]
fn an_ended_session_is_saved_and_stays_out() {
    let world = World::of(&vnet_harness::manifests::edited("checkpointEvery: 10s", "checkpointEvery: 1h"));
    let mut playing = world.play("ann");
    playing.write(MOVE).wait_to_see("ann", |avatar| avatar["x"] == 1);
    assert_eq!(world.wait_for_group("ann", |_| true)["savedCycle"], 0);
    world.control("checkpoint ann").succeeded();
    assert_ne!(world.wait_for_group("ann", |_| true)["savedCycle"], 0);

    playing.write(MOVE).wait_to_see("ann", |avatar| avatar["x"] == 2);
    world.control("end-session ann").succeeded();
    wait_until("the player is out", || playing.is_over(), |over| *over);
    assert!(!playing.finish().success && world.groups().len() == 1);
    assert_eq!(world.walk("ann", 1), 3);
}

#[test]
fn a_control_asks_first_and_a_refusal_names_its_cause() {
    let world = World::sample();
    world.start(&["drain", "fog-0"]).write("y\n").finish().refused_with("add --yes");
    for (answer, outcome) in [("\r", "nothing was done"), ("y\r", "every group is saved")] {
        let mut terminal = Terminal::start(&world.command(&["checkpoint"]));
        terminal.wait_for_row(&["Save every group of the world now? [y/N]"]);
        terminal.press(answer);
        terminal.wait_for_row(&[outcome]);
        assert_eq!(terminal.finish(), answer != "\r");
    }
    for (line, cause) in [
        ("scale mist --replicas 3", "no pool named \"mist\""),
        ("scale fog --replicas 2", "needs at least 3 nodes"),
        ("scale fog --replicas 900", "at most 128 nodes"),
        ("drain cloud-0", "only when its pool is scaled down"),
        ("drain fog-9", "no node named \"fog-9\""),
        ("move leader host --to cloud-0", "has no replica on cloud-0"),
        ("end-session nobody", "no group named \"nobody\""),
    ] {
        world.control(line).refused_with(cause);
    }
    let player = world.with(&["--token", &world.token(&["--user", "host"])]);
    for line in [
        "scale fog --replicas 7",
        "drain fog-0",
        "checkpoint host",
        "end-session host",
        "move leader host --to fog-0",
        "move replica host --from fog-0",
    ] {
        player.control(line).refused_with("administrator token");
    }
    assert!(world.nodes().len() == 9 && world.all("nodes", |node| node["leaving"] == false));
}
