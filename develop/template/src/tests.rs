use vnet_guest::testing::{TestWorld, json};

use crate::{Field, POINTS, STRIDE};

#[test]
fn whoever_reaches_the_coin_scores_and_the_others_see_it() -> Result<(), String> {
    let mut world = TestWorld::new().room::<Field>();
    let alice = world.join("alice", "field")?;
    let bob = world.join("bob", "field")?;
    assert_eq!(world.submit(&alice, json!({"op": "move", "dx": 99, "dy": 0})), Err("that is too far".into()));

    for _ in 0..100 {
        let field: Field = world.state(alice.address());
        if field.players["alice"].score == 0 {
            let [dx, dy] =
                [0, 1].map(|axis| (field.coin[axis] - field.players["alice"].at[axis]).clamp(-STRIDE, STRIDE));
            world.submit(&alice, json!({"op": "move", "dx": dx, "dy": dy}))?;
        }
    }
    assert_eq!(world.view(&bob)["players"]["alice"]["score"], POINTS);
    Ok(())
}
