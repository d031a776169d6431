//! Players who see and act on each other.

use nix::sys::signal::Signal;
use serde_json::{Value, json};
use vnet_harness::{assert_nothing_lost, replica_nodes};

use crate::world::World;

const WAVE: &str = "{\"op\":\"wave\",\"to\":\"bob\"}\n";

fn east(dx: i64) -> String {
    format!("{}\n", json!({"op": "move", "dx": dx, "dy": 0}))
}

#[test]
fn two_players_see_each_other_in_range_and_get_left_out_of_range_with_no_rendezvous() {
    let world = World::sample();
    let mut alice = world.play("alice");
    let mut bob = world.play("bob");
    bob.write(east(100)).write("{\"op\":\"say\",\"text\":\"hello\"}\n");
    alice.wait_to_see("bob", |bob| *bob == json!({"x": 100, "y": 0, "said": "hello", "waves": 0}));
    bob.wait_to_see("alice", |alice| alice["x"] == 0);
    world.wait_for_group("alice", |group| group["neighbors"] == json!(["bob", "host"]));

    world.up.signal(Signal::SIGSTOP);
    bob.write(east(100).repeat(50)).wait_to_see("alice", Value::is_null);
    alice.wait_for("{\"status\":\"left\",\"user\":\"bob\"}\n").write(east(100).repeat(50));
    alice.wait_to_see("bob", |bob| bob["x"] == 5100);
    bob.wait_to_see("alice", |alice| alice["x"] == 5000);
    world.up.signal(Signal::SIGCONT);

    bob.finish().succeeded();
    alice.wait_to_see("bob", Value::is_null);
    world.wait_for_group("alice", |group| group["neighbors"] == json!([]));
}

#[test]
fn a_hundred_waves_add_a_hundred_though_the_gateway_replicas_of_both_groups_die() {
    let world = World::sample();
    let mut alice = world.play("alice");
    let mut bob = world.play("bob");
    alice.wait_to_see("bob", Value::is_object);
    let mut killed = None;
    for (user, sent) in [("bob", 40), ("alice", 80)] {
        let is_without_it = |group: &Value| killed.as_ref().is_none_or(|node| !replica_nodes(group).contains(node));
        let gateway = replica_nodes(&world.wait_for_group(user, is_without_it)).pop().unwrap();
        alice.write(WAVE.repeat(20));
        world.kill_nodes(&[killed.insert(gateway)]);
        alice.write(WAVE.repeat(20));
        bob.wait_to_see("bob", |bob| bob["waves"].as_u64() >= Some(sent));
    }
    alice.write(WAVE.repeat(20)).finish().succeeded();
    bob.finish().succeeded();
    assert_eq!(world.play("bob").finish().succeeded().last_json()["state"]["waves"], 100);
}

#[test]
fn a_wave_at_login_waits_for_its_neighbor_and_one_for_nobody_in_range_is_refused() {
    let world = World::sample();
    let mut bob = world.play("bob");
    bob.wait_to_see("bob", Value::is_object);
    world.play("alice").write(WAVE).finish().succeeded();
    let mut alice = world.play("alice");
    alice.write("{\"op\":\"wave\",\"to\":\"nobody\"}\n").write(east(100).repeat(2)).write(WAVE);
    alice
        .finish()
        .refused_with("line 1: refused: \"nobody\" is not a neighbor")
        .refused_with("line 4: refused: \"bob\" is");
    assert_eq!(bob.finish().succeeded().last_json()["state"]["waves"], 1);
}

#[test]
fn a_neighbor_sees_fetches_and_uses_placed_objects_though_they_fill_many_datagrams() {
    let world = World::sample();
    std::fs::create_dir_all(world.path("things/lamp/look")).unwrap();
    std::fs::write(world.path("things/lamp/look/lamp.png"), "a picture").unwrap();
    world.content("put", "alice", "things").succeeded();
    let hash =
        world.start(&["content", "ls", "--user", "alice"]).finish().succeeded().last_json()["objects"]["lamp"].take();

    let mut alice = world.play("alice");
    let mut bob = world.play("bob");
    for number in 0..200 {
        alice.write(format!("{}\n", json!({"op": "place", "object": format!("lamp {number}"), "content": hash})));
    }
    let seen = bob.wait_to_see("alice", |alice| alice["objects"]["lamp 199"].is_object());
    let hash = seen["objects"]["lamp 7"]["content"].as_str().unwrap();
    let folder = world.path("fetched");
    assert!(seen.to_string().len() > 20_000);
    world.start(&["content", "fetch", hash, folder.to_str().unwrap()]).finish().succeeded();
    assert_eq!(std::fs::read(folder.join(hash).join("look/lamp.png")).unwrap(), b"a picture");
    world
        .start(&["content", "fetch", &"0".repeat(64), folder.to_str().unwrap()])
        .finish()
        .refused_with("content is missing");

    bob.write("{\"op\":\"use\",\"owner\":\"alice\",\"object\":\"lamp 7\"}\n{\"op\":\"use\",\"owner\":\"alice\",\"object\":\"hat\"}\n");
    bob.wait_to_see("alice", |alice| alice["objects"]["lamp 7"]["uses"] == 1);
    bob.finish().refused_with("line 2: refused: no object named \"hat\"");
    alice.finish().succeeded();
    assert_eq!(world.play("alice").finish().succeeded().last_json()["state"]["objects"]["lamp 7"]["uses"], 1);
}

#[test]
fn what_wandering_bots_see_becomes_true() {
    let world = World::sample();
    let bots = world.start(&["bots", "--count", "16", "--duration", "3s"]).finish();
    assert!(bots.last_json()["views"]["meetings"].as_u64() > Some(16), "{bots:?}");
    assert_nothing_lost(bots);
}
