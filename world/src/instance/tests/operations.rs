//! Operations, and the state that they leave in snapshots and checkpoints.

use super::*;

const HASH: &str = "00112233445566778899aabbccddeeff00112233445566778899aabbccddeeff";

#[test]
fn plaza_keeps_moves_words_and_objects_through_a_snapshot_and_a_checkpoint() {
    let mut alice = Harness::plaza("alice");
    assert_eq!(alice.instance.view(&user("alice")), r#"{"x":0,"y":0,"said":"","waves":0}"#.into());
    let place = json!({"op": "place", "object": "lamp", "content": HASH}).to_string();
    let operate = r#"{"op":"use","owner":"alice","object":"lamp"}"#;
    for operation in [
        r#"{"op":"move","dx":100,"dy":-100}"#,
        &place,
        r#"{"dy":1,"dx":2,"op":"move"}"#,
        operate,
        r#"{"op":"say","text":"héj"}"#,
    ] {
        assert_eq!(alice.apply(operation), Ok(Effect::Applied));
    }
    let lamp = json!({"x": 100, "y": -100, "content": HASH, "uses": 1});
    let expected = json!({"x": 102, "y": -99, "said": "héj", "waves": 0, "objects": {"lamp": lamp}});
    let mut copy = Harness::plaza("alice");
    copy.instance.restore(&alice.instance.snapshot()).unwrap();
    let loaded = Harness::start("alice", "plaza", Some(&alice.instance.stored()), &Library::default());
    assert_eq!([copy.view(), loaded.view()], [expected.clone(), expected]);
    assert_eq!(loaded.instance.position(), Position { x: 102, y: -99 });
}

#[test]
fn a_bad_operation_is_refused_with_its_cause_and_changes_nothing() {
    let mut alice = Harness::plaza("alice");
    // A refused call uses fuel too, which two cycles earn back.
    let refueled = |harness: &Harness| {
        let mut instance = harness.instance.clone();
        for cycle in [1, 2] {
            instance.finish_cycle(Cycle(cycle), &[]);
        }
        instance.snapshot()
    };
    let before = refueled(&alice);
    let deep = format!(r#"{{"op":{}"#, "[".repeat(900));
    for (operation, cause) in [
        (&br#"{"op":"move","dx":1,"dy":101}"#[..], "move.dy: must be from -100 to 100, not 101"),
        (br#"{"op":"move","dx":-9223372036854775808,"dy":0}"#, "move.dx: must be from"),
        (br#"{"op":"move","dx":1.5,"dy":0}"#, "move.dx: invalid type"),
        (br#"{"op":"move","dx":1}"#, "missing field `dy`"),
        (br#"{"op":"say","text":"a","loud":true}"#, "unknown field `loud`"),
        (br#"{"op":"wave","to":"alice"}"#, "not their own neighbor"),
        (br#"{"op":"wave","to":""}"#, "a user name has 1 to 64 characters"),
        (br#"{"op":"place","object":"lamp","content":"../x"}"#, "place.content: must be an object's hash"),
        (br#"{"op":"remove","object":"lamp"}"#, "no object named \"lamp\""),
        (br#"{"op":"fly"}"#, "unknown variant `fly`"),
        (br#"{"dx":1}"#, "`op`"),
        (br#"["move",1,0]"#, "JSON object"),
        (b"\xff\xfe", "JSON object"),
        (deep.as_bytes(), "JSON object"),
    ] {
        let refusal = alice.apply(operation).unwrap_err();
        assert!(refusal.contains(cause), "{refusal}");
    }
    let by_other_user = OperationId { sender: SenderId { user: user("bob"), session: Session(1) }, number: Seq(0) };
    assert!(
        alice
            .instance
            .apply(&by_other_user, br#"{"op":"move","dx":1,"dy":0}"#)
            .unwrap_err()
            .to_string()
            .contains("owner")
    );
    assert_eq!(refueled(&alice), before);
}

#[test]
fn an_operation_means_the_same_wherever_its_name_stands() {
    let mut alice = Harness::plaza("alice");
    for operation in
        [r#"{"op":"move","dx":1,"dy":0} "#, r#"{"dx":1,"op":"move","dy":0}"#, r#"{"op":"\u006dove","dx":1,"dy":0}"#]
    {
        assert_eq!(alice.apply(operation), Ok(Effect::Applied), "{operation}");
    }
    for operation in
        [r#"{"op":"move","dx":1,"dy":0}}"#, r#"{"op":"move","dx":1,"dy":0"#, r#"{"op":"move","dx":1,"dy":0},"a":{}"#]
    {
        assert!(alice.apply(operation).unwrap_err().contains("a JSON object"), "{operation}");
    }
    assert_eq!(alice.view()["x"], 3);
}

#[test]
fn a_state_that_changes_and_changes_back_counts_as_changed() {
    let mut alice = Harness::plaza("alice");
    let before = alice.instance.stored();
    alice.apply(r#"{"op":"move","dx":0,"dy":0}"#).unwrap();
    alice.cycle(&[]);
    assert_eq!(alice.instance.stored_changed(), Cycle(0));
    alice.apply(r#"{"op":"move","dx":1,"dy":0}"#).unwrap();
    alice.apply(r#"{"op":"move","dx":-1,"dy":0}"#).unwrap();
    assert_eq!((alice.instance.stored().state, alice.instance.stored_changed()), (before.state, Cycle(2)));
}

#[test]
fn many_moves_on_a_large_state_use_up_the_fuel_only_where_each_pays_for_the_state() {
    let place = |n: u64| json!({"op": "place", "object": format!("{n:064}"), "content": HASH}).to_string();
    for (rules, moves) in [(Rules(0), 100..500), (Rules::LATEST, 896..897)] {
        let mut alice =
            Harness::under(Environment { rules, ..Environment::default() }, "plaza", None, &Library::default());
        for cycle in 0..5 {
            alice.play(&Vec::from_iter((0..40).map(|n| place(cycle * 40 + n))));
        }
        let step = r#"{"op":"move","dx":1,"dy":0}"#;
        let moved: usize = (0..7).map(|_| alice.play(&[step; 128]).iter().flatten().count()).sum();
        assert!(moves.contains(&moved), "{moved} of 896 moves have run");
        alice.run_cycles(4);
        assert_eq!((alice.play(&[step]), alice.instance.position().x), (vec![Ok(())], moved as i64 + 1));
    }
}
