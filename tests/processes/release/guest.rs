//! Modules that a release's guest crate has built, and a game's source on this guest crate.

use std::process::Command;

use serde_json::{Value, json};
use tempfile::TempDir;
use vnet_harness::Running;
use vnet_harness::modules::{build, repository};

use super::frozen::{folder, read, small_plaza};
use crate::logic::submit;
use crate::world::World;

#[allow(warnings, unreachable_pub, clippy::all, reason = "released source is never edited")]
mod a24640a {
    include!("../../release/a24640a/guest/couriers.rs");
}

pub(crate) fn released_module(name: &str) -> Vec<u8> {
    let file = folder("a24640a").join(format!("guest/{name}.wasm.gz"));
    let unpacked = Command::new("gzip").args(["--decompress", "--stdout"]).arg(file).output().unwrap();
    assert!(unpacked.status.success(), "{unpacked:?}");
    unpacked.stdout
}

/// Ann hits Bob with a snowball, and both log out.
fn play_snowballs(world: &World) {
    let (mut ann, mut bob) = (world.play("ann"), world.play("bob"));
    ann.wait_to_see("bob", Value::is_object);
    submit(&mut ann, json!({"op": "throw", "at": "bob"})).wait_to_see("bob", |bob| bob["hitBy"] == "ann");
    ann.finish().succeeded();
    assert_eq!(bob.finish().succeeded().last_json()["state"]["hits"], 1);
}

/// Two new users reach every export of `couriers`, and so every import.
pub(crate) fn play_couriers(world: &World, sender: &mut Running, receiver: &mut Running) {
    let cy = sender.wait_to_see("cy", |cy| cy["steps"] == 3);
    assert_eq!([&cy["name"], &cy["parcels"], &cy["secret"]], [&json!("cy"), &json!(3), &Value::Null]);
    sender.wait_to_see("di", Value::is_object);
    submit(sender, json!({"op": "send", "to": "di", "weight": "1"}));
    receiver.wait_to_see("di", |di| di["parcels"] == 4 && di["sender"] == "cy");
    submit(sender, json!({"op": "send", "to": "di", "weight": "11"})).wait_for("11 is too heavy");
    sender.wait_to_see("cy", |cy| cy["parcels"] == 2 && cy["returned_by"] == "di");
    submit(sender, json!({"op": "send", "to": "di", "weight": "much"})).wait_for("invalid digit");
    submit(sender, json!({"op": "panic"})).wait_for("the courier has tripped");

    let cy = submit(sender, json!({"op": "survey"})).wait_to_see("cy", |cy| cy["survey"].is_object());
    let survey = &cy["survey"];
    assert!(survey["neighbors"].as_array().unwrap().contains(&json!("di")) && survey["cycle_ms"] == 200, "{cy}");
    assert!(survey["cycle"].as_u64() > Some(3) && survey["dice"][0] != survey["dice"][1], "{cy}");
    assert_eq!([&cy["parcels"], &cy["steps"]], [2, 3]);
    submit(sender, json!({"op": "go", "x": 1000, "y": 0})).wait_to_see("di", Value::is_null);
    world.wait_for_group("cy", |group| group["generation"] == 1);
}

/// `couriers` takes over the states that the released `snowballs` has stored.
fn play_both(couriers: &[u8]) -> World {
    let world = World::of(&small_plaza());
    world.push(&released_module("snowballs"), &[]).succeeded();
    play_snowballs(&world);
    world.push(couriers, &[]).succeeded();
    assert_eq!(world.play("bob").finish().succeeded().last_json()["state"]["old_hits"], 1);
    play_couriers(&world, &mut world.play("cy"), &mut world.play("di"));
    world
}

#[test]
fn released_modules_run_and_one_takes_over_from_the_other() {
    play_both(&released_module("couriers"));
}

#[test]
#[ignore = "needs Rust for WebAssembly"]
fn a_released_game_builds_on_this_guest_crate_and_shares_its_states_with_the_released_module() {
    let (project, source) = (TempDir::new().unwrap(), folder("a24640a").join("guest"));
    let manifest = read(source.join("Cargo.toml.in")).replace("@REPOSITORY@", repository().to_str().unwrap());
    std::fs::write(project.path().join("Cargo.toml"), manifest).unwrap();
    std::fs::copy(source.join("couriers.rs"), project.path().join("couriers.rs")).unwrap();
    std::fs::copy(repository().join("Cargo.lock"), project.path().join("Cargo.lock")).unwrap();
    let rebuilt = build(project.path(), "couriers");

    let world = play_both(&rebuilt);
    for module in [released_module("couriers"), rebuilt] {
        world.push(&module, &[]).succeeded();
        assert_eq!(world.play("di").finish().succeeded().last_json()["state"]["parcels"], 4);
    }
}
