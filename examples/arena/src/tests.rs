use std::time::Duration;

use vnet_guest::testing::{TestWorld, json};

use crate::Arena;

#[test]
fn a_cell_goes_on_as_it_was_steered_and_stops_when_its_player_is_cut_off() -> Result<(), String> {
    let mut world = TestWorld::new().room::<Arena>();
    let alice = world.join_with("alice", "arena", json!({"bots": 0}))?;
    let x = |world: &TestWorld| world.state::<Arena>(alice.address()).cells[0].at[0];
    let start = x(&world);
    world.submit(&alice, json!({"op": "steer", "dx": if start < 1000.0 { 100 } else { -100 }, "dy": 0}))?;
    world.advance(Duration::from_secs(1));
    assert!((180.0..250.0).contains(&(x(&world) - start).abs()), "from {start} to {}", x(&world));
    world.disconnect(&alice);
    let stopped = x(&world);
    world.advance(Duration::from_secs(1));
    assert_eq!(x(&world), stopped);
    Ok(())
}
