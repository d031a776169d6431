//! A replica whose state goes wrong by itself, as from bad memory.

use std::fs::File;
use std::os::unix::fs::FileExt;

use nix::sys::signal::Signal;
use nix::unistd::Pid;
use vnet_harness::{manifests, replica_nodes, wait_until};

use crate::world::{MOVE, World};

const WORDS: &str = "words that nothing else holds";

/// Changes the first letter of each copy in a process that is stopped, and counts them.
fn corrupt(pid: Pid) -> usize {
    let memory = File::options().read(true).write(true).open(format!("/proc/{pid}/mem")).unwrap();
    let maps = std::fs::read_to_string(format!("/proc/{pid}/maps")).unwrap();
    let heap = maps.lines().find(|line| line.ends_with("[heap]")).unwrap();
    let bounds: Vec<u64> = heap.split(['-', ' ']).take(2).map(|hex| u64::from_str_radix(hex, 16).unwrap()).collect();
    let mut bytes = vec![0; (bounds[1] - bounds[0]) as usize];
    memory.read_exact_at(&mut bytes, bounds[0]).unwrap();
    let copies = (bounds[0]..).zip(bytes.windows(WORDS.len())).filter(|(_, window)| *window == WORDS.as_bytes());
    copies.map(|(at, _)| memory.write_all_at(b"W", at).unwrap()).count()
}

#[test]
#[ignore = "needs root"]
fn a_leader_whose_memory_has_changed_is_found_and_replaced() {
    let mut world = World::of(&manifests::edited("extraReplicas: 2", "extraReplicas: 0"));
    world.play("host").write(format!("{{\"op\":\"say\",\"text\":\"{WORDS}\"}}\n")).finish().succeeded();
    let before = world.wait_for_group("host", |_| true);
    let pid = world.signal_nodes(&[before["leader"].as_str().unwrap()], Signal::SIGSTOP)[0];
    let status = || std::fs::read_to_string(format!("/proc/{pid}/status")).unwrap();
    wait_until("it has stopped", status, |status| status.contains("T (stopped)"));
    assert!(corrupt(pid) > 0);
    nix::sys::signal::kill(pid, Signal::SIGCONT).unwrap();

    world.up.wait_for("a replica's state differs");
    let found = world.wait_for_group("host", |_| true)["cycle"].as_u64().unwrap();
    // Two more samples are taken in that time.
    let after = world.wait_for_group("host", |group| group["cycle"].as_u64() > Some(found + 200));
    assert_eq!((replica_nodes(&after).len(), &after["generation"]), (3, &before["generation"]));
    assert_eq!(world.up.output().matches("a replica's state differs").count(), 1);
    assert_eq!(world.play("host").write(MOVE).finish().succeeded().last_json()["state"]["said"], WORDS);
}
