//! Who may play as whom, and who may look or control.

use nix::sys::signal::Signal;
use serde_json::json;
use vnet_harness::{Finished, Vnet, manifests, replica_nodes, wait_until};

use crate::world::{MOVE, World};

pub(crate) fn play(vnet: &Vnet, token: &str, user: &str) -> Finished {
    vnet.with(&[&format!("--token={token}")]).play(user).write(MOVE).finish()
}

#[test]
fn a_missing_expired_foreign_or_other_users_token_is_refused() {
    let world = World::with_second("arena");
    let elsewhere = World::sample();
    let plaza = world.with(&["--world", "plaza"]);
    let expired = plaza.token(&["--user", "ann", "--ttl", "0s"]);
    wait_until("it expires", || play(&plaza, &expired, "bob"), |tried| tried.stderr.contains("expired"));
    for (token, cause) in [
        (String::new(), "this needs a token"),
        ("ann".into(), "not one of this namespace's"),
        (expired, "the token has expired"),
        (elsewhere.token(&["--user", "ann"]), "not signed for this world"),
        (world.token(&["--user", "ann", "--world", "arena"]), "the token is for world \"default/arena\""),
        (plaza.token(&["--user", "bob"]), "the token is for user \"bob\""),
    ] {
        assert_eq!(play(&plaza, &token, "ann").refused_with(cause).stdout, "");
    }
    // The token says which world it is for.
    assert_eq!(play(&world, &plaza.token(&["--user", "ann"]), "ann").succeeded().last_json()["state"]["x"], 1);
}

#[test]
fn a_player_writes_only_its_own_inventory_and_neither_looks_nor_controls() {
    let mut world = World::sample();
    std::fs::create_dir_all(world.path("things/hat/mesh")).unwrap();
    std::fs::write(world.path("things/hat/mesh/brim"), "felt").unwrap();
    let [things, backup] = ["things", "backup"].map(|name| world.path(name).display().to_string());
    let ann = world.with(&["--token", &world.token(&["--user", "ann"])]);
    let url = world.url();
    ann.start(&["content", "put", "--user", "ann", &things]).finish().succeeded();
    for verb in ["put", "get"] {
        ann.start(&["content", verb, "--user", "bob", &things]).finish().refused_with("no right to this inventory");
    }
    assert_eq!(world.start(&["content", "ls", "--user", "bob"]).finish().succeeded().last_json()["objects"], json!({}));

    for player in [ann, world.with(&["--token", url.split_once('#').unwrap().1])] {
        player.start(&["get", "groups"]).finish().refused_with("viewer token");
        player.start(&["token", "--user", "bob"]).finish().refused_with("administrator token");
        player.start(&["backup", &backup]).finish().refused_with("administrator");
    }
}

#[test]
fn a_session_outlives_its_token_and_a_token_outlives_a_restart() {
    let mut world = World::sample();
    let lasting = world.token(&["--user", "bob"]);
    let brief = || world.token(&["--user", "ann", "--ttl", "3s"]);
    let log_in = || {
        let token = brief();
        let mut ann = world.with(&["--token", &token]).play("ann");
        ann.write(MOVE);
        wait_until("the login is answered", || ann.output(), |said| !said.is_empty());
        (!ann.output().contains("expired")).then_some((token, ann))
    };
    // On a busy machine a token this brief may expire before its first use.
    let (token, mut ann) = std::iter::repeat_with(log_in).take(10).flatten().next().unwrap();
    wait_until("it expires", || play(&world, &token, "bob"), |tried| tried.stderr.contains("expired"));
    world.kill_nodes(&replica_nodes(&world.wait_for_group("ann", |_| true))[..3]);
    world.wait_for_group("ann", |group| group["generation"] == 2);
    ann.write("{\"op\":\"say\",\"text\":\"still here\"}\n").wait_to_see("ann", |own| own["said"] == "still here");
    ann.finish();

    world.stop(Signal::SIGTERM);
    world.start_again(manifests::SAMPLE);
    play(&world, &lasting, "bob").succeeded();
}
