//! The console, in a real terminal.

use nix::sys::signal::Signal;
use tempfile::TempDir;
use vnet_harness::{Terminal, manifests, wait_until};

use crate::world::{World, vnet_in};

#[test]
fn up_opens_the_console_on_the_sample_world_with_bots() {
    let folder = TempDir::new().unwrap();
    let vnet = vnet_in(folder.path());
    let mut terminal = Terminal::start(&vnet.command(&["up", "--bots", "2"]));
    let row = terminal.wait_for_row(&["bot-2", "Ready", "5/5"]);
    wait_until("the cycle moves on", || terminal.wait_for_row(&["bot-2", "Ready"]), |now| *now != row);
    terminal.press(":pools\r/fog\rs7\r");
    terminal.wait_for_row(&["Scale pool fog to 7 nodes?"]);
    terminal.press("y");
    terminal.wait_for_row(&["fog", "Ready", "7/7"]);
    terminal.quit();
    vnet.start(&["get", "groups"]).finish().refused_with("no world is running");
}

#[test]
fn a_killed_leader_shows_as_a_new_one_and_as_cycles_that_recover() {
    // Of three replicas two vote, so play waits for the recovery.
    let world = World::of(&manifests::edited("extraReplicas: 2", "extraReplicas: 0"));
    let _playing = world.play("ann");
    let leader = world.wait_for_group("ann", |_| true)["leader"].as_str().unwrap().to_owned();
    let mut terminal = Terminal::start(&world.command(&["console"]));
    terminal.wait_for_row(&["live"]);
    terminal.press(":nodes\r");
    terminal.wait_for_row(&["cloud-2", "storage", "Ready"]);
    terminal.press(":group ann\r");
    terminal.wait_for_row(&[&leader, "leader", "Up"]);
    terminal.press("c");
    terminal.wait_for_row(&["session"]);
    terminal.wait_for_row(&[&leader, "leader", "•••••"]);

    world.kill_nodes(&[&leader]);
    let has_recovered =
        |row: &String| !row.contains(&leader) && row.contains("leader") && row.contains('R') && row.ends_with("•••");
    wait_until(
        "another node leads, and its cycles have recovered",
        || terminal.rows(),
        |rows| rows.iter().any(has_recovered),
    );
    terminal.press(" ");
    terminal.wait_for_row(&["PAUSED"]);
    terminal.press("h\r");
    terminal.wait_for_row(&["fog-", "epoch", "confirmed", "ms after due"]);
    terminal.press("\re");
    terminal.wait_for_row(&["LeaderChanged", &format!("from {leader} to")]);
    terminal.quit();
}

#[test]
fn what_a_player_is_called_and_says_stays_text() {
    let world = World::sample();
    let eve = "eve\u{1b}[2J";
    let mut playing = world.play(eve);
    playing.write("{\"op\":\"say\",\"text\":\"\\u009b2J\\u001b]0;x\\u0007\"}\n");
    let mut terminal = Terminal::start(&world.command(&["console", "--readonly"]));
    terminal.wait_for_row(&[r"eve\u{1b}[2J", "Ready"]);
    terminal.press(":neighbors host\r/eve\r");
    terminal.wait_for_row(&[r"eve\u{1b}[2J", "seen"]);
    terminal.wait_for_row(&[r#""said":"\u{9b}2J\u001b]0;x\u0007""#]);
    terminal.wait_for_row(&["Virtual Net", "read-only"]);
    terminal.quit();
}

#[test]
fn it_marks_an_outage_comes_back_and_restores_the_terminal_however_it_ends() {
    let world = World::sample();
    let terminal = Terminal::start(&world.command(&["console"]));
    let plain = world.with_environment(&["NO_COLOR=1"]);
    let plain = Terminal::start(&plain.command(&["console"]));
    for (signal, shown) in [(Signal::SIGCONT, "live"), (Signal::SIGSTOP, "STALE for"), (Signal::SIGCONT, "live")] {
        world.up.signal(signal);
        for terminal in [&terminal, &plain] {
            terminal.wait_for_row(&[shown]);
            terminal.wait_for_row(&["host"]);
        }
        assert_eq!((terminal.has_colour(), plain.has_colour()), (true, false));
    }
    for signal in [Signal::SIGTERM, Signal::SIGINT, Signal::SIGHUP, Signal::SIGQUIT] {
        let mut terminal = Terminal::start(&world.command(&["console"]));
        terminal.wait_for_row(&["live"]);
        terminal.signal(signal);
        assert!(terminal.finish(), "{signal}");
    }
    let mut terminal = terminal;
    terminal.press(":\u{3}");
    assert!(terminal.finish());
}
