//! A release's binary beside this one: as a client, as a node of the same groups, and on the same stored data.

use std::path::Path;

use nix::sys::signal::Signal;
use serde_json::Value;
use tempfile::TempDir;
use vnet_harness::modules::{self, TREASURE, keeper};
use vnet_harness::{MOVE, Running, Vnet, assert_nothing_lost, replica_nodes, wait_until};
use vnet_world::Rules;

use super::frozen::{small_plaza, store_hat};
use super::guest::{play_couriers, released_module};
use crate::world::World;

#[derive(Clone, Copy)]
enum Version {
    Released,
    Current,
}

impl Version {
    /// The same commands, from this version's binary.
    fn of(self, vnet: &Vnet) -> Vnet {
        let mut vnet = vnet.with(&[]);
        *vnet.program.last_mut().unwrap() = match self {
            Self::Released => std::env::var("VNET_RELEASE").expect("VNET_RELEASE is not set: run tests/release/run"),
            Self::Current => env!("CARGO_BIN_EXE_vnet").into(),
        };
        vnet
    }

    fn world(self) -> World {
        World::start(&small_plaza(), "127.0.0.1", |vnet| self.of(&vnet))
    }
}

#[track_caller]
fn run(vnet: &Vnet, arguments: &[&str], folder: &Path) {
    vnet.start(&[arguments, &[folder.to_str().unwrap()]].concat()).finish().succeeded();
}

fn assert_has_hat(vnet: &Vnet, user: &str) {
    let folder = TempDir::new().unwrap();
    run(vnet, &["content", "get", "--user", user], folder.path());
    assert_eq!(std::fs::read(folder.path().join("hat/mesh/brim")).unwrap(), b"felt");
}

fn walk(vnet: &Vnet) -> Value {
    vnet.play("ann").write(MOVE).finish().succeeded().last_json()["state"]["x"].take()
}

fn use_as_client(world: &World, version: Version) {
    let client = version.of(world);
    assert_eq!([walk(&client), walk(world), walk(&client)], [1, 2, 3]);
    store_hat(world);
    assert_has_hat(&client, "ann");
    run(&client, &["content", "put", "--user", "bob"], &world.path("wardrobe"));
    assert_has_hat(world, "bob");
    run(&client, &["backup"], &world.path("vault"));

    let mut bots = client.start_bots(3);
    let groups = wait_until("the bots' groups are listed", || client.groups(), |groups| groups.len() == 3);
    let owner = groups[0]["owner"].as_str().unwrap();
    let leader = client.wait_for_group(owner, |_| true)["leader"].take();
    let killed = world.signal_nodes(&[leader.as_str().unwrap()], Signal::SIGKILL)[0].as_raw();
    let is_back = |node: &Value| node["name"] == leader && node["ready"] == true && node["pid"] != killed;
    wait_until("the node has restarted", || client.nodes(), |nodes| nodes.iter().any(is_back));
    assert_nothing_lost(bots.interrupt());
}

#[test]
#[ignore = "needs the release's binary: run tests/release/run"]
fn the_released_commands_play_and_store_in_this_world() {
    use_as_client(&Version::Current.world(), Version::Released);
}

#[test]
#[ignore = "needs the release's binary: run tests/release/run"]
fn these_commands_play_and_store_in_a_released_world() {
    use_as_client(&Version::Released.world(), Version::Current);
}

/// Three cache nodes under `vnet up` and two of the other version, so that every group has replicas of both.
struct MixedWorld {
    world: World,
    /// `other-0` and `other-1`.
    others: [Running; 2],
}

impl MixedWorld {
    fn start(own: Version, other: Version) -> Self {
        let world = own.world();
        let binary = Vnet { target: Vec::new(), ..other.of(&world) };
        let others =
            ["other-0", "other-1"].map(|name| world.start_cache_node(&binary, name, &world.address("rendezvous")));
        let is_ready = |node: &&Value| node["role"] == "cache" && node["ready"] == true;
        wait_until("all five have joined", || world.nodes(), |nodes| nodes.iter().filter(is_ready).count() == 5);
        Self { world, others }
    }

    fn make_leader(&self, owner: &str, node: &str) {
        if self.world.wait_for_group(owner, |_| true)["leader"] != node {
            self.world.control(&format!("move leader {owner} --to {node}")).succeeded();
        }
        self.world.wait_for_group(owner, |group| group["leader"] == node);
    }

    /// Returns once no group has it as a member, so that the next loss cannot cost a majority.
    fn kill(&self, node: &str) {
        match node.strip_prefix("other-") {
            Some(number) => self.others[number.parse::<usize>().unwrap()].signal(Signal::SIGKILL),
            None => self.world.kill_nodes(&[node]),
        }
        let is_rid_of_it = |group: &Value| group["leader"].is_string() && !replica_nodes(group).contains(&node.into());
        let are_rid_of_it = |groups: &Vec<Value>| !groups.is_empty() && groups.iter().all(is_rid_of_it);
        wait_until(&format!("no group has {node}"), || self.world.groups(), are_rid_of_it);
    }

    /// Waits through two samples of the group's state, which are 20 cycles apart, and requires that all have agreed.
    fn assert_replicas_agree(&self, owner: &str) {
        let cycle = self.world.wait_for_group(owner, |_| true)["cycle"].as_u64().unwrap();
        self.world.wait_for_group(owner, |group| group["cycle"].as_u64() > Some(cycle + 45));
        assert!(!self.world.up.output().contains("state differs"), "{}", self.world.up.output());
    }
}

