//! Nodes that are told to stop.

use nix::sys::signal::Signal;
use vnet_harness::{assert_nothing_lost, manifests, replica_nodes};

use crate::world::World;

#[test]
fn a_group_whose_every_node_is_told_to_stop_moves_with_nothing_lost() {
    let world = World::of(&manifests::edited("extraReplicas: 2", "extraReplicas: 0"));
    let mut bots = world.start_bots(3);
    let before = replica_nodes(&world.wait_for_group("host", |_| true));
    world.signal_nodes(&before, Signal::SIGTERM);
    let after = world.wait_for_group("host", |group| replica_nodes(group).iter().all(|node| !before.contains(node)));
    assert_eq!(after["generation"], 1);
    let report = bots.interrupt();
    assert_eq!(report.last_json()["rolledBack"], 0);
    assert_nothing_lost(report);
}
