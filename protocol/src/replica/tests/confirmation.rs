//! Which votes count, and what they confirm.

use super::*;
use crate::message::Votes;

#[test]
fn a_cycle_is_confirmed_by_exactly_a_quorum_and_only_as_far_as_the_quorum_agrees() {
    let mut counter = holding(4, 5, &["a", "b", "c"]);
    let mut confirmed = Vec::new();
    for (voter, tags) in [&["a", "b", "c"][..], &["a", "b"], &["a", "x"], &["a", "b", "c"]].into_iter().enumerate() {
        hear(&mut counter, voter, status(&holding(voter, 5, tags)));
        confirmed.push(counter.confirmed().0.cycle.0);
    }
    assert_eq!(confirmed, [0, 0, 1, 2]);
}

#[test]
fn votes_count_only_from_voters_and_only_in_the_active_epoch() {
    let mut counter = replica(1, 3);
    counter.promise(epoch(1, 0));
    counter.enter_epoch(ActiveEpoch { epoch: epoch(1, 0), ..counter.active }, &[]);
    counter.vote(batch("a"));
    let earlier = status(&holding(0, 3, &["a"]));
    let current = Status { serial: 2, promised: epoch(1, 0), epoch: epoch(1, 0), ..earlier.clone() };

    hear(&mut counter, 2, current.clone());
    hear(&mut counter, 0, earlier);
    assert_eq!(counter.confirmed().0.cycle, Cycle(0));
    hear(&mut counter, 0, current);
    assert_eq!(counter.confirmed().0.cycle, Cycle(1));
}

#[test]
fn the_votes_for_a_point_name_the_voters_that_hold_it() {
    let mut counter = holding(4, 5, &["a"]);
    let dissenter = holding(2, 5, &["x"]);
    hear(&mut counter, 1, status(&holding(1, 5, &["a"])));
    hear(&mut counter, 2, status(&dissenter));
    assert_eq!(counter.votes_for(counter.log.tip().point), Votes { voters: 0b10010, quorum: 4 });
    assert_eq!(counter.votes_for(dissenter.log.tip().point), Votes { voters: 0b00100, quorum: 4 });
}

#[test]
fn only_a_voters_new_votes_in_the_active_epoch_are_forwarded() {
    let mut forwarder = replica(1, 3);
    hear(&mut forwarder, 0, status(&holding(0, 3, &["a"])));
    let voter = holding(0, 3, &["a", "b"]);
    assert_eq!(forwarder.new_votes(peer(0).id, &status(&voter)), [voter.log.tip().point]);
    assert_eq!(forwarder.new_votes(peer(2).id, &status(&voter)), []);
    assert_eq!(forwarder.new_votes(peer(0).id, &Status { epoch: epoch(1, 0), ..status(&voter) }), []);
}

#[test]
fn a_point_that_is_said_to_be_confirmed_is_taken_only_if_it_is_tentative() {
    let mut replica = holding(1, 3, &["a"]);
    let point = replica.log.tip().point;
    assert!(!replica.learn_confirmed(holding(0, 3, &["x"]).log.tip().point));
    assert!(replica.learn_confirmed(point));
    assert!(!replica.learn_confirmed(point));
}

#[test]
fn a_quorum_is_out_of_reach_once_too_many_voters_differ_or_are_out_of_contact() {
    let can_reach = |dissenters: &[usize], out_of_contact: &[usize]| {
        let mut counter = holding(4, 5, &["a"]);
        for voter in dissenters {
            hear(&mut counter, *voter, status(&holding(*voter, 5, &["x"])));
        }
        for voter in out_of_contact {
            hear(&mut counter, *voter, Status { hears_you: false, ..status(&replica(*voter, 5)) });
        }
        counter.can_reach_quorum()
    };
    assert!(can_reach(&[], &[]) && can_reach(&[1], &[]) && can_reach(&[], &[1]));
    assert!(can_reach(&[1, 2], &[]), "the two voters that have yet to vote may side with the dissenters");
    assert!(!can_reach(&[1], &[2]) && !can_reach(&[], &[1, 2]));
}
