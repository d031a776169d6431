//! Guarantees 1 to 4, with processes that are killed or stopped.

use nix::sys::signal::Signal;
use vnet_harness::{assert_nothing_lost, manifests, replica_nodes};

use crate::world::{MOVE, World};

#[test]
fn two_hundred_moves_count_once_each_though_three_leaders_are_killed() {
    let world = World::sample();
    let mut alice = world.play("alice");
    let mut group = world.wait_for_group("alice", |group| replica_nodes(group).len() == 5);
    // Repair is lazy: the group shrinks to its minimum, and the next loss brings it back to full size.
    for size in [4, 3, 5] {
        let leader = group["leader"].as_str().unwrap().to_owned();
        alice.write(MOVE.repeat(25));
        world.kill_nodes(&[&leader]);
        alice.write(MOVE.repeat(25));
        group = world.wait_for_group("alice", |group| replica_nodes(group).len() == size);
    }
    let last = alice.write(MOVE.repeat(50)).finish().succeeded().last_json();
    assert_eq!((&last["status"], &last["state"]["x"]), (&"confirmed".into(), &200.into()), "{last}");
    assert_eq!(group["generation"], 1);
}

#[test]
fn bots_lose_nothing_while_two_nodes_are_killed_at_once() {
    let world = World::sample();
    let mut bots = world.start(&["bots", "--count", "12", "--duration", "8s"]);
    bots.wait_for("bots are playing");
    let started = world.wait_for_group("host", |_| true)["cycle"].as_u64().unwrap();
    let host = world.wait_for_group("host", |group| group["cycle"].as_u64() > Some(started + 20));
    world.kill_nodes(&replica_nodes(&host)[..2]);
    assert!(!bots.is_over(), "the nodes were killed too late to matter");
    assert_nothing_lost(bots.finish());
}

#[test]
fn eager_repair_replaces_each_lost_replica_and_the_client_follows() {
    let world = World::of(&manifests::edited("extraReplicas: 2", "extraReplicas: 0\n    repair: eager"));
    let mut alice = world.play("alice");
    let initial_members = replica_nodes(&world.wait_for_group("alice", |_| true));
    for (round, member) in initial_members.iter().enumerate() {
        alice.write(MOVE).wait_for(&format!("\"x\":{}", round + 1));
        world.kill_nodes(&[member]);
        world
            .wait_for_group("alice", |group| replica_nodes(group).len() == 3 && !replica_nodes(group).contains(member));
    }
    assert_eq!(alice.write(MOVE).finish().succeeded().last_json()["state"]["x"], 4);
}

#[test]
fn play_and_failover_need_no_rendezvous() {
    let world = World::sample();
    let mut alice = world.play("alice");
    alice.write(MOVE).wait_for("\"x\":1");
    let group = world.wait_for_group("alice", |_| true);
    let doomed = world.signal_nodes(&replica_nodes(&group)[..2], Signal::SIGCONT);
    assert_eq!(group["leader"], group["replicas"][0]["node"]);

    world.up.signal(Signal::SIGSTOP);
    for pid in doomed {
        nix::sys::signal::kill(pid, Signal::SIGKILL).unwrap();
    }
    assert_eq!(alice.write(MOVE.repeat(99)).finish().succeeded().last_json()["state"]["x"], 100);
}
