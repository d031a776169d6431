//! The console, in a real terminal.

use tempfile::TempDir;
use vnet_harness::{Terminal, wait_until};

use crate::world::{World, vnet_in};

#[test]
fn up_opens_the_console_on_the_sample_world_with_bots() {
    let folder = TempDir::new().unwrap();
    let vnet = vnet_in(folder.path());
    let terminal = Terminal::start(&vnet.command(&["up", "--bots", "2"]));
    let row = terminal.wait_for_row(&["bot-2", "Ready", "5/5"]);
    wait_until("the cycle moves on", || terminal.wait_for_row(&["bot-2", "Ready"]), |now| *now != row);
    terminal.quit();
    vnet.start(&["get", "groups"]).finish().refused_with("no world is running");
}

#[test]
fn the_console_shows_a_new_leader_and_marks_a_lost_connection() {
    let world = World::sample();
    let leader = world.wait_for_group("host", |_| true)["leader"].as_str().unwrap().to_owned();
    let mut terminal = Terminal::start(&world.command(&["console"]));
    terminal.wait_for_row(&["live"]);
    terminal.press(":nodes\r");
    terminal.wait_for_row(&["cloud-2", "storage", "Ready"]);
    terminal.press(":groups\r\r");
    terminal.wait_for_row(&[&leader, "leader", "Up"]);

    world.kill_nodes(&[&leader]);
    wait_until("another node leads", || terminal.wait_for_row(&["leader", "Up"]), |row| !row.contains(&leader));
    drop(world);
    terminal.wait_for_row(&["STALE"]);
    terminal.quit();
}
