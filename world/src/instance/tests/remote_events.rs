//! Neighbors, and the remote events and acks that pass between them.

use super::*;

#[test]
fn the_group_itself_refuses_a_join_or_an_event_from_out_of_range_and_a_join_past_the_cap() {
    let (mut alice, mut bob) = (Harness::plaza("alice"), Harness::plaza("bob"));
    alice.cycle(&[join("far", 101), join("bob", 100)]);
    assert_eq!(Vec::from_iter(alice.instance.neighbors()), [&entity("bob")]);
    alice.cycle(&Vec::from_iter((0..50).map(|n| join(&n.to_string(), 0))));
    assert_eq!(alice.instance.neighbors().len(), limits::NEIGHBORS);

    for operation in [
        r#"{"op":"wave","to":"bob"}"#,
        r#"{"op":"move","dx":100,"dy":50}"#,
        r#"{"op":"move","dx":1,"dy":0}"#,
        r#"{"op":"wave","to":"bob"}"#,
    ] {
        alice.apply(operation).unwrap();
    }
    bob.cycle(&[alice.events(), alice.events()]);
    assert_eq!(
        bob.instance.stored().watermarks[..],
        [1, 1, 3, 1],
        "one watermark: session 1, operation 3, generation 1"
    );
    let acks = Change::Acked(entity("bob"), Generation(1), bob.instance.acks(&entity("alice"), Generation(1)));
    let out_of_range = Failure::Refused(Refusal::new("\"bob\" is out of range"));
    assert_eq!(
        (alice.cycle(&[acks.clone(), acks]), &bob.view()["waves"]),
        (vec![Ok(()), Err(out_of_range)], &json!(1))
    );
}

#[test]
fn a_remote_event_whose_sender_was_forgotten_is_never_applied_again() {
    let (mut first, mut bob) = (Harness::plaza("first"), Harness::plaza("bob"));
    first.cycle(&[join("bob", 0)]);
    first.instance.enqueue_events(vec![(entity("bob"), "\"wave\"".into())], None);
    let Change::Events(_, generation, events) = first.events() else { unreachable!() };
    bob.cycle(&[first.events()]);
    bob.cycle(&Vec::from_iter(
        (0..limits::REMOTE_SENDERS).map(|n| Change::Events(entity(&n.to_string()), generation, events.clone())),
    ));
    bob.cycle(&[first.events()]);
    assert_eq!(bob.view()["waves"], limits::REMOTE_SENDERS + 1);
    assert_eq!(bob.instance.acks(&entity("first"), generation).failures, [(0, Failure::Unknown)]);
}

#[test]
fn watermarks_keep_their_stored_bytes() {
    let (mut alice, mut bob) = (Harness::plaza("alice"), Harness::plaza("bob"));
    alice.cycle(&[join("bob", 0)]);
    alice.operations = 300;
    alice.apply(r#"{"op":"wave","to":"bob"}"#).unwrap();
    bob.cycle(&[alice.events()]);
    let stored = bob.instance.stored();
    assert_eq!(stored.watermarks[..], *b"\x01\x01\xac\x02\x01");
    assert_eq!(Harness::start("bob", "plaza", Some(&stored), &Library::default()).instance.stored(), stored);
}

#[test]
fn a_state_is_final_only_once_its_events_are_acked() {
    let (mut alice, mut bob) = (Harness::plaza("alice"), Harness::plaza("bob"));
    alice.cycle(&[join("bob", 0)]);
    alice.apply(r#"{"op":"wave","to":"bob"}"#).unwrap();
    alice.cycle(&[Change::Depart]);
    assert!(alice.instance.has_departed() && !alice.instance.is_final());
    bob.cycle(&[alice.events()]);
    alice.cycle(&[Change::Acked(entity("bob"), Generation(1), bob.instance.acks(&entity("alice"), Generation(1)))]);
    assert!(alice.instance.is_final());
}

#[test]
fn an_older_generation_of_a_neighbor_cannot_send_events() {
    let (mut alice, mut bob) = (Harness::plaza("alice"), Harness::plaza("bob"));
    alice.cycle(&[join("bob", 0)]);
    alice.apply(r#"{"op":"wave","to":"bob"}"#).unwrap();
    let successor = Neighbor { generation: Generation(2), known: Cycle(0) };
    bob.cycle(&[Change::Join(entity("alice"), successor, Position::default()), alice.events()]);
    assert_eq!(bob.view()["waves"], 0);
}
