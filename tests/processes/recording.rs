//! `vnet record` and `vnet replay`.

use std::path::{Path, PathBuf};

use serde_json::{Value, json};
use tempfile::TempDir;
use vnet_harness::modules::{MIGRATES, build, counter, repository};
use vnet_harness::{Finished, Running, wait_until};

use crate::developer::edit;
use crate::world::{World, vnet};

fn replay(file: &Path, flags: &[&str]) -> Finished {
    vnet().start(&[&["replay", file.to_str().unwrap()], flags].concat()).finish()
}

fn record(world: &World, flags: &[&str]) -> (Running, PathBuf) {
    let file = world.path("match.vnetrec");
    (world.start(&[&["record", file.to_str().unwrap()], flags].concat()), file)
}

fn lines(finished: Finished) -> Vec<Value> {
    finished.stdout.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

/// Returns the difference that the module makes.
fn difference(file: &Path, wasm: &[u8]) -> Value {
    let module = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(module.path(), wasm).unwrap();
    let replayed = replay(file, &["--logic", module.path().to_str().unwrap()]);
    replayed.refused_with("differs from the recording in cycle").last_json()["difference"].take()
}

#[test]
fn a_recording_goes_through_a_failover_and_an_upgrade_and_names_where_another_module_differs() {
    let world = World::of_module(&counter(1, MIGRATES));
    record(&world, &["--room", "hall"]).0.finish().refused_with("the world has no room of kind \"hall\"");
    let (mut recorder, file) = record(&world, &["--user", "ann"]);
    recorder.wait_for("waiting for somebody");
    let mut ann = world.play("ann");
    recorder.wait_for("recording from cycle");
    ann.write("1\n").wait_to_see("ann", |state| *state == 100_000_001);
    world.kill_nodes(&[world.wait_for_group("ann", |_| true)["leader"].as_str().unwrap()]);
    ann.write("2\n").wait_to_see("ann", |state| *state == 100_000_002);
    world.push(&counter(5, MIGRATES), &[]).succeeded();
    ann.write("3\n").wait_to_see("ann", |state| *state == 100_000_007);
    wait_until("all is recorded", || replay(&file, &[]).stdout, |said| said.contains("100000007"));
    ann.finish().succeeded();
    let recorded = recorder.finish().succeeded().last_json();
    record(&world, &["--user", "ann"]).0.finish().refused_with("exists: name a new file");

    let mut trace = lines(replay(&file, &["--trace"]).succeeded());
    let summary = trace.pop().unwrap();
    assert_eq!(
        [&summary["state"], &summary["gaps"], &summary["difference"]],
        [&json!(100_000_007), &json!(0), &json!(null)]
    );
    assert_eq!([&summary["cycles"], &recorded["cycles"]], [trace.len(), trace.len()]);
    trace.retain(|step| step["operations"] != json!([]));
    let [first, third] = [&trace[0], &trace[2]];
    assert_eq!(replay(&file, &["--until", &first["cycle"].to_string()]).succeeded().last_json()["state"], 100_000_001);
    assert_eq!(difference(&file, &counter(5, MIGRATES))["cycle"], first["cycle"]);
    assert_eq!(
        difference(&file, &counter(1, MIGRATES)),
        json!({"cycle": third["cycle"], "what": "the state", "operations": [{"user": "ann", "operation": 3}],
            "fields": [{"path": "", "recorded": 100_000_007, "replayed": 100_000_003}]})
    );
    if let Some(copy) = std::env::var_os("KEEP_RECORDING") {
        std::fs::copy(file, copy).unwrap();
    }
}

#[test]
fn a_recording_of_format_1_replays_and_a_damaged_one_is_refused() {
    let fixture = repository().join("tests/fixtures/recording-1.vnetrec");
    assert_eq!(replay(&fixture, &[]).succeeded().last_json()["state"], 100_000_007);

    let (whole, file) = (std::fs::read(fixture).unwrap(), tempfile::NamedTempFile::new().unwrap());
    let replay = |bytes: &[u8]| {
        std::fs::write(file.path(), bytes).unwrap();
        replay(file.path(), &[])
    };
    assert_eq!(replay(&whole[..whole.len() - 3]).succeeded().last_json()["isCutShort"], true);
    replay(&whole[..30]).refused_with("it holds no state");
    replay(b"\0asm").refused_with("not a file that `vnet record` has written");
    replay(b"vnet recording 2\n").refused_with("it is of version 2, which needs a newer vnet");
    replay(&[&whole[..100], &[!whole[100]], &whole[101..]].concat()).refused_with("it is damaged");
}

/// `arena`, where a dash costs a tenth of the mass and not a twentieth.
fn arena_with_a_bug() -> Vec<u8> {
    let (folder, arena) = (TempDir::new().unwrap(), repository().join("examples/arena/src"));
    for name in ["lib.rs", "cell.rs", "view.rs"] {
        std::fs::copy(arena.join(name), folder.path().join(name)).unwrap();
    }
    edit(&folder.path().join("cell.rs"), "self.mass.div_ceil(20)", "self.mass.div_ceil(10)");
    let manifest = format!(
        "[package]\nname = 'buggy'\nedition = '2024'\n[lib]\npath = 'lib.rs'\ncrate-type = ['cdylib']\n[dependencies]\n\
         serde = {{ version = '1', features = ['derive'] }}\nts-rs = '12'\nvnet-guest.path = {:?}\n",
        repository().join("world/guest")
    );
    std::fs::write(folder.path().join("Cargo.toml"), manifest).unwrap();
    std::fs::copy(repository().join("Cargo.lock"), folder.path().join("Cargo.lock")).unwrap();
    build(folder.path(), "buggy")
}

#[test]
#[ignore = "needs Rust for WebAssembly"]
fn a_match_of_arena_replays_to_the_same_state_and_a_planted_bug_is_found_at_its_cycle() {
    let (buggy, world) = (arena_with_a_bug(), World::of_module(&build(&repository(), "arena")));
    let (mut recorder, file) = record(&world, &["--room", "arena"]);
    let mut players = ["ann", "bob"].map(|user| world.join(user, "arena/a"));
    recorder.wait_for("recording from cycle");
    players[1].write("{\"op\":\"steer\",\"dx\":50,\"dy\":-20}\n");
    // Ann chases pellets and tries to dash, until a dash has been taken.
    let chase = || {
        let view = players[0].wait_to_see("ann", |view| view["own"].is_object());
        let point = |at: &Value| [0, 1].map(|axis| at[axis].as_i64().unwrap());
        let [x, y] = point(&view["own"]["at"]);
        let ways = view["pellets"].as_array().unwrap().iter().map(point).map(|[to_x, to_y]| [to_x - x, to_y - y]);
        let [dx, dy] = ways.min_by_key(|[dx, dy]| dx * dx + dy * dy).unwrap().map(|along| along.clamp(-100, 100));
        players[0].write(format!("{}\n{{\"op\":\"dash\"}}\n", json!({"op": "steer", "dx": dx, "dy": dy})));
        view["own"]["mass"].as_u64().unwrap() > 10
    };
    wait_until("Ann has eaten", chase, |has_eaten| *has_eaten);
    let live = world.state("--room", "arena/a");
    let trace = || lines(replay(&file, &["--trace"]).succeeded());
    let has_dashed = |step: &&Value| {
        let mut cells = step["state"]["cells"].as_array().into_iter().flatten();
        cells.any(|cell| cell["dash"].as_f64() > Some(0.0))
    };
    let holds_both = |trace: Vec<Value>| {
        trace.iter().any(|step| step["state"] == live) && trace.iter().any(|step| has_dashed(&step))
    };
    wait_until("the live state and a dash are recorded", || holds_both(trace()), |holds| *holds);
    recorder.interrupt().succeeded();

    let (found, trace) = (difference(&file, &buggy), trace());
    println!("{found}");
    assert_eq!(found["cycle"], trace.iter().find(has_dashed).unwrap()["cycle"]);
    assert!(found["fields"].to_string().contains("/mass"), "{found}");
    assert_eq!(trace.last().unwrap()["difference"], Value::Null);
}
