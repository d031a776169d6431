//! Transfers between avatars, with a module that needs no toolchain. `market.rs` has the sample.

use nix::sys::signal::Signal;
use serde_json::{Value, json};
use vnet_harness::modules::payer;
use vnet_harness::{Terminal, wait_until};

use crate::world::{World, fetch, free_port};

pub(crate) const START: u64 = 1100;

#[track_caller]
pub(crate) fn wait_for_gold<const N: usize>(world: &World, users: [&str; N], gold: [u64; N]) {
    wait_until("each has the right gold", || users.map(|user| world.state("--user", user)), |states| *states == gold);
}

pub(crate) fn pay(to: &str, times: usize) -> String {
    format!("\"+{to}\"\n").repeat(times)
}

#[test]
fn a_transfer_reaches_a_user_who_has_never_played_who_appears_to_nobody_and_sleeps_again() {
    let world = World::of_module(&payer(false));
    let mut ann = world.play("ann");
    ann.write(pay("bob", 3)).write("\"-bob\"\n").write(pay("ann", 1)).write(pay(&"b".repeat(300), 1));
    ann.wait_for("line 5: refused").wait_for("line 6: refused");
    wait_for_gold(&world, ["ann", "bob"], [START - 3, START + 3]);
    wait_until("bob sleeps", || world.groups(), |groups| groups.iter().all(|group| group["owner"] != "bob"));
    assert!(ann.json_lines().iter().all(|line| line["user"] != "bob"), "{}", ann.output());
    world.play("bob").wait_to_see("bob", |gold| *gold == START + 3);
}

#[test]
fn a_transfer_counts_once_whichever_side_logs_out_before_all_cache_nodes_die() {
    let world = World::of_module(&payer(false));
    for (users, leaver) in [(["a1", "b1"], 0), (["a2", "b2"], 1)] {
        let mut players = users.map(|user| world.play(user));
        wait_for_gold(&world, users, [START, START]);
        players[0].write(pay(users[1], 100));
        players[1].wait_to_see(users[1], |gold| *gold == START + 100);
        players[leaver].finish().succeeded();
        world.kill_cache_nodes();
        wait_for_gold(&world, users, [START - 100, START + 100]);
    }
}

#[test]
fn a_transfer_whose_returned_hook_fails_is_shown_everywhere_and_comes_back_under_mended_logic() {
    let port = free_port();
    let world = World::of_module_with(&payer(true), &["--metrics-port", &port.to_string()]);
    world.play("ann").write("\"-bob\"\n").finish().succeeded();
    let is_listed = |stuck: &Vec<Value>| stuck.iter().any(|own| own["cause"] == "HookFails");
    let stuck = wait_until("it is stuck", || world.get("transfers"), is_listed).remove(0);
    assert_eq!(
        [&stuck["from"], &stuck["to"], &stuck["count"]],
        [&json!({"user": "ann"}), &json!({"user": "bob"}), &json!(1)]
    );
    assert!(stuck["ageMs"].as_u64() > Some(5000), "{stuck}");
    assert!(world.start(&["doctor"]).finish().stdout.contains("1 in world game are stuck as HookFails"));
    let scrape = || fetch(&format!("http://127.0.0.1:{port}/metrics"), &[]);
    let is_counted =
        |line: &str| line.starts_with("vnet_transfers_stuck{") && line.contains("HookFails") && line.ends_with(" 1");
    wait_until("the metric has it", scrape, |scraped| scraped.lines().any(is_counted));
    let mut terminal = Terminal::start(&world.command(&["console"]));
    terminal.wait_for_row(&["NAME", "OWNER"]);
    terminal.press(":transfers\r");
    terminal.wait_for_row(&["ann", "bob", "HookFails"]);
    terminal.quit();

    world.push(&payer(false), &[]).succeeded();
    wait_for_gold(&world, ["ann", "bob"], [START, START]);
    wait_until("none is stuck", || world.get("transfers"), Vec::is_empty);
}

#[test]
fn a_backup_made_while_transfers_are_under_way_restores_to_the_same_total() {
    let old = World::of_module(&payer(false));
    let users = ["u0", "u1", "u2", "u3", "u4", "u5"];
    let mut players = users.map(|user| old.play(user));
    wait_for_gold(&old, users, [START; 6]);
    let place = old.path("backup").display().to_string();
    let mut backup = None;
    let mut rounds = 0..;
    wait_until(
        "the backup is made",
        || {
            let round = rounds.next().unwrap();
            for (index, player) in players.iter_mut().enumerate() {
                player.write(pay(users[(index + 1 + round % 5) % 6], 1 + index));
            }
            round > 30 && backup.get_or_insert_with(|| old.start(&["backup", &place])).is_over()
        },
        |is_over| *is_over,
    );
    backup.unwrap().finish().succeeded();

    let mut new = World::of_module(&payer(false));
    new.start(&["restore", &place]).finish().succeeded();
    let read = |world: &World| users.map(|user| world.state("--user", user).as_u64().unwrap_or(0));
    let is_whole = |[first, second]: &[[u64; 6]; 2]| first == second && first.iter().sum::<u64>() == 6 * START;
    let [gold, _] = wait_until("the total is as before", || [read(&new), read(&new)], is_whole);
    assert_ne!(gold, [START; 6]);
    new.stop(Signal::SIGTERM);
}
