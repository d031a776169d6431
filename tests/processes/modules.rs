//! WebAssembly logic: upgrades, and modules that are unfit.

use nix::sys::signal::Signal;
use serde_json::Value;
use vnet_harness::modules::{MIGRATES, counter};
use vnet_harness::{assert_nothing_lost, manifests, replica_nodes};

use crate::world::{World, vnet_in};

const START: u64 = 100_000_000;

fn count(world: &World, user: &str, operations: usize) -> u64 {
    world.play(user).write("{}\n".repeat(operations)).finish().succeeded().last_json()["state"].as_u64().unwrap()
        - START
}

#[test]
fn a_new_module_takes_over_under_play_and_from_avatars_that_were_away() {
    let world = World::of_module(&counter(1, MIGRATES));
    assert_eq!(count(&world, "away", 3), 3);
    let mut alice = world.play("alice");
    alice.write("{}\n".repeat(5)).wait_to_see("alice", |count| *count == START + 5);
    world.kill_nodes(&replica_nodes(&world.wait_for_group("alice", |_| true))[..1]);

    let bonus = "(call $load) (call $add (i32.const 3) (i32.const 1)) (call $show)";
    let pushed = world.push(&counter(100, bonus), &[]).succeeded().last_json();
    assert_eq!(world.wait_for_group("alice", |_| true)["logic"], pushed["module"]);
    alice.write("{}\n".repeat(2)).wait_to_see("alice", |count| *count == START + 100_205);
    assert_eq!((count(&world, "away", 1), count(&world, "new", 1)), (100_103, 100));
    assert!(!alice.finish().succeeded().stdout.contains("rolledBack"));
}

#[test]
fn a_module_that_is_invalid_lacks_an_export_or_fails_its_migration_is_refused_and_the_old_one_runs_on() {
    let world = World::of_module(&counter(1, MIGRATES));
    assert_eq!(count(&world, "away", 1), 1);
    let mut alice = world.play("alice");
    alice.write("{}\n").wait_to_see("alice", |count| *count == START + 1);

    let round_only =
        "(call $load) (if (i32.ne (i32.load8_u (i32.const 8)) (i32.const 48)) (then unreachable)) (call $show)";
    let mut renamed = counter(100, MIGRATES);
    let unfit = counter(100, round_only);
    let at = renamed.windows(10).position(|name| name == b"vnet_apply").unwrap();
    renamed[at] = b'x';
    world.push(b"\0asm\x01\0\0\0\xff", &[]).refused_with("next.wasm is refused: it is not a valid WebAssembly module");
    world.push(&renamed, &[]).refused_with("it does not export vnet_apply");
    world.push(&unfit, &[]).refused_with("it cannot take over user \"a").refused_with("the logic trapped");
    assert_eq!(count(&world, "new", 1), 1);

    world.push(&unfit, &["--skip-rehearsal"]).refused_with("it cannot take over user \"alice\": the logic trapped");
    alice.write("{}\n").wait_to_see("alice", |count| *count == START + 2);
    assert_eq!(count(&world, "away", 1), 2);
    world.push(&counter(10, MIGRATES), &[]).succeeded();
    assert_eq!(alice.write("{}\n").finish().succeeded().last_json()["state"], START + 12);
}

#[test]
fn a_module_that_traps_loops_or_eats_memory_loses_that_operation_and_harms_no_other_group() {
    let world = World::with_second("wild");
    world.push(&counter(1, MIGRATES), &["--world", "wild"]).succeeded();
    let play = |user: &str| world.start(&["play", "--world", "wild", "--user", user]);
    let mut bots = world.start(&["bots", "--world", "plaza", "--count", "4", "--duration", "4s"]);
    bots.wait_for("bots are playing");

    for (operation, cause) in [("t", "trapped"), ("l", "ran out of fuel"), ("m", "wants more than its 16 MiB")] {
        let finished = play(operation).write(format!("{{}}\n\"{operation}\"\n{{}}\n")).finish();
        assert_eq!(finished.last_json()["state"], START + 2);
        finished.refused_with(&format!("line 2: refused: the logic {cause}")).refused_with("1 of the operations");
    }
    let mut flood = play("flood");
    let mut calm = play("calm");
    flood.write("\"l\"\n\"m\"\n".repeat(1500));
    assert_eq!(calm.write("{}\n".repeat(200)).finish().succeeded().last_json()["state"], START + 200);
    flood.finish().refused_with("3000 of the operations were refused");
    assert_nothing_lost(bots.finish());
    assert!(world.all("nodes", |node| node["ready"] == true) && !world.up.output().contains("has ended"));
}

#[test]
fn a_world_names_its_module_by_hash_and_a_backup_holds_it() {
    let mut world = World::of(&manifests::SAMPLE[..manifests::SAMPLE.rfind("---").unwrap()]);
    let hash = world.push(&counter(7, MIGRATES), &["--store-only"]).succeeded().last_json()["module"].take();
    assert_eq!(world.walk("walker", 1), 1);
    let backups = world.path("backups");
    let named = |hash: &Value| manifests::edited("builtin: plaza", &format!("module: {hash}"));
    world.start(&["backup", backups.to_str().unwrap()]).finish().succeeded();
    world.stop(Signal::SIGTERM);

    let mut other = World::sample();
    other.stop(Signal::SIGTERM);
    std::fs::write(other.path("named.yaml"), named(&hash)).unwrap();
    let mut up =
        vnet_in(&other.path("")).start(&["up", "--headless", "-f", other.path("named.yaml").to_str().unwrap()]);
    up.finish().refused_with("World plaza: spec.logic.module: it is not in storage");
    other.start_again(&manifests::SAMPLE[..manifests::SAMPLE.rfind("---").unwrap()]);
    other.start(&["restore", backups.to_str().unwrap()]).finish().succeeded();
    other.stop(Signal::SIGTERM);
    other.start_again(&named(&hash));
    assert_eq!(count(&other, "alice", 2), 14);
}