fn lose_a_leader_of_each_version(own: Version, other: Version) {
    let mixed = MixedWorld::start(own, other);
    let mut bots = other.of(&mixed.world).start_bots(3);
    let are_mixed = |groups: &Vec<Value>| groups.len() == 3 && groups.iter().all(|one| replica_nodes(one).len() == 5);
    let groups = wait_until("each group is on both versions", || mixed.world.groups(), are_mixed);
    let owner = groups[0]["owner"].as_str().unwrap();
    mixed.assert_replicas_agree(owner);
    for node in ["other-0", "fog-0"] {
        mixed.make_leader(owner, node);
        mixed.kill(node);
    }
    // This leaves one replica of each version. Both must vote, and the repair is led by the other version.
    mixed.make_leader(owner, "other-1");
    mixed.world.kill_nodes(&["fog-1"]);
    mixed.world.wait_for_group(owner, |group| replica_nodes(group).contains(&"fog-0".into()));
    mixed.assert_replicas_agree(owner);
    assert!(mixed.world.all("groups", |group| group["generation"] == 1), "{:#?}", mixed.world.groups());
    assert_nothing_lost(bots.interrupt());
}

#[test]
#[ignore = "needs the release's binary: run tests/release/run"]
fn mixed_groups_lose_a_leader_of_each_version_under_this_rendezvous() {
    lose_a_leader_of_each_version(Version::Current, Version::Released);
}

#[test]
#[ignore = "needs the release's binary: run tests/release/run"]
fn mixed_groups_lose_a_leader_of_each_version_under_the_released_rendezvous() {
    lose_a_leader_of_each_version(Version::Released, Version::Current);
}

#[test]
#[ignore = "needs the release's binary: run tests/release/run"]
fn mixed_groups_agree_on_what_a_released_module_does() {
    let mixed = MixedWorld::start(Version::Current, Version::Released);
    let world = &mixed.world;
    world.push(&released_module("couriers"), &[]).succeeded();
    let (mut sender, mut receiver) = (world.play("cy"), Version::Released.of(world).play("di"));
    play_couriers(world, &mut sender, &mut receiver);
    for owner in ["cy", "di"] {
        world.wait_for_group(owner, |group| replica_nodes(group).len() == 5);
    }
    mixed.assert_replicas_agree("cy");
}

#[test]
#[ignore = "needs the release's binary: run tests/release/run"]
fn a_half_upgraded_pool_counts_fuel_as_the_release_does_and_its_groups_change_engine_and_abi_under_play() {
    // An operation counts down from a million, for which only the compiling engine has the fuel. The state is a keeper's.
    let heavy = modules::from_text(&format!(
        r#"(module
          (import "vnet_1" "output" (func $output (param i32 i32 i32)))
          (memory (export "memory") 1)
          (data (i32.const 0) "v1 [\"{TREASURE}\",100000000]")
          (func (export "vnet_create") (export "vnet_migrate")
            (call $output (i32.const 0) (i32.const 0) (i32.const {length})) (call $output (i32.const 1) (i32.const 1) (i32.const 1)))
          (func (export "vnet_apply") (local $left i32)
            (local.set $left (i32.const 1000000))
            (loop (br_if 0 (local.tee $left (i32.sub (local.get $left) (i32.const 1)))))))"#,
        length = TREASURE.len() + 17,
    ));
    let mixed = MixedWorld::start(Version::Current, Version::Released);
    let world = &mixed.world;
    world.push(&keeper(1, false), &[]).refused_with("it imports vnet_2");
    world.push(&heavy, &[]).succeeded();
    let (mut ann, mut old_client) = (world.play("ann"), Version::Released.of(world).play("ann"));
    ann.write("{}\n").wait_for("line 1: refused: the logic ran out of fuel");
    world.wait_for_group("ann", |group| replica_nodes(group).len() == 5 && group["rules"] == 0);
    mixed.assert_replicas_agree("ann");

    for node in ["other-0", "other-1"] {
        mixed.kill(node);
    }
    world.wait_for_group("ann", |group| group["rules"] == Rules::LATEST.0);
    old_client.write("{}\n");
    world.play("ann").write("{}\n").finish().succeeded();
    world.push(&keeper(1, false), &[]).succeeded();
    ann.write("{}\n").wait_for("\"status\":\"message\"");
    assert_eq!(old_client.write("{}\n").finish().succeeded().last_json()["state"][0], TREASURE);
    mixed.assert_replicas_agree("ann");
    assert_eq!(world.wait_for_group("ann", |_| true)["generation"], 1);
}

#[test]
#[ignore = "needs the release's binary: run tests/release/run"]
fn a_released_data_folder_backup_and_token_work_in_this_version() {
    let mut old = Version::Released.world();
    assert_eq!(walk(&old), 1);
    store_hat(&old);
    let token = old.token(&["--user", "ann"]);
    run(&old, &["backup"], &old.path("vault"));
    old.stop(Signal::SIGTERM);

    let reopened = World::start(&small_plaza(), "127.0.0.1", |_| Version::Current.of(&old));
    assert_eq!(walk(&reopened.with(&["--token", &token])), 2);
    assert_has_hat(&reopened, "ann");
    let restored = Version::Current.world();
    run(&restored, &["restore"], &old.path("vault"));
    assert_eq!(walk(&restored), 2);
    assert_has_hat(&restored, "ann");
}
