//! What logic of the second ABI is given, and how its failures show. The modules here need no toolchain.

use nix::sys::signal::Signal;
use serde_json::{Value, json};
use vnet_harness::modules::{TREASURE, keeper};
use vnet_harness::{Running, Terminal, manifests, replica_nodes, wait_until};

use crate::world::{World, fetch, vnet_in};

const START: u64 = 100_000_000;

fn lines(world: &World, flags: &[&str]) -> Vec<Value> {
    let mut logs = world.start(&[&["logs"], flags].concat());
    logs.finish().succeeded();
    logs.json_lines()
}

fn numbers(texts: impl IntoIterator<Item = Value>) -> Vec<u64> {
    texts.into_iter().map(|text| text.to_string().trim_matches('"').parse::<u64>().unwrap() - START).collect()
}

#[test]
fn messages_and_lines_come_once_each_and_in_order_through_the_death_of_a_leader() {
    let world = World::of_module(&keeper(1, false));
    let follower = world.start(&["logs", "--follow", "--user", "ann"]);
    let mut ann = world.play("ann");
    let mut bob = world.play("bob");
    bob.write("{}\n");
    let mut leader = Value::Null;
    for round in 1..=3 {
        leader = world.wait_for_group("ann", |group| group["leader"] != leader)["leader"].take();
        ann.write("{}\n".repeat(15));
        if round < 3 {
            world.kill_nodes(&[leader.as_str().unwrap()]);
        }
        ann.write("{}\n".repeat(15)).wait_to_see("ann", |view| view[1] == START + 30 * round);
    }
    bob.wait_to_see("ann", |view| *view == START + 90);
    ann.write("{}\n").finish().succeeded();
    let all = Vec::from_iter(1..=91);
    assert_eq!((numbers(ann.messages()), numbers(bob.messages())), (all.clone(), vec![1]));

    let texts = |lines: Vec<Value>| numbers(lines.into_iter().map(|mut line| line["text"].take()));
    assert_eq!(wait_until("the last line has come", || texts(follower.json_lines()), |seen| seen.contains(&91)), all);
    assert_eq!(texts(lines(&world, &["--world", "game"])).len(), 92);
    world.start(&["logs", "--world", "other"]).finish().refused_with("there is no world named \"other\"");
}

#[test]
fn a_panic_shows_with_its_message_to_the_author_everywhere_and_to_no_player() {
    let world = World::of_module(&keeper(1, true));
    let mut ann = world.play("ann");
    ann.write("\"p\"\n").wait_for("line 1: refused: the logic has panicked");
    ann.write("\"s\"\n");
    let group = world.wait_for_group("ann", |group| group["why"].as_str().is_some_and(|why| why.contains("`step`")));
    let message = "the hook `step` has failed for \"ann\": out of [2J luck";
    assert_eq!([&group["status"], &group["why"]], ["Failing", message]);
    assert!(world.get("events").iter().any(|event| event["reason"] == "LogicFailed" && event["message"] == message));
    assert!(world.start(&["doctor"]).finish().stdout.contains(json!(message).to_string().trim_matches('"')));
    let failures = lines(&world, &[]).into_iter().filter(|line| line["failed"] == true);
    assert_eq!(Vec::from_iter(failures.take(2).map(|line| line["hook"].clone())), ["apply", "step"]);
    let printed = Running::start(&mut world.command(&["logs"])).finish().stdout;
    assert!(printed.contains(r"game/ann  step  FAILED: out of\u{1b}[2J luck") && !ann.output().contains("luck"));

    let cache_nodes = world.nodes().into_iter().filter(|node| node["role"] == "cache");
    let urls = Vec::from_iter(cache_nodes.map(|node| format!("http://{}/metrics", node["metrics"].as_str().unwrap())));
    let scrape = || urls.iter().map(|url| fetch(url, &[])).collect::<String>();
    let is_counted = |line: &str| line.starts_with("vnet_logic_failures_total") && line.contains("hook=\"step\"");
    wait_until("the metric has it", || scrape().lines().any(is_counted), |is_there| *is_there);

    let mut terminal = Terminal::start(&world.command(&["console"]));
    terminal.wait_for_row(&["ann", "Failing"]);
    terminal.press("l");
    terminal.wait_for_row(&["ann", "step", r"FAILED: out of\u{1b}[2J luck"]);
    terminal.quit();

    world.push(&keeper(1, false), &[]).succeeded();
    world.wait_for_group("ann", |group| group["status"] == "Ready");
    assert!(!world.start(&["doctor"]).finish().stdout.contains("luck"));
}

