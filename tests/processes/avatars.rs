//! Guarantee 5: avatars outlive their groups, and a lost majority costs only what was not saved.

use nix::sys::signal::{Signal, kill};
use serde_json::Value;
use vnet_harness::{Running, manifests, replica_nodes};

use crate::files;
use crate::world::{MOVE, World};

fn saving_every(period: &str) -> String {
    manifests::edited("checkpointEvery: 10s", &format!("checkpointEvery: {period}"))
}

/// Plays that many more moves, and waits until the avatar is confirmed at `x`.
fn walk_to(player: &mut Running, moves: usize, x: usize) {
    let seen = player.output().lines().count();
    player.write(MOVE.repeat(moves));
    let is_there = |line: &str| line.contains("\"confirmed\"") && line.contains(&format!("\"x\":{x},"));
    vnet_harness::wait_until(
        "the avatar is there",
        || player.output(),
        |output| output.lines().skip(seen).any(is_there),
    );
}

fn wait_for_checkpoint(world: &World, user: &str, player: &Running) {
    let line = player.output().lines().rfind(|line| line.contains("\"confirmed\"")).unwrap().to_owned();
    let cycle = serde_json::from_str::<Value>(&line).unwrap()["cycle"].as_u64();
    world.wait_for_group(user, |group| group["savedCycle"].as_u64() >= cycle);
}

fn rollbacks(output: &str) -> Vec<Value> {
    let lines = output.lines().filter(|line| line.contains("rolledBack"));
    lines.map(|line| serde_json::from_str::<Value>(line).unwrap()["operations"].take()).collect()
}

#[test]
fn avatars_and_content_are_intact_after_a_stop_even_under_play() {
    let manifest = saving_every("24h");
    let mut world = World::of(&manifest);
    assert_eq!([world.walk("ann", 3), world.walk("ann", 4), world.walk("host", 2)], [3, 7, 2]);
    files::write_assorted(&world.path("mine"), 1);
    world.content("put", "ann", "mine").succeeded();
    let mut ben = world.play("ben");
    walk_to(&mut ben, 5, 5);

    world.stop(Signal::SIGTERM);
    world.start_again(&manifest);
    assert_eq!(["ann", "ben", "host", "new"].map(|user| world.walk(user, 0)), [7, 5, 2, 0]);
    world.content("get", "ann", "fetched").succeeded();
    assert_eq!(files::digest(&world.path("fetched")), files::digest(&world.path("mine")));
}

#[test]
fn after_every_process_is_killed_the_last_checkpoint_and_all_acknowledged_content_are_there() {
    let manifest = saving_every("1s");
    let mut world = World::of(&manifest);
    let mut ann = world.play("ann");
    walk_to(&mut ann, 6, 6);
    wait_for_checkpoint(&world, "ann", &ann);
    files::write_assorted(&world.path("mine"), 2);
    world.content("put", "ann", "mine").succeeded();

    world.stop(Signal::SIGKILL);
    world.start_again(&manifest);
    assert_eq!(world.walk("ann", 0), 6);
    world.content("get", "ann", "fetched").succeeded();
    assert_eq!(files::digest(&world.path("fetched")), files::digest(&world.path("mine")));
}

#[test]
fn a_group_whose_state_stays_the_same_writes_nothing() {
    let world = World::of(&saving_every("1s"));
    let mut ann = world.play("ann");
    walk_to(&mut ann, 1, 1);
    wait_for_checkpoint(&world, "ann", &ann);
    let before = world.wait_for_group("ann", |_| true);
    let after =
        world.wait_for_group("ann", |group| group["cycle"].as_u64().unwrap() > before["cycle"].as_u64().unwrap() + 70);
    assert_eq!(
        [&after["savedCycle"], &world.wait_for_group("host", |_| true)["savedCycle"]],
        [&before["savedCycle"], &0.into()]
    );
}

#[test]
fn a_group_that_loses_its_majority_goes_on_from_what_its_survivors_hold() {
    let world = World::of(&saving_every("24h"));
    let mut ann = world.play("ann");
    walk_to(&mut ann, 5, 5);
    let seen = world.wait_for_group("ann", |_| true)["cycle"].as_u64().unwrap();
    let group = world.wait_for_group("ann", |group| group["cycle"].as_u64() > Some(seen + 10));
    world.kill_nodes(&replica_nodes(&group)[..3]);
    walk_to(&mut ann, 10, 15);

    assert_eq!(world.wait_for_group("ann", |_| true)["generation"], 2);
    assert_eq!(rollbacks(&ann.finish().succeeded().stdout), [Value::Null]);
}

#[test]
fn with_every_replica_lost_the_player_is_told_exactly_what_was_rolled_back() {
    let world = World::of(&saving_every("24h"));
    let mut ann = world.play("ann");
    walk_to(&mut ann, 3, 3);
    // Another session's logout causes a save.
    assert_eq!(world.walk("ann", 0), 3);
    wait_for_checkpoint(&world, "ann", &ann);
    walk_to(&mut ann, 4, 7);
    world.kill_nodes(&replica_nodes(&world.wait_for_group("ann", |group| replica_nodes(group).len() == 5)));

    let finished = ann.write(MOVE.repeat(10)).finish().succeeded();
    assert_eq!(rollbacks(&finished.stdout), [serde_json::json!({"first": 4, "last": 7})]);
    assert_eq!(finished.last_json()["state"]["x"], 13);
}

#[test]
fn bots_carry_on_through_a_lost_majority() {
    let world = World::sample();
    let mut bots = world.start(&["bots", "--count", "6", "--duration", "8s"]);
    bots.wait_for("bots are playing");
    let started = world.wait_for_group("host", |_| true)["cycle"].as_u64().unwrap();
    world.wait_for_group("host", |group| group["cycle"].as_u64() > Some(started + 20));
    world.kill_nodes(&["fog-0", "fog-1", "fog-2", "fog-3"]);
    world.wait_for_group("host", |group| group["generation"] == 2);
    vnet_harness::assert_nothing_lost(bots.finish());
}

#[test]
fn an_old_generation_that_resumes_changes_nothing() {
    let manifest = saving_every("1s").replace("replicas: 6", "replicas: 8");
    let world = World::of(&manifest);
    let mut ann = world.play("ann");
    walk_to(&mut ann, 5, 5);
    wait_for_checkpoint(&world, "ann", &ann);
    walk_to(&mut ann, 1, 6);
    let old = world.wait_for_group("ann", |group| replica_nodes(group).len() == 5);
    let frozen = world.signal_nodes(&replica_nodes(&old), Signal::SIGSTOP);
    world.wait_for_group("ann", |group| group["generation"] == 2);
    ann.wait_for("rolledBack").write(MOVE.repeat(100));
    let x = ann.finish().succeeded().last_json()["state"]["x"].as_u64().unwrap();
    assert!([105, 106].contains(&x), "{x}");

    for pid in frozen {
        kill(pid, Signal::SIGCONT).unwrap();
    }
    let hosted = || {
        world
            .nodes()
            .iter()
            .filter(|node| node["ready"] == true)
            .map(|node| node["replicas"].as_u64().unwrap())
            .collect::<Vec<_>>()
    };
    vnet_harness::wait_until("only the declared group is left", hosted, |hosted| {
        hosted.len() == 11 && hosted.iter().sum::<u64>() <= 5
    });
    assert_eq!(world.walk("ann", 0), x);
}
