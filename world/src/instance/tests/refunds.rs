//! Remote events that come back to the `returned` hook.

use super::*;

#[test]
fn an_event_that_has_found_nobody_comes_back_in_the_cycle_in_which_the_group_departs() {
    let send = "(call $send (i32.const 0) (i32.const 1) (i32.const 0) (i32.const 1))";
    let import = r#"(import "vnet_1" "send" (func $send (param i32 i32 i32 i32))) (memory"#;
    let mut game = Harness::of_module(
        &module(send, r#"(func (export "vnet_returned") (call $count))"#).replace("(memory", import),
    );
    assert_eq!((game.apply("send"), game.cycle(&[]), game.view()), (Ok(Effect::Pending), vec![], json!(1)));
    let refusal = Failure::Refused(Refusal::new("\"1\" is not a neighbor"));
    assert_eq!((game.cycle(&[Change::Depart]), game.view()), (vec![Err(refusal)], json!(2)));
}

/// A module whose `apply` sends a remote event to the entity that its new state names. Its `returned` adds one to the
/// state, and then runs `{returned}`.
fn sender_module(returned: &str) -> String {
    let import = r#"(import "vnet_1" "send" (func $send (param i32 i32 i32 i32))) (memory"#;
    let hook = format!(r#"(func (export "vnet_returned") (call $count) {returned})"#);
    module(SEND, &hook).replace("(memory", import)
}

const SEND: &str = "(call $send (i32.const 0) (i32.const 1) (i32.const 0) (i32.const 1))";

impl Harness {
    /// Sends a remote event to nobody, and runs until it has come back.
    fn send_in_vain(&mut self) {
        assert_eq!(self.apply("send"), Ok(Effect::Pending));
        assert!((0..100).any(|_| !self.cycle(&[]).is_empty()), "the event has not come back");
    }
}

#[test]
fn a_refund_waits_until_the_group_has_fuel_again() {
    let loops = format!("(loop (br_if 0 (i32.gt_u (i32.load8_u (i32.const 0)) (i32.const 49)))) {SEND}");
    let mut game = Harness::of_module(&sender_module("").replacen(SEND, &loops, 1));
    assert_eq!(game.apply("send"), Ok(Effect::Pending));
    while game.cycle(&[]).is_empty() {
        game.apply("loop").unwrap_err();
    }
    assert_eq!((game.view(), game.instance.state.refunds.len()), (json!(1), 1));
    game.run_cycles(500);
    assert_eq!((game.view(), game.instance.state.refunds.len()), (json!(2), 0));
}

#[test]
fn a_refund_whose_hook_traps_lasts_through_a_snapshot_and_a_checkpoint_and_runs_once_under_repaired_logic() {
    let mut game = Harness::of_module(&sender_module("unreachable"));
    let library = game.instance.settings.library.clone();
    library.insert("repaired".into(), compile(&sender_module("")).unwrap());
    game.send_in_vain();
    let stored = game.instance.stored();
    assert_eq!((game.view(), &stored.refunds[..]), (json!(1), &b"\x01\x011\x011"[..]));

    let mut copy = Harness::start("alice", "module", None, &library);
    copy.instance.restore(&game.instance.snapshot()).unwrap();
    for mut game in [game, copy, Harness::start("alice", "module", Some(&stored), &library)] {
        game.cycle(&[Change::Upgrade("repaired".into())]);
        assert_eq!((game.view(), game.instance.stored().refunds), (json!(2), Bytes::new()));
        game.run_cycles(600);
        assert_eq!(game.view(), json!(2));
    }
}

#[test]
fn a_refund_that_sends_an_event_after_departure_runs_in_the_next_generation() {
    let mut game = Harness::of_module(&sender_module(SEND));
    game.apply("send").unwrap();
    game.cycle(&[Change::Depart]);
    assert!(game.instance.is_final() && game.view() == 1);
    let mut next = Harness::start("alice", "module", Some(&game.instance.stored()), &game.instance.settings.library);
    next.cycle(&[]);
    assert_eq!(next.view(), 2);
}

#[test]
fn a_group_of_the_first_rules_keeps_their_behaviour_and_their_snapshots() {
    let mut game = Harness::of_module_under(Rules::KEEPS_REFUNDS, &sender_module("unreachable"));
    let second = game.instance.snapshot();
    game.instance.state.rules = Rules(0);
    let first = game.instance.snapshot();
    assert_eq!(second, [&first[..], &[1, 0, 0, 0]].concat());

    let mut joined = Harness::of_module(&sender_module("unreachable"));
    joined.instance.restore(&first).unwrap();
    joined.send_in_vain();
    assert_eq!(joined.instance.state.refunds.len(), 0);
    assert!(joined.instance.restore(&[&first[..], &[99, 0, 0, 0]].concat()).is_err());
}

#[test]
fn stored_refunds_that_cannot_be_read_are_reported() {
    let stored = Stored { refunds: b"\x05"[..].into(), ..Harness::plaza("alice").instance.stored() };
    let game = Harness::start("alice", "plaza", Some(&stored), &Library::default());
    assert!(game.log()[0].starts_with("the stored refunds are damaged"));
}
