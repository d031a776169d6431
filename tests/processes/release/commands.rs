//! The JSON that the commands print.

use serde_json::Value;
use vnet_harness::modules::scattered;
use vnet_harness::{MOVE, Vnet, replica_nodes, wait_until};

use super::frozen::{plaza, small_plaza, store_hat};
use super::recording::Recording;
use crate::world::{World, vnet};

/// Runs `vnet COMMAND ARGUMENTS`, and records its output under `command`.
#[track_caller]
fn record(recording: &mut Recording, vnet: &Vnet, command: &str, arguments: &[&str]) {
    let words: Vec<&str> = command.split(' ').chain(arguments.iter().copied()).collect();
    recording.add_types(command, &vnet.start(&words).finish().succeeded().last_json());
}

/// Ann waves at the host and walks out of its view. Her session goes on through `then`.
fn record_play(recording: &mut Recording, world: &World, then: impl FnOnce(&mut Recording)) {
    let mut ann = world.play("ann");
    ann.wait_to_see("host", Value::is_object);
    ann.write("{\"op\":\"wave\",\"to\":\"host\"}\n").wait_to_see("host", |host| host["waves"] == 1);
    ann.write("{\"op\":\"place\",\"object\":\"hat\",\"content\":\"").write("0".repeat(64)).write("\"}\n");
    ann.write("{\"op\":\"say\",\"text\":\"hello\"}\n").wait_to_see("ann", |ann| ann["said"] == "hello");
    ann.write("{\"op\":\"use\",\"owner\":\"ann\",\"object\":\"hat\"}\n");
    then(recording);
    ann.write("{\"op\":\"remove\",\"object\":\"hat\"}\n");
    ann.write("{\"op\":\"move\",\"dx\":100,\"dy\":100}\n".repeat(3)).wait_to_see("host", Value::is_null);
    // Whether any update is tentative, or is replaced, is a matter of timing.
    for line in ann.finish().succeeded().stdout.lines() {
        let mut line: Value = serde_json::from_str(line).unwrap();
        line.as_object_mut().unwrap().remove("replaces");
        let status = line["status"].as_str().unwrap();
        if status != "tentative" {
            recording.add_types(&format!("play, {status}"), &line);
        }
    }
}

fn record_lists(recording: &mut Recording, world: &World) {
    world.control("checkpoint").succeeded();
    world.wait_for_pool(3, |_| true);
    world.wait_for_group("ann", |group| group["neighbors"][0] == "host");
    for kind in ["worlds", "pools", "nodes", "groups", "events"] {
        record(recording, world, &format!("get {kind}"), &[]);
    }
    // Its exit code depends on how busy this machine is.
    recording.add_types("doctor", &world.start(&["doctor"]).finish().last_json());
}

fn record_content(recording: &mut Recording, world: &World) {
    let path = |name: &str| world.path(name).display().to_string();
    let listing = store_hat(world);
    recording.add_types("content ls", &listing);
    record(recording, world, "content put", &["--user", "bob", &path("wardrobe")]);
    record(recording, world, "content get", &["--user", "bob", &path("copy")]);
    record(recording, world, "content verify", &["--user", "bob", &path("copy")]);
    record(recording, world, "content fetch", &[listing["objects"]["hat"].as_str().unwrap(), &path("objects")]);
    std::fs::write(path("logic.wasm"), scattered(1)).unwrap();
    record(recording, world, "logic push", &[&path("logic.wasm"), "--store-only"]);
    record(recording, world, "backup", &[&path("vault")]);
    record(recording, &World::of(&small_plaza()), "restore", &[&path("vault")]);
}

fn record_controls(recording: &mut Recording, world: &World) {
    let group = world.wait_for_group("host", |_| true);
    let follower = replica_nodes(&group).into_iter().find(|node| group["leader"] != **node).unwrap();
    record(recording, world, "move leader", &["host", "--to", &follower, "--yes"]);
    record(recording, world, "move replica", &["host", "--from", &follower, "--yes"]);
    record(recording, world, "checkpoint", &["host", "--yes"]);
    let mut bob = world.play("bob");
    bob.write(MOVE).wait_to_see("bob", |bob| bob["x"] == 1);
    let mut watch = world.start(&["get", "groups", "bob", "--watch"]);
    watch.wait_for("bob");
    record(recording, world, "end-session", &["bob", "--yes"]);
    recording.add_types("get --watch, gone", &watch.wait_for("\"gone\"").interrupt().last_json());
    record(recording, world, "drain", &[&follower, "--yes"]);
    record(recording, world, "scale", &["fog", "--replicas", "5", "--yes"]);
}

#[test]
fn the_commands_on_a_world_keep_each_field_of_their_json() {
    let (mut recording, world) = (Recording::default(), World::of(&plaza()));
    record_play(&mut recording, &world, |recording| record_lists(recording, &world));
    record(&mut recording, &world, "token", &["--user", "ann", "--ttl", "1h"]);
    record(&mut recording, &world, "bots", &["--count", "2", "--duration", "1s"]);
    record_content(&mut recording, &world);
    record_controls(&mut recording, &world);
    recording.assert_keeps("world-commands.txt");
}

#[test]
fn play_keeps_each_field_of_a_rollback() {
    let (mut recording, world) = (Recording::default(), World::of(&small_plaza().replace("Every: 10s", "Every: 1h")));
    let mut ann = world.play("ann");
    ann.write(MOVE).wait_to_see("ann", |ann| ann["x"] == 1);
    world.kill_nodes(&["fog-0", "fog-1", "fog-2"]);
    let rollback = || ann.output().lines().find(|line| line.contains("rolledBack")).map(String::from);
    let line = wait_until("the move is undone", rollback, Option::is_some).unwrap();
    recording.add_types("play, rolledBack", &serde_json::from_str(&line).unwrap());
    recording.assert_keeps("rollback.txt");
}

#[test]
fn the_simulator_keeps_each_field_of_its_json() {
    let mut recording = Recording::default();
    record(&mut recording, &vnet(), "sim run", &["--network", "paper", "--loss", "0.3", "--cycles", "50"]);
    for swarm in ["swarm", "storage"] {
        let mut summary = vnet().start(&["sim", swarm, "--seeds", "0..1"]).finish().succeeded().last_json();
        // Its keys are the branches of the code that this seed happens to reach.
        summary["marks"].as_object_mut().unwrap().clear();
        recording.add_types(&format!("sim {swarm}"), &summary);
    }
    record(&mut recording, &vnet(), "sim cluster", &["--nodes", "20", "--players", "10"]);
    recording.assert_keeps("simulator.txt");
}
