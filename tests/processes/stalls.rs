//! Processes that stop for a while, and come back.

use std::time::{Duration, Instant};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use vnet_harness::{assert_nothing_lost, replica_nodes};

use crate::world::{MOVE, World};

/// Stopped nodes, which go on when this is dropped. Otherwise a failing test would leave them behind.
struct Stopped(Vec<Pid>);

impl Drop for Stopped {
    fn drop(&mut self) {
        for pid in &self.0 {
            let _ = kill(*pid, Signal::SIGCONT);
        }
    }
}

#[test]
fn a_leader_that_is_stopped_until_it_is_replaced_comes_back_harmless() {
    let world = World::sample();
    let mut alice = world.play("alice");
    let leader = world.wait_for_group("alice", |_| true)["leader"].as_str().unwrap().to_owned();
    let stopped = Stopped(world.signal_nodes(&[&leader], Signal::SIGSTOP));
    alice.write(MOVE.repeat(100)).wait_for("\"x\":100");
    world.wait_for_group("alice", |group| !replica_nodes(group).contains(&leader));
    drop(stopped);
    assert_eq!(alice.write(MOVE.repeat(100)).finish().succeeded().last_json()["state"]["x"], 200);
}

#[test]
fn a_stall_of_every_replica_leaves_no_drift() {
    let world = World::sample();
    let group = world.wait_for_group("host", |_| true);
    let start = Instant::now();
    let first = u128::from(group["cycle"].as_u64().unwrap());
    let stopped = Stopped(world.signal_nodes(&replica_nodes(&group), Signal::SIGSTOP));
    // This is the fault itself: 40 cycles, which a group that drifted would never make up.
    std::thread::sleep(Duration::from_secs(2));
    drop(stopped);
    let due = || first + start.elapsed().as_millis() / 50;
    let group = world.wait_for_group("host", |group| u128::from(group["cycle"].as_u64().unwrap()) + 20 >= due());
    assert_eq!(group["generation"], 1);
}

#[test]
fn a_burst_and_a_client_that_stops_reading_hold_up_nobody() {
    let world = World::sample();
    let mut bots = world.start(&["bots", "--count", "3", "--duration", "4s"]);
    let mut frozen = world.play("alice");
    frozen.write(MOVE).wait_for("\"x\":1").signal(Signal::SIGSTOP);
    assert_eq!(world.play("alice").write(MOVE.repeat(1000)).finish().succeeded().last_json()["state"]["x"], 1001);
    assert_nothing_lost(bots.finish());
    frozen.signal(Signal::SIGCONT);
    assert_eq!(frozen.write(MOVE).finish().succeeded().last_json()["state"]["x"], 1002);
}
