//! Bans, revoked tokens and quotas.

use nix::sys::signal::Signal;
use serde_json::json;
use vnet_harness::{Running, Vnet, manifests};

use crate::files::{MIB, noise, write};
use crate::world::{MOVE, World};

fn as_user(world: &World, user: &str) -> Vnet {
    world.with(&["--token", &world.token(&["--user", user])])
}

/// A session with the avatar and one in a room, each with a confirmed move.
fn playing(vnet: &Vnet, user: &str) -> [Running; 2] {
    let mut sessions = [vnet.play(user), vnet.join(user, "hall/a")];
    for session in &mut sessions {
        session.write(MOVE).wait_for("\"confirmed\"");
    }
    sessions
}

fn wait_for_end(sessions: [Running; 2]) {
    for mut session in sessions {
        vnet_harness::wait_until("the session ends", || session.is_over(), |is_over| *is_over);
    }
}

#[test]
fn a_ban_ends_the_users_sessions_and_outlasts_a_restart() {
    let mut world = World::sample();
    let eve = as_user(&world, "eve");
    write(&world.path("mine"), "a/b/c", "hers");
    let (sessions, [mut bob, _seat]) = (playing(&eve, "eve"), playing(&world, "bob"));
    world.start(&["ban", "--user", "eve"]).finish().succeeded();
    wait_for_end(sessions);
    assert_eq!(bob.write(MOVE).finish().succeeded().last_json()["state"]["x"], 2);
    eve.join("eve", "hall/a").finish().refused_with("banned");
    eve.start(&["content", "put", "--user", "eve", world.path("mine").to_str().unwrap()])
        .finish()
        .refused_with("banned");
    eve.start(&["unban", "--user", "eve"]).finish().refused_with("token");

    world.stop(Signal::SIGKILL);
    world.start_again(manifests::SAMPLE);
    assert_eq!(world.start(&["bans"]).finish().succeeded().last_json()["users"], json!(["eve"]));
    for vnet in [&eve, &world] {
        vnet.play("eve").finish().refused_with("banned");
    }
    world.start(&["unban", "--user", "eve"]).finish().succeeded();
    assert_eq!(eve.play("eve").write(MOVE).finish().succeeded().last_json()["state"]["x"], 2);
}

#[test]
fn revoking_ends_the_sessions_and_the_tokens_so_far_and_a_new_token_plays_at_once() {
    let world = World::sample();
    let (stolen, bob) = (as_user(&world, "ann"), as_user(&world, "bob"));
    let sessions = playing(&stolen, "ann");
    world.start(&["revoke", "--user", "ann"]).finish().succeeded();
    let renewed = as_user(&world, "ann");
    wait_for_end(sessions);
    stolen.play("ann").finish().refused_with("revoked");
    assert_eq!(renewed.play("ann").write(MOVE).finish().succeeded().last_json()["state"]["x"], 2);
    bob.play("bob").finish().succeeded();
}

#[test]
fn a_player_stores_no_more_than_the_quota_and_uploads_no_more_than_four() {
    let world = World::of(&manifests::edited("cycle: 50ms", "inventoryMiB: 2"));
    let ann = as_user(&world, "ann");
    let put = |seed, bytes| {
        write(&world.path("mine"), "a/b/c", noise(seed, bytes));
        ann.start(&["content", "put", "--user", "ann", world.path("mine").to_str().unwrap()]).finish()
    };
    let root = || world.start(&["content", "ls", "--user", "ann"]).finish().succeeded().last_json()["root"].take();
    put(1, MIB).succeeded();
    let before = root();
    put(2, 3 * MIB).refused_with("a player's quota is 2097152 bytes");
    assert_eq!(root(), before);

    // An administrator has no quota, and the player may then still make the inventory smaller.
    write(&world.path("mine"), "a/b/c", noise(3, 5 * MIB));
    world.content("put", "ann", "mine").succeeded();
    put(4, 3 * MIB).succeeded();
    put(5, 40 * MIB).refused_with("at most 4 times the quota");
}
