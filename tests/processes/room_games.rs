//! Games with rooms, built from their source.

#[allow(dead_code, reason = "it is here to be linted, and runs as a module")]
#[path = "../games/dens.rs"]
mod dens;

use nix::sys::signal::Signal;
use serde_json::{Value, json};
use vnet_harness::modules::{build, build_source, game_source, present_guest, repository};
use vnet_harness::{Running, manifests, wait_until};

use crate::logic::submit;
use crate::rooms::{wait_for_rooms, wait_until_no_room_is_left};
use crate::world::World;

fn wait_for_line(player: &Running, holds: impl Fn(&Value) -> bool) {
    let last_of_room = || player.json_lines().into_iter().rfind(|line| line["room"].is_string());
    wait_until("the room is seen as expected", last_of_room, |line| line.as_ref().is_some_and(&holds));
}

#[test]
#[ignore = "needs Rust for WebAssembly"]
fn two_who_meet_in_the_lobby_of_duel_play_a_private_table_to_its_end() {
    let world = World::of_module(&build(&repository(), "duel"));
    let users = ["ann", "bob"];
    let mut waiting = users.map(|user| world.join(user, "lobby"));
    waiting.iter_mut().for_each(|player| _ = submit(player, json!({"op": "ready"})));
    let [table, same] = waiting.each_mut().map(|player| player.wait_for("table/").messages().remove(0)["table"].take());
    assert_eq!(table, same);
    let table = table.as_str().unwrap();
    wait_for_rooms(&world, |rooms| rooms.iter().any(|room| room["room"] == table && room["private"] == true));
    world.join("eve", table).finish().refused_with("you are not invited");

    let mut players = users.map(|user| world.join(user, table));
    let mut cards = Vec::new();
    for (user, player) in users.iter().zip(&mut players) {
        cards.push(player.wait_to_see(user, |view| view["hand"].is_array())["hand"].take());
    }
    let mut view = Value::Null;
    for trick in 0..5 {
        for (player, hand) in players.iter_mut().zip(&cards).filter(|_| view["winner"].is_null()) {
            submit(player, json!({"op": "lay", "card": hand[trick]}));
        }
        view = players[0].wait_to_see("ann", |view| {
            view["winner"].is_string() || view["lastTrick"].as_array().unwrap().contains(&cards[0][trick])
        });
    }
    let winner = view["players"].as_array().unwrap().iter().find(|player| player["user"] == view["winner"]);
    assert_eq!(winner.unwrap()["tricks"], 3, "{view}");
    players.iter_mut().chain(&mut waiting).for_each(|player| drop(player.finish().succeeded()));
    wait_until_no_room_is_left(&world);
}

#[test]
#[ignore = "needs Rust for WebAssembly"]
fn a_room_in_the_world_sleeps_wakes_after_a_restart_is_migrated_and_ends_itself() {
    let source = game_source("dens");
    let migration = "const VERSION: u32 = 1;
        fn migrate(old: vnet_guest::v2::OldState) -> Result<Self, Refusal> {
            old.read().map(|old: Self| Self { pokes: old.pokes + 1, ..old })
        }
        const SEATS";
    let first = build_source("dens", &source, &present_guest());
    let second = build_source("dens", &source.replace("const SEATS", migration), &present_guest());
    let mut world = World::of(manifests::SAMPLE.rsplit_once("---").unwrap().0);
    let module = world.push(&first, &[]).succeeded().last_json()["module"].take();
    let poke = json!({"op": "poke", "den": "den/a"});
    let mut ann = world.play("ann");
    submit(submit(&mut ann, json!({"op": "go", "x": 5000})), json!({"op": "dig", "den": "den/a"}));
    wait_for_line(&ann, |line| line["room"] == "den/a" && line["state"] == 0);
    submit(&mut ann, poke.clone()).wait_to_see("ann", |view| view["growls"] == 1);
    world.join("bob", "den/a").finish().refused_with("the room is full");
    submit(&mut ann, json!({"op": "go", "x": 0})).finish().succeeded();
    wait_until_no_room_is_left(&world);
    assert_eq!(world.start(&["state", "--room", "den/a"]).finish().succeeded().last_json()["state"]["pokes"], 1);

    world.stop(Signal::SIGTERM);
    world.start_again(
        &manifests::SAMPLE.rsplit_once("---").unwrap().0.replace("builtin: plaza", &format!("module: {module}")),
    );
    let mut ann = world.play("ann");
    wait_for_line(submit(&mut ann, json!({"op": "go", "x": 5050})), |line| line["state"] == 1);
    assert!(world.push(&second, &[]).succeeded().stderr.contains("1 stored avatars and 1 rooms"));
    wait_for_line(&ann, |line| line["state"] == 2);
    world.push(&first, &[]).refused_with("has stored for room \"den/a\"");
    submit(submit(&mut ann, poke.clone()), poke).wait_to_see("ann", |view| view["growls"] == 3);
    wait_for_line(&ann, |line| line["status"] == "left");
    wait_until_no_room_is_left(&world);
    assert_eq!(world.start(&["logs", "--room", "den"]).finish().succeeded().last_json()["text"], "growl");
    world.start(&["state", "--room", "den/a"]).finish().refused_with("nothing is stored");
}
