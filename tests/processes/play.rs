//! `vnet play`, with good input and bad.

use serde_json::{Value, json};
use vnet_harness::{Running, manifests, wait_until};

use crate::world::{MOVE, World};

#[test]
fn a_move_is_answered_tentatively_and_then_confirmed() {
    let world = World::sample();
    let mut alice = world.play("alice");
    let output = alice.wait_for("confirmed").write(MOVE).finish().succeeded().stdout;
    let lines: Vec<Value> = output.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    let statuses: Vec<&Value> =
        lines.iter().filter(|line| line["state"]["x"] == 1).map(|line| &line["status"]).collect();
    assert_eq!(
        (statuses[0], &statuses[statuses.len() - 2..]),
        (&json!("tentative"), &[&json!("confirmed"); 2][..]),
        "{output}"
    );
    let last = lines.last().unwrap();
    assert_eq!((&last["user"], &last["state"]), (&json!("alice"), &json!({"x": 1, "y": 0, "said": "", "waves": 0})));
}

#[test]
fn malformed_operations_are_refused_by_line_and_disturb_nobody() {
    let world = World::sample();
    let mut other = world.play("alice");
    other.write(MOVE).wait_for("\"x\":1");

    let huge = format!("{{\"op\":\"say\",\"text\":\"{}\"}}\n", "a".repeat(100_000));
    let mut alice = world.play("alice");
    alice.write(MOVE).write("not json\n\n").write("{\"op\":\"move\",\"dx\":101,\"dy\":0}\n").write(huge);
    let finished = alice.write(b"\xff\xfe\n").write(MOVE.replace('\n', "\r\n")).finish();
    assert_eq!(finished.last_json()["state"]["x"], 3);
    finished
        .refused_with("line 2: refused: an operation is a JSON object")
        .refused_with("line 4: refused: move.dx: must be from -100 to 100, not 101")
        .refused_with("line 5: refused: an operation has at most 1024 bytes")
        .refused_with("line 6: refused")
        .refused_with("4 of the operations were refused");

    let other = other.write(MOVE).finish().succeeded();
    assert_eq!((other.last_json()["state"]["x"].as_i64(), other.stderr.as_str()), (Some(4), ""));
}

#[test]
fn more_operations_than_any_queue_holds_all_arrive_in_order() {
    let world = World::of(&manifests::edited("cycle: 50ms", "cycle: 10ms"));
    let longest = format!("{{\"op\":\"say\",\"text\":\"{}\"}}\n", "é".repeat(500));
    let mut alice = world.play("alice");
    alice.write(MOVE.repeat(5000)).write(longest.repeat(20)).write("{\"op\":\"say\",\"text\":\"last\"}");
    let state = alice.finish().succeeded().last_json()["state"].take();
    assert_eq!(state, json!({"x": 5000, "y": 0, "said": "last", "waves": 0}));
}

#[test]
fn a_group_lasts_from_the_first_login_to_the_last_logout() {
    let world = World::sample();
    let mut first = world.play("alice");
    first.write(MOVE).wait_for("\"x\":1");
    assert_eq!(world.play("alice").write(MOVE).finish().succeeded().last_json()["state"]["x"], 2);
    assert_eq!(world.groups().iter().filter(|group| group["owner"] == "alice").count(), 1);

    first.finish().succeeded();
    assert_eq!(world.groups().iter().map(|group| &group["name"]).collect::<Vec<_>>(), ["host"]);
    let hosted = || world.nodes().iter().map(|node| node["replicas"].as_u64().unwrap()).sum::<u64>();
    wait_until("only the declared group's replicas are left", hosted, |replicas| *replicas == 5);
}

#[test]
fn a_declared_group_keeps_its_avatar_between_sessions() {
    let world = World::sample();
    world.play("host").write(MOVE).finish().succeeded();
    assert_eq!(world.play("host").finish().succeeded().last_json()["state"]["x"], 1);
}

#[test]
fn control_characters_in_names_and_words_are_printed_as_text() {
    let world = World::sample();
    let name = "../é\u{1b}[2J\n\u{9b}";
    let say = "{\"op\":\"say\",\"text\":\"\\u001b]0;x\\u0007\u{9b}\u{202e}\"}\n{\"op\":\"\\u001b[2J\"}\n";
    let mut as_text = Running::start(&mut world.command(&["play", "--user", name]));
    as_text.write(say).wait_for("line 2");
    let listed = Running::start(&mut world.command(&["get", "groups"])).finish().succeeded();
    let as_json = world.play(name).finish().succeeded();
    assert_eq!(as_json.last_json()["user"], name);
    assert_eq!(as_json.last_json()["state"]["said"], "\u{1b}]0;x\u{7}\u{9b}\u{202e}");
    assert!(listed.stdout.contains(r"../é\u{1b}[2J\n\u{9b}"), "{listed:?}");
    for finished in [as_text.finish(), listed, as_json] {
        assert!(
            !(finished.stdout.clone() + &finished.stderr).contains(['\u{1b}', '\u{7}', '\u{9b}', '\u{202e}']),
            "{finished:?}"
        );
    }
}

#[test]
fn a_login_that_cannot_succeed_is_refused_with_the_cause() {
    let world = World::of(&manifests::edited("replicas: 6\n  slots: 2000", "replicas: 5\n  slots: 1"));
    world.play("alice").finish().refused_with("no free slots");
    world.play("").finish().refused_with("a user name has 1 to 255 characters");
    world
        .start(&["play", "--user", "host", "--world", "chess"])
        .finish()
        .refused_with("there is no world named \"chess\"");
}
