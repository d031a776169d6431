//! What one player can make a group hold, send and compute.

use bytes::Bytes;
use vnet_decoders::player::submission;
use vnet_decoders::two_groups::{CYCLE, TwoGroups};
use vnet_protocol::{Seq, limits};

const ALL: u8 = 0b111;

/// Sends a session's next operations in each cycle, whatever has become of the earlier ones.
fn flood(groups: &mut TwoGroups, cycles: u64, earlier: u64, operations: impl Fn(u64) -> Vec<Bytes>) {
    let mut first = 0;
    for cycle in 0..cycles {
        let mut submission = submission(1, groups.cycle() + 1, first, operations(cycle));
        first += submission.events.operations.len() as u64;
        submission.events.earlier = Seq(earlier);
        groups.submit(ALL, &submission);
        groups.run(1);
    }
}

#[test]
fn a_user_with_many_sessions_is_heard_on_a_few_and_the_first_plays_on() {
    let mut groups = TwoGroups::playing();
    for _ in 0..10 {
        for session in 0..130 {
            groups.submit(ALL, &submission(session, groups.cycle() + 1, 0, vec!["".into()]));
        }
        groups.operate("alice", r#"{"op":"say","text":"still here"}"#);
        groups.run(1);
    }
    let replica = groups.alice().core();
    assert_eq!([replica.report().senders, replica.progress().sessions.len()], [limits::SESSIONS_PER_USER; 2]);
    groups.finish();
}

#[test]
fn operations_that_can_never_be_delivered_are_held_only_up_to_a_size() {
    let mut groups = TwoGroups::playing();
    let before = groups.alice().core().backlog().inbox;
    for first in (1..400).step_by(8) {
        groups.submit(ALL, &submission(1, 0, first, vec![vec![0; limits::OPERATION_BYTES].into(); 8]));
    }
    assert_eq!((groups.alice().core().backlog().inbox - before) * limits::OPERATION_BYTES, 40 * 1024);
}

#[test]
fn numbers_that_would_run_out_leave_no_operation_waiting_for_ever() {
    for (earlier, is_heard) in [(1 << 40, true), (u64::MAX - 3, false), (u64::MAX, false)] {
        let mut groups = TwoGroups::playing();
        flood(&mut groups, 10, earlier, |_| vec![r#"{"op":"wave","to":"nobody"}"#.into(); 4]);
        groups.run(80);
        let sessions = groups.alice().core().progress().sessions;
        let waiting: Vec<usize> = sessions.iter().map(|session| session.unknown.len()).collect();
        assert_eq!(waiting, Vec::from_iter(is_heard.then_some(0)), "after {earlier} operations");
    }
}

#[test]
fn refusals_that_are_never_acknowledged_are_repeated_only_at_the_pace_of_bulk() {
    let mut groups = TwoGroups::playing();
    let unknown = Bytes::from(format!(r#"{{"op":"{}"}}"#, "x".repeat(50)));
    flood(&mut groups, 6, 0, |cycle| vec![unknown.clone(); if cycle == 0 { 128 } else { 0 }]);
    groups.answered_bytes = 0;
    let cycles = 40;
    groups.run(cycles);
    let paced = 3.0 * limits::BULK_BYTES_PER_SECOND as f64 * (CYCLE * cycles).as_secs_f64();
    assert!((0.5..1.2).contains(&(groups.answered_bytes as f64 / paced)), "{} bytes", groups.answered_bytes);
}