#[test]
fn a_push_or_a_start_with_an_earlier_version_is_refused_unless_it_is_asked_for() {
    let mut world = World::of_module(&keeper(2, false));
    let state = |world: &World| world.start(&["state", "--user", "ann"]).finish().succeeded().last_json();
    let mut ann = world.play("ann");
    ann.write("{}\n").wait_to_see("ann", |view| view[1] == START + 1);
    let second = world.wait_for_group("ann", |group| group["logic"].is_string())["logic"].take();
    world.push(&keeper(1, false), &[]).refused_with("it has version 1, and would drop what version 2 has stored");
    world.push(&keeper(1, false), &["--skip-rehearsal"]).refused_with("the state has version 2, and version 1");
    assert_eq!(world.wait_for_group("ann", |_| true)["logic"], second);
    let first = world.push(&keeper(1, false), &["--allow-downgrade"]).succeeded().last_json()["module"].take();
    assert_eq!(world.wait_for_group("ann", |_| true)["logic"], first);
    assert_eq!(ann.write("{}\n").finish().succeeded().last_json()["state"], json!([TREASURE, START + 2]));
    assert_eq!(state(&world), json!({"state": [TREASURE, START + 2]}));
    world.start(&["state", "--user", "bob"]).finish().refused_with("nothing is stored for user \"bob\"");
    world.stop(Signal::SIGTERM);

    let file = world.path("zero.wasm");
    std::fs::write(&file, keeper(0, false)).unwrap();
    let up = |flags: &[&str]| {
        vnet_in(&world.path("")).start(&[&["up", "--headless", "--logic", file.to_str().unwrap()], flags].concat())
    };
    up(&[]).finish().refused_with("World game is refused: it has version 0").refused_with("--allow-downgrade");
    let mut running = up(&["--allow-downgrade"]);
    running.wait_for("{\"ready\":true}");
    assert_eq!(world.play("ann").write("{}\n").finish().succeeded().last_json()["state"][1], START + 3);
}

#[test]
fn the_largest_state_that_a_world_can_allow_outlasts_a_dead_node_a_logout_and_a_backup() {
    let fill = r#"(module
      (import "vnet_2" "input" (func $input (param i32 i32 i32) (result i32)))
      (import "vnet_2" "output" (func $output (param i32 i32 i32)))
      (memory (export "memory") 300)
      (global $length (mut i32) (i32.const 1))
      (func (export "vnet_create") (i32.store8 (i32.const 0) (i32.const 48)))
      (func (export "vnet_load") (global.set $length (call $input (i32.const 0) (i32.const 0) (i32.const 3000000))))
      (func (export "vnet_save") (call $output (i32.const 0) (i32.const 0) (global.get $length)))
      (func (export "vnet_view") (call $output (i32.const 1) (i32.sub (global.get $length) (i32.const 1)) (i32.const 1)))
      (func (export "vnet_apply")
        (global.set $length (i32.const 2097152))
        (memory.fill (i32.const 0) (i32.add (i32.load8_u (i32.const 0)) (i32.const 1)) (global.get $length))))"#;
    let fill = vnet_harness::modules::from_text(fill);
    let manifest = |limits: &str| {
        let manifest = manifests::edited("cycle: 50ms", &format!("cycle: 200ms\n  limits: {limits}"));
        manifest.rsplit_once("---").unwrap().0.replace("extraReplicas: 2", "extraReplicas: 0")
    };
    let mut world = World::of(&manifest("{}"));
    world.push(&fill, &[]).refused_with("within the world's limits: the logic wants more than its 16 MiB");
    world.stop(Signal::SIGTERM);
    world.start_again(&manifest("{memoryMiB: 32, stateKiB: 2048}"));
    world.push(&fill, &[]).succeeded();
    let mut ann = world.play("ann");
    ann.write("{}\n").wait_to_see("ann", |view| *view == 1);
    let dead = replica_nodes(&world.wait_for_group("ann", |_| true)).remove(0);
    world.kill_nodes(&[&dead]);
    world.wait_for_group("ann", |group| replica_nodes(group).len() == 3 && group["configuration"] != 1);
    assert_eq!(ann.write("{}\n").finish().succeeded().last_json()["state"], 2);
    assert_eq!(world.play("ann").write("{}\n").finish().succeeded().last_json()["state"], 3);
    world.start(&["backup", world.path("vault").to_str().unwrap()]).finish().succeeded();
}
