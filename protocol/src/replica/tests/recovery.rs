//! Whose promises a leader needs, and which log and voters it starts its epoch with.

use super::*;

/// Member 0 with these tentative cycles, just after it has begun a recovery.
fn preparing(size: u64, tags: &[&'static str]) -> TestReplica {
    let mut leader = holding(0, size, tags);
    leader.begin_recovery(Activity::RecoveryOnRequest);
    leader
}

#[test]
fn a_new_epoch_has_the_next_round_and_is_led_by_the_member_that_prepares_it() {
    let mut candidate = replica(2, 3);
    candidate.promise(epoch(4, 1));
    candidate.begin_recovery(Activity::Elected);
    assert_eq!((candidate.promised.round, candidate.promised.leader()), (5, 2));
}

#[test]
fn a_prepare_is_repeated_after_the_retry_time_to_the_members_that_have_not_promised() {
    let mut leader = preparing(5, &[]);
    let prepared_at = |leader: &mut TestReplica, now: Moment| {
        leader.handle_timeout(now);
        recipients_of(leader, |message| matches!(message, PeerMessage::Prepare { .. }))
    };
    assert_eq!(prepared_at(&mut leader, START), [1, 2, 3, 4]);
    promise_to(&mut leader, &mut replica(2, 5));
    assert_eq!(prepared_at(&mut leader, START + Timing::RETRY / 2), [0; 0]);
    assert_eq!(prepared_at(&mut leader, START + Timing::RETRY), [1, 3, 4]);
}

#[test]
fn an_epoch_starts_on_a_majority_of_members_promising_that_very_epoch() {
    let mut leader = preparing(5, &[]);
    let mut outsider = replica(1, 5);
    outsider.id = peer(7).id;
    promise_to(&mut leader, &mut replica(1, 5));
    promise_to(&mut leader, &mut replica(1, 5));
    promise_to(&mut leader, &mut outsider);
    let without_promise = log_suffix(&replica(2, 5), leader.confirmed().0);
    receive(&mut leader, 2, without_promise);
    assert_eq!(leader.epoch(), epoch(0, 0));
    promise_to(&mut leader, &mut replica(2, 5));
    assert_eq!(leader.epoch(), epoch(1, 0));
}

/// In a group of five, four votes confirm. So a point that two of three answering members hold may be confirmed.
#[test]
fn the_kept_log_holds_whatever_may_be_confirmed_and_otherwise_the_most_operations() {
    let logs: [&[&str]; 6] = [&[], &["a"], &["a", "b"], &["a", "c", "c"], &["x"], &["x", "y", "y", "y"]];
    for choice in 0..logs.len().pow(3) {
        let tags = [1, 6, 36].map(|place| logs[choice / place % logs.len()]);
        let answered = tags.map(|tags| tentative_points(&holding(0, 5, tags)));
        let mut leader = preparing(5, tags[0]);
        promise_to(&mut leader, &mut holding(1, 5, tags[1]));
        promise_to(&mut leader, &mut holding(2, 5, tags[2]));

        let may_be_confirmed = |point: &&Point| answered.iter().filter(|log| log.contains(point)).count() >= 2;
        let is_safe =
            |log: &&Vec<Point>| answered.iter().flatten().filter(may_be_confirmed).all(|point| log.contains(point));
        let kept = tentative_points(&leader);
        assert!(answered.contains(&kept) && is_safe(&&kept), "{tags:?}");
        assert_eq!(Some(kept.len()), answered.iter().filter(is_safe).map(Vec::len).max(), "{tags:?}");
    }
}

#[test]
fn a_voters_log_is_kept_over_a_longer_one_only_while_the_other_voter_is_unheard() {
    let own = tentative_points(&holding(0, 3, &["a"]));
    let longer = tentative_points(&holding(0, 3, &["x", "y"]));
    for (member, expected) in [(2, own), (1, longer)] {
        let mut leader = preparing(3, &["a"]);
        promise_to(&mut leader, &mut holding(member, 3, &["x", "y"]));
        assert_eq!(tentative_points(&leader), expected, "member {member} has promised");
    }
}

#[test]
fn the_log_of_a_later_epoch_is_kept_over_a_longer_one() {
    let mut member = replica(2, 3);
    member.promise(epoch(1, 1));
    member.enter_epoch(ActiveEpoch { epoch: epoch(1, 1), ..member.active }, &[]);
    member.vote(batch("x"));
    let mut leader = holding(0, 3, &["a", "b"]);
    leader.promise(epoch(1, 1));
    leader.begin_recovery(Activity::Elected);
    promise_to(&mut leader, &mut member);
    assert_eq!(tentative_points(&leader), tentative_points(&member));
}

#[test]
fn a_recovery_for_a_stall_lengthens_the_stall_timeout_and_takes_only_those_that_answered_as_voters() {
    for (cause, stalls, voters) in [(Activity::RecoveryForStall, 1, 0b01101), (Activity::RecoveryForQuorum, 0, 0b11111)]
    {
        let mut leader = replica(0, 5);
        for member in 1..5 {
            hear(&mut leader, member, status(&replica(member, 5)));
        }
        leader.begin_recovery(cause);
        promise_to(&mut leader, &mut replica(2, 5));
        promise_to(&mut leader, &mut replica(3, 5));
        assert_eq!((leader.stalls, leader.active.voters.bits()), (stalls, voters), "{cause:?}");
    }
}
