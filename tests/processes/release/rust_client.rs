//! A program that was written for a release's Rust client, built on this one.

use std::time::Duration;

use super::frozen::small_plaza;
use crate::world::World;

#[allow(warnings, unreachable_pub, clippy::all, reason = "released source is never edited")]
mod a24640a {
    include!("../../release/a24640a/rust-client/program.rs");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_released_program_plays_and_stores() {
    let world = World::of(&small_plaza());
    let [rendezvous, authority, token] = ["rendezvous", "authority", "token"].map(|field| world.address(field));
    // Spawning it requires that the client's futures are still `Send`.
    let program = tokio::spawn(a24640a::run(rendezvous, authority, token, world.path("program")));
    let ended = tokio::time::timeout(Duration::from_secs(240), program).await;
    ended.expect("the program waits for a notice that does not come").unwrap().unwrap();
}
