//! The second sample game, built from its source with the guest crate.

use serde_json::Value;
use tempfile::TempDir;
use vnet_harness::modules::{build, repository};

use crate::world::World;

/// The sample as a project of its own, in which `hits` has become `bruises` and a hit gives ten.
fn second_version() -> Vec<u8> {
    let folder = TempDir::new().unwrap();
    let sample = repository().join("examples/snowballs");
    let migrate = "const VERSION: u32 = 1;
        fn migrate(_: u32, mut state: vnet_guest::Value) -> Result<Self, Refusal> {
            state[\"bruises\"] = (state[\"hits\"].as_u64().ok_or(\"no hits\")? * 10).into();
            Ok(Self::deserialize(state)?)
        }
        fn position(";
    let source = std::fs::read_to_string(sample.join("src/lib.rs")).unwrap();
    let source = source.replace("hits + 1", "hits + 10").replace("hits", "bruises").replace("fn position(", migrate);
    let manifest = format!(
        "[package]\nname = 'bruises'\nedition = '2024'\n[lib]\npath = 'lib.rs'\ncrate-type = ['cdylib']\n[dependencies]\n\
         serde = {{ version = '1', features = ['derive'] }}\nvnet-guest.path = {:?}\n",
        repository().join("world/guest")
    );
    std::fs::write(folder.path().join("lib.rs"), source).unwrap();
    std::fs::write(folder.path().join("Cargo.toml"), manifest).unwrap();
    std::fs::copy(repository().join("Cargo.lock"), folder.path().join("Cargo.lock")).unwrap();
    build(folder.path(), "bruises")
}

#[test]
#[ignore = "needs Rust for WebAssembly"]
fn snowballs_runs_on_the_same_binary_and_is_upgraded_under_play() {
    let first = build(&repository(), "snowballs");
    let second = second_version();
    let world = World::of_module(&first);
    let mut alice = world.play("alice");
    let mut bob = world.play("bob");
    let throw = "{\"op\":\"throw\",\"at\":\"bob\"}\n";
    alice.wait_to_see("bob", Value::is_object);
    alice.write(throw.repeat(2)).wait_to_see("bob", |bob| bob["hits"] == 2 && bob["hitBy"] == "alice");
    bob.write("{\"op\":\"duck\"}\n").wait_to_see("bob", |bob| bob["ducking"] == true && bob["frozen"] == 0);
    alice.write(throw).wait_for("line 3: refused: bob ducked").wait_to_see("alice", |alice| alice["snowballs"] == 5);

    world.push(&second, &[]).succeeded();
    alice.wait_to_see("bob", |bob| bob["bruises"] == 20 && bob["hits"].is_null());
    bob.write("{\"op\":\"walk\",\"dx\":0,\"dy\":0}\n").wait_to_see("bob", |bob| bob["ducking"] == false);
    alice.write(throw).wait_to_see("bob", |bob| bob["bruises"] == 30);
    world.push(&first, &[]).refused_with("missing field `hits`");
    assert!(!alice.output().contains("\"left\""));
    assert_eq!(bob.finish().succeeded().last_json()["state"]["bruises"], 30);
}
