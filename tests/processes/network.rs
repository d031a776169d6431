//! Faults in a real network.

use std::time::Instant;

use vnet_harness::{assert_nothing_lost, manifests, wait_until};

use crate::lab::{Lab, WORLD_IP};
use crate::world::{MOVE, World};

#[test]
#[ignore = "needs root, ip and nft"]
fn a_leader_cut_off_from_its_peers_but_not_from_the_player_is_replaced() {
    let lab = Lab::new("partition");
    let mut alice = lab.player.play("alice");
    let leader = lab.world.wait_for_group("alice", |_| true)["leader"].clone();
    for end in ["sport", "dport"] {
        lab.servers.drop_packets(&format!("iif lo udp {end} {}", lab.port(leader.as_str().unwrap())));
    }
    alice.write(MOVE.repeat(100));
    lab.world.wait_for_group("alice", |group| group["leader"] != leader);
    lab.servers.wait_for_drops();
    lab.servers.heal();
    assert_eq!(alice.write(MOVE.repeat(100)).finish().succeeded().last_json()["state"]["x"], 200);
}

#[test]
#[ignore = "needs root, ip and nft"]
fn nothing_is_confirmed_while_no_majority_can_talk_and_nothing_is_lost_after() {
    let lab = Lab::new("split");
    let mut alice = lab.player.play("alice");
    alice.write(MOVE).wait_for("\"x\":1");
    // No replica hears another, and the player hears only one, so nobody can gather a quorum.
    let group = lab.world.wait_for_group("alice", |_| true);
    lab.servers.drop_packets("iif lo meta l4proto udp");
    lab.phone.drop_packets(&format!("udp sport != {}", lab.port(group["leader"].as_str().unwrap())));
    alice.write(MOVE);
    let status = || lab.world.groups().into_iter().find(|group| group["owner"] == "alice").unwrap().clone();
    wait_until("the group has stalled", status, |group| group["status"] == "Stalled" && group["leader"].is_null());
    let output = alice.wait_for("\"x\":2").output();
    assert!(output.lines().all(|line| !(line.contains("confirmed") && line.contains("\"x\":2"))), "{output}");

    lab.servers.heal();
    lab.phone.heal();
    assert_eq!(alice.write(MOVE).finish().succeeded().last_json()["state"]["x"], 3);
}

#[test]
#[ignore = "needs root, ip and nft"]
fn bots_lose_nothing_when_every_link_drops_three_packets_in_ten() {
    let lab = Lab::new("loss");
    for host in [&lab.servers, &lab.phone] {
        host.drop_packets("meta l4proto udp numgen random mod 10 < 3");
    }
    assert_nothing_lost(lab.player.start(&["bots", "--count", "5", "--duration", "10s"]).finish());
    lab.servers.wait_for_drops();
    lab.phone.wait_for_drops();
}

#[test]
#[ignore = "needs root, ip and nft"]
fn two_hundred_wandering_bots_come_to_see_the_truth_under_loss_and_a_killed_node() {
    // A debug build takes most of two cores at twice this pace, and a slower machine then falls behind for good.
    let manifest = manifests::edited("cycle: 50ms", "cycle: 1s").replace("extraReplicas: 2", "extraReplicas: 0");
    let lab = Lab::of("crowd", &manifest);
    for host in [&lab.servers, &lab.phone] {
        host.drop_packets("meta l4proto udp numgen random mod 10 < 1");
    }
    let mut bots = lab.player.start(&["bots", "--count", "200", "--duration", "30s"]);
    bots.wait_for("bots are playing");
    let started = lab.world.wait_for_group("host", |_| true)["cycle"].as_u64().unwrap();
    let host = lab.world.wait_for_group("host", |group| group["cycle"].as_u64() > Some(started + 8));
    lab.world.kill_nodes(&[host["leader"].as_str().unwrap()]);
    assert!(!bots.is_over(), "the node was killed too late to matter");
    let bots = bots.finish();
    assert!(bots.last_json()["views"]["meanNeighbors"].as_f64() > Some(4.0), "{bots:?}");
    assert_nothing_lost(bots);
    lab.servers.wait_for_drops();
    lab.phone.wait_for_drops();
}

#[test]
#[ignore = "needs root, ip and nft"]
fn a_player_whose_address_changes_keeps_the_avatar_and_its_pending_moves_count_once() {
    let lab = Lab::new("roam");
    let mut alice = lab.player.play("alice");
    alice.write(MOVE).wait_for("\"x\":1");
    // These reach the group, but the player does not hear so.
    lab.phone.drop_packets("iif wifi");
    alice.write(MOVE.repeat(10));
    lab.phone.wait_for_drops();
    lab.phone.run("ip link delete wifi");
    lab.phone.run(&format!("ip route add {WORLD_IP} via 10.201.2.1"));
    let switched = Instant::now();
    alice.write(MOVE).wait_for("\"x\":12");
    println!("a new move was answered {:?} after the switch", switched.elapsed());
    assert_eq!(alice.finish().succeeded().last_json()["state"]["x"], 12);
}

#[test]
#[ignore = "needs root, ip and nft"]
fn a_player_whose_packets_are_swallowed_tries_a_new_source_port() {
    let lab = Lab::new("stale");
    let mut alice = lab.player.play("alice");
    alice.write(MOVE).wait_for("\"x\":1");
    for socket in lab.phone.run("ss --udp --all --numeric --no-header").lines() {
        let port = socket.split_whitespace().nth(3).unwrap().rsplit(':').next().unwrap();
        lab.servers.drop_packets(&format!("iif wifi udp sport {port}"));
    }
    lab.servers.wait_for_drops();
    assert_eq!(alice.write(MOVE).finish().succeeded().last_json()["state"]["x"], 2);
}

#[test]
#[ignore = "needs root, ip and nft"]
fn the_doctor_names_a_port_that_a_firewall_closes() {
    let lab = Lab::new("doctor");
    let port = lab.port("fog-2");
    lab.phone.drop_packets(&format!("udp sport {port}"));
    let found = lab.player.start(&["doctor"]).finish().refused_with("problems found: 1");
    assert!(found.stdout.contains(&format!(":{port}: UDP gets no answer")), "{found:?}");
}

#[test]
#[ignore = "needs IPv6 on loopback"]
fn a_world_plays_and_stores_over_ipv6() {
    let world = World::start(manifests::SAMPLE, "::1", |vnet| vnet);
    assert_eq!([world.walk("ann", 2), world.walk("ann", 1)], [2, 3]);
    assert!(world.all("nodes", |node| node["address"].as_str().unwrap().starts_with("[::1]:")));
}

#[test]
#[ignore = "needs root, ip and nft"]
fn a_player_whose_udp_is_blocked_plays_over_websockets_from_the_start_or_from_then_on() {
    let lab = Lab::new("blocked");
    let mut alice = lab.player.play("alice");
    alice.write(MOVE).wait_for("\"x\":1");
    lab.phone.drop_packets("meta l4proto udp");
    let mut bob = lab.player.play("bob");
    for (player, x) in [(&mut alice, 4), (&mut bob, 3)] {
        assert_eq!(player.write(MOVE.repeat(3)).finish().succeeded().last_json()["state"]["x"], x);
    }
    lab.phone.wait_for_drops();
}
