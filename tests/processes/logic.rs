//! Games that are built from their source, with each guest crate and with AssemblyScript.

#[allow(dead_code, reason = "it is here to be linted, and runs as a module")]
#[path = "../games/json_things.rs"]
mod json_things;
#[allow(dead_code, reason = "it is here to be linted, and runs as a module")]
#[path = "../games/prospectors.rs"]
mod prospectors;

use std::process::Command;
use std::time::{SystemTime, UNIX_EPOCH};

use serde_json::{Value, json};
use vnet_harness::modules::{build, build_source, game_source, node, present_guest, released_guest, repository};
use vnet_harness::{Running, manifests, wait_until};

use crate::release::{play_couriers, released_module};
use crate::world::World;

/// Three cache nodes, and no group that is always on.
fn small_world(cycle: &str) -> World {
    let manifest = manifests::edited("replicas: 6", "replicas: 3").replace("50ms", cycle);
    World::of(manifest.rsplit_once("---").unwrap().0)
}

pub(crate) fn submit(player: &mut Running, operation: Value) -> &mut Running {
    player.write(format!("{operation}\n"))
}

pub(crate) fn prospectors() -> Vec<u8> {
    build_source("prospectors", &game_source("prospectors"), &present_guest())
}

/// The sample, in which `hits` has become `bruises` and a hit gives ten.
fn bruises() -> Vec<u8> {
    let migrate = "const VERSION: u32 = 1;
        fn migrate(old: vnet_guest::v2::OldState) -> Result<Self, Refusal> {
            let mut state: vnet_guest::Value = old.read()?;
            state[\"bruises\"] = (state[\"hits\"].as_u64().ok_or(\"no hits\")? * 10).into();
            Ok(Self::deserialize(state)?)
        }
        fn position(";
    let source = std::fs::read_to_string(repository().join("examples/snowballs/src/lib.rs")).unwrap();
    let source = source.replace("hits + 1", "hits + 10").replace("hits", "bruises").replace("fn position(", migrate);
    build_source("bruises", &source, &present_guest())
}

#[test]
#[ignore = "needs Rust for WebAssembly"]
fn the_released_snowballs_is_upgraded_under_play_to_the_new_crate_and_then_to_a_new_state() {
    let (sample, bruises) = (build(&repository(), "snowballs"), bruises());
    let world = World::of_module(&released_module("snowballs"));
    let mut alice = world.play("alice");
    let mut bob = world.play("bob");
    let throw = "{\"op\":\"throw\",\"at\":\"bob\"}\n";
    alice.wait_to_see("bob", Value::is_object);
    alice.write(throw).wait_to_see("bob", |bob| bob["hits"] == 1 && bob["ducking"] == false);

    world.push(&sample, &[]).succeeded();
    alice
        .write(throw)
        .wait_to_see("bob", |bob| bob["hits"] == 2 && bob["hitBy"] == "alice" && bob["ducking"].is_null());
    bob.wait_for("alice has hit you");
    bob.write("{\"op\":\"duck\"}\n").wait_to_see("bob", |bob| bob["ducking"] == true && bob["frozen"] == 0);
    alice.write(throw).wait_for("line 3: refused: bob ducked").wait_to_see("alice", |alice| alice["snowballs"] == 5);

    world.push(&bruises, &[]).succeeded();
    alice.wait_to_see("bob", |bob| bob["bruises"] == 20 && bob["hits"].is_null());
    bob.write("{\"op\":\"walk\",\"dx\":0,\"dy\":0}\n").wait_to_see("bob", |bob| bob["ducking"] == false);
    alice.write(throw).wait_to_see("bob", |bob| bob["bruises"] == 30);
    world.push(&sample, &["--allow-downgrade"]).refused_with("missing field `hits`");
    assert!(!alice.output().contains("\"left\"") && !bob.output().contains("rolledBack"));
    assert_eq!(bob.finish().succeeded().last_json()["state"]["bruises"], 30);
}

#[test]
#[ignore = "needs Rust for WebAssembly"]
fn the_released_couriers_is_upgraded_under_play_to_a_binary_state_that_uses_all_of_the_new_crate() {
    let module = prospectors();
    let world = small_world("200ms");
    world.push(&released_module("couriers"), &[]).succeeded();
    let (mut cy, mut di) = (world.play("cy"), world.play("di"));
    play_couriers(&world, &mut cy, &mut di);
    world.push(&module, &[]).succeeded();
    cy.wait_to_see("cy", |cy| cy["gold"] == 20 && cy["visits"] == 1 && cy["around"] == json!([["di", 0, true]]));
    submit(&mut di, json!({"op": "walk", "by": 7}));
    cy.wait_to_see("cy", |cy| cy["around"] == json!([["di", 7, true]]));
    assert_eq!(cy.wait_to_see("di", |di| di["x"] == 7), json!({"x": 7, "isHere": true}));
    submit(&mut di, json!({"op": "shout", "text": "gold!"}));
    cy.wait_for(r#"["di","gold!"]"#);

    let dug = submit(&mut cy, json!({"op": "dig"})).wait_to_see("cy", |cy| cy["dug"] != 0);
    let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap().as_millis() as u64;
    assert!(dug["dug"].as_u64().unwrap().abs_diff(now) < 60_000, "{dug}");
    cy.finish();
    let found = dug["gold"].as_u64().unwrap() - 20;
    assert_eq!(cy.messages(), [json!("welcome"), json!(["di", "gold!"]), json!(found)]);
    let observe = || world.start(&["state", "--user", "cy"]).finish().succeeded().last_json()["state"].take();
    assert_eq!(wait_until("cy has left", observe, |state| state["isHere"] == false)["gold"], dug["gold"]);
    world.start(&["logs", "--follow"]).wait_for("cy has dug at 0");
}

#[test]
#[ignore = "needs Rust for WebAssembly"]
fn a_panic_in_a_refund_or_a_step_is_shown_and_the_refund_runs_once_the_hook_works() {
    let source = game_source("prospectors").replace("self.check(\"returned\");", "");
    let (module, mended) = (prospectors(), build_source("mended", &source, &present_guest()));
    let world = World::of_module(&module);
    let mut ann = world.play("ann");
    for (operation, cause) in [
        ("panic", "the logic has panicked"),
        ("recurse", "the logic trapped: it overflowed its stack"),
        ("hoard", "the logic wants more than its 16 MiB of memory"),
        ("loop", "the logic ran out of fuel"),
    ] {
        submit(&mut world.play(operation), json!({"op": operation})).wait_for(cause);
    }
    submit(&mut ann, json!({"op": "break", "hook": "returned"}));
    submit(&mut ann, json!({"op": "give", "to": "nobody", "gold": 10})).wait_for("\"nobody\" is not a neighbor");
    let says = |text: &'static str| move |group: &Value| group["why"].as_str().is_some_and(|why| why.contains(text));
    world.wait_for_group("ann", says("the returned hook is broken, with 100 gold"));
    ann.wait_to_see("ann", |ann| ann["gold"] == 90);
    world.push(&mended, &[]).succeeded();
    ann.wait_to_see("ann", |ann| ann["gold"] == 100);

    submit(&mut ann, json!({"op": "break", "hook": "step"}));
    assert_eq!(world.wait_for_group("ann", says("the step hook is broken"))["status"], "Failing");
    let log = world.start(&["logs"]).finish().succeeded().stdout;
    for expected in ["panicked at lib.rs:", "caved in on 1000100 gold", "prospectors::descend"] {
        assert!(log.contains(expected), "{log}");
    }
    assert!(!ann.output().contains("is broken"));
}

#[test]
#[ignore = "needs Rust for WebAssembly"]
fn a_released_json_module_steps_a_thousand_things_and_fills_its_whole_state_and_a_failure_is_shown() {
    let module = build_source("json_things", &game_source("json_things"), &released_guest());
    let world = small_world("50ms");
    world.push(&module, &[]).succeeded();
    let mut ann = world.play("ann");
    submit(&mut ann, json!({"op": "fill", "count": 1000}));
    ann.wait_to_see("ann", |view| view["steps"].as_u64() > Some(200));
    let views = ann.json_lines().into_iter().filter(|line| line["state"]["count"] == 1000);
    let lags =
        Vec::from_iter(views.map(|line| line["cycle"].as_u64().unwrap() - line["state"]["steps"].as_u64().unwrap()));
    assert_eq!(lags.first(), lags.last(), "some cycle has had no step");
    assert_eq!(world.start(&["logs"]).finish().stdout, "");
    submit(&mut ann, json!({"op": "fill", "count": 9000}));
    let group = world.wait_for_group("ann", |group| group["status"] == "Failing");
    assert!(group["why"].as_str().unwrap().contains("fuel"), "{group}");
    ann.finish();

    let mut bob = world.play("bob");
    for items in (1..=18).map(|thousands| thousands * 1000) {
        submit(&mut bob, json!({"op": "list", "more": 1000})).wait_to_see("bob", |view| view["items"] == items);
        // The group earns the fuel for another such call in that time.
        let cycle = world.wait_for_group("bob", |_| true)["cycle"].as_u64().unwrap();
        world.wait_for_group("bob", |group| group["cycle"].as_u64() > Some(cycle + 10));
    }
    submit(&mut bob, json!({"op": "list", "more": 1000})).wait_for("a state has at most 524288 bytes");
}

#[test]
#[ignore = "needs Rust for WebAssembly"]
fn plaza_as_a_module_takes_over_from_the_built_in_one_under_play() {
    let module = build(&repository(), "plaza");
    let world = small_world("50ms");
    let mut bots = world.start_bots(3);
    world.push(&module, &[]).succeeded();
    let cycle = world.groups()[0]["cycle"].as_u64().unwrap();
    wait_until("the module has run", || world.groups(), |all| all[0]["cycle"].as_u64() > Some(cycle + 60));
    vnet_harness::assert_nothing_lost(bots.interrupt());
}

#[test]
#[ignore = "needs Node.js and the npm registry"]
fn a_game_in_assemblyscript_plays_with_the_typescript_client() {
    let file = tempfile::NamedTempFile::with_suffix(".wasm").unwrap();
    for arguments in [&["ci"][..], &["run", "build", file.path().to_str().unwrap()]] {
        let mut npm = Command::new("npm");
        Running::start(npm.current_dir(repository().join("tests/games/assemblyscript")).args(arguments))
            .finish()
            .succeeded();
    }
    let mut world = World::of_module(&std::fs::read(file).unwrap());
    let mut bob = world.play("bob");
    let output = world.up.wait_for("Ctrl-C").output();
    let url = output.split(' ').find(|word| word.starts_with("http://")).unwrap();
    let mut script = node(&repository().join("client/typescript"), "test/messages.js", &[url]);
    bob.wait_to_see("ann", |lanterns| *lanterns == 3);
    script.write("seen\n").finish().succeeded();
    world.start(&["logs", "--follow"]).wait_for("lit a blue lantern").wait_for("aborted at lanterns.ts:");
    assert_eq!(world.start(&["state", "--user", "ann"]).finish().last_json()["state"], "white red green blue");
}
