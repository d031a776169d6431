//! Schedules under which the protocol as printed in the paper is unsafe.

use std::cell::RefCell;
use std::collections::BTreeMap;

use vnet_protocol::message::Answer;
use vnet_protocol::{Activity, Generation};

use super::*;
use crate::Behavior;
use crate::Place::{Replica, Sender};

#[test]
fn s1_one_replicas_answer_is_only_tentative() -> Outcome {
    let mut group = playing(3, 1)?;
    let before = confirmed(&group, 0);
    script(&mut group, Verdict::Drop, |from, to, _| matches!((from, to), (Sender(_) | Replica(0), Replica(1 | 2))));
    until(&mut group, |group| group.trips(0).get(before).is_some_and(|trip| trip.answered.is_some()))?;
    group.crash_replica(0);
    group.run_for(SECOND * 2)?;
    assert_eq!((confirmed(&group, 0), group.replaced(0)), (before, 1));
    group.heal_network();
    group.require_progress()
}

#[test]
fn s2_a_recovering_replica_delivers_nothing_that_arrives_later() -> Outcome {
    let mut group = playing(5, 1)?;
    let withheld = script(&mut group, Verdict::Drop, |_, to, packet| to != Replica(0) && is_log_suffix(packet));
    group.request_members(vec![0, 1, 2, 3]);
    until(&mut group, |_| withheld.get() > 0)?;
    let prepared_at = group.report(1).delivered;
    let sent = group.trips(0).len();
    group.run_for(CYCLE * 5)?;
    assert_eq!((group.report(1).delivered, group.trips(0).len()), (prepared_at, sent + 5));
    group.heal_network();
    group.require_progress()
}

#[test]
fn s3_a_removed_replica_that_keeps_answering_confirms_nothing() -> Outcome {
    let mut group = playing(3, 1)?;
    for (a, b) in [(0, 1), (0, 2), (1, 0), (2, 0)] {
        group.cut(Replica(a), Replica(b));
    }
    let before = confirmed(&group, 0);
    let stale = script(&mut group, Verdict::Drop, |from, to, _| matches!((from, to), (Replica(1 | 2), Sender(_))));
    until(&mut group, |group| group.leader() == Some(1))?;
    change_members(&mut group, &[1, 2])?;
    let answered = group.trips(0).iter().filter(|trip| trip.answered.is_some()).count();
    assert!(stale.get() > 0 && answered > before + 5, "the old leader went on answering");
    assert_eq!(confirmed(&group, 0), before);
    group.heal_network();
    group.require_progress()
}

#[test]
fn s4_two_payloads_under_one_number_never_both_count() -> Outcome {
    let mut group = playing(3, 2)?;
    group.set_behavior(1, Behavior::Lying);
    group.run_for(SECOND * 2)?;
    assert!(group.count(Activity::RolledBack) > 0, "the replicas never differed");

    // A client that restarts numbers its operations from 0 again, under a new session.
    group.crash_sender(0);
    let restarted = group.add_sender(0);
    group.require_progress()?;
    assert!(confirmed(&group, 0) > 0 && confirmed(&group, restarted) > 0);
    Ok(())
}

#[test]
fn s5_a_replica_with_no_state_is_never_elected() -> Outcome {
    let mut group = playing(3, 1)?;
    let newcomer = group.add_replica();
    let withheld =
        script(&mut group, Verdict::Drop, move |_, to, packet| to == Replica(newcomer) && is_log_suffix(packet));
    group.request_members(vec![newcomer, 0, 1, 2]);
    until(&mut group, |_| withheld.get() > 2)?;
    group.crash_replica(0);
    group.require_progress()?;
    assert_eq!((group.leader(), group.members()), (Some(1), vec![0, 1, 2]));
    Ok(())
}

/// The old generation lives on with a history and members of its own, and its answers reach a sender that has moved to
/// the new generation. That a new Rendezvous adopts a living group is tested with the Rendezvous.
#[test]
fn s6_a_sender_takes_neither_state_nor_members_from_an_old_generation() -> Outcome {
    let mut old = playing(3, 2)?;
    let recorded = Rc::new(RefCell::new(Vec::new()));
    let recorder = recorded.clone();
    old.set_script(move |_, to, packet| {
        if let (Sender(0), Packet::Answer(answer)) = (to, packet) {
            recorder.borrow_mut().push(answer.clone());
        }
        Verdict::Pass
    });
    old.run_for(SECOND)?;
    change_members(&mut old, &[1, 2])?;
    let answers: Vec<Answer> = recorded.take();
    let confirms = |answer: &Answer| matches!(answer, Answer::Update(update) if update.confirmed.cycle.0 > 30);
    assert!(answers.iter().any(confirms) && answers.iter().any(|answer| matches!(answer, Answer::Roster(_))));

    let mut new = Group::of_generation(Setup { seed: 2, network: NETWORK, replicas: 3, senders: 1 }, Generation(2));
    new.run_for(SECOND + CYCLE / 2)?;
    let before = confirmed(&new, 0);
    let pending = Rc::new(RefCell::new(answers.into_iter()));
    let source = pending.clone();
    new.set_script(move |_, _, packet| {
        if let Packet::Answer(answer) = packet {
            let Some(old_answer) = source.borrow_mut().next() else { return Verdict::Drop };
            *answer = old_answer;
        }
        Verdict::Pass
    });
    until(&mut new, |_| pending.borrow().len() == 0)?;
    new.run_for(CYCLE)?;
    assert_eq!(confirmed(&new, 0), before);
    assert_eq!(new.roster_known_to(0), new.roster_of(0));
    new.heal_network();
    new.require_progress()
}

#[test]
fn s7_the_newest_log_wins_over_the_longest() -> Outcome {
    let mut group = playing(3, 1)?;
    group.partition(&[Replica(1)]);
    group.run_for(SECOND * 10)?;
    let stale = group.report(1);
    let fresh = group.report(2);
    assert!(stale.delivered.0 - stale.confirmed.0 > 30 && stale.delivered < fresh.confirmed);
    group.crash_replica(0);
    group.heal_network();
    group.require_progress()?;
    assert_eq!(group.leader(), Some(1));
    Ok(())
}

/// Causes a recovery, and delivers the matching messages again when it is long over.
fn replay_after_recovery(matches: fn(&Packet) -> bool) -> Outcome {
    let mut group = playing(5, 2)?;
    let replayed = script(&mut group, Verdict::Repeat(SECOND * 5), move |_, _, packet| matches(packet));
    change_members(&mut group, &[0, 1, 2, 3])?;
    group.crash_replica(0);
    until(&mut group, |group| group.leader().is_some())?;
    group.run_for(SECOND)?;
    let state =
        |group: &Group| ([1, 2, 3].map(|replica| group.report(replica).epoch), group.count(Activity::RolledBack));
    let before = state(&group);
    let start = group.now();
    group.run_for(SECOND * 6)?;
    assert!(replayed.get() > 4);
    assert_eq!(state(&group), before);
    assert!(latencies(&group, 0, start).iter().all(|latency| *latency < CYCLE));
    group.require_progress()
}

#[test]
fn s8_a_delayed_prepare_reopens_nothing() -> Outcome {
    replay_after_recovery(is_prepare)
}

#[test]
fn s9_a_join_falls_in_the_same_cycle_everywhere_whatever_the_clocks_say() -> Outcome {
    let mut group = playing(5, 1)?;
    for (replica, rate) in [0.8, 0.9, 1.0, 1.1, 1.2].into_iter().enumerate() {
        group.skew(Replica(replica), replica as i64 * 17_000, rate);
    }
    for user in 1..6 {
        let sender = group.add_sender(user);
        until(&mut group, |group| confirmed(group, sender) > 3)?;
    }
    assert_eq!([Activity::StartedEpoch, Activity::Outvoted].map(|activity| group.count(activity)), [0, 0]);
    Ok(())
}

#[test]
fn s10_the_session_table_is_the_same_at_a_replica_that_lags() -> Outcome {
    let mut group = playing(5, 2)?;
    group.pause(Replica(4), SECOND);
    group.leave(1);
    group.add_sender(2);
    group.run_for(SECOND * 2)?;
    assert!(group.report(4).confirmed.0 + 2 >= group.report(0).confirmed.0);
    // With one more gone, every cycle needs the vote of the one that lagged.
    group.crash_replica(3);
    group.require_progress()?;
    assert_eq!(group.count(Activity::StartedEpoch), 0);
    Ok(())
}

#[test]
fn s11_newcomers_get_each_senders_progress_with_the_state() -> Outcome {
    let mut group = playing(3, 3)?;
    for sender in 0..3 {
        group.set_behavior(sender, Behavior::Erratic);
    }
    // Senders hear nothing for a while, so they resend operations that the snapshot has applied.
    script(&mut group, Verdict::Drop, |_, _, packet| matches!(packet, Packet::Answer(Answer::Update(_))));
    group.run_for(CYCLE * 5)?;
    let newcomers = [(); 3].map(|()| group.add_replica());
    change_members(&mut group, &newcomers)?;
    group.run_for(SECOND)?;
    for initial_member in 0..3 {
        group.crash_replica(initial_member);
    }
    assert_eq!(group.count(Activity::InstalledSnapshot), 3);
    group.heal_network();
    group.require_progress()
}

#[test]
fn s12_a_resend_and_its_late_original_count_once() -> Outcome {
    let mut group = playing(3, 1)?;
    for delay in [CYCLE * 2, CYCLE * 4, SECOND] {
        let late = script(&mut group, Verdict::Delay(delay), |from, _, _| from == Sender(0));
        until(&mut group, |_| late.get() >= 12)?;
        script(&mut group, Verdict::Repeat(delay), |from, _, _| from == Sender(0));
        group.run_for(SECOND * 2)?;
    }
    assert!(group.count(Activity::DeliveredIncomplete) > 0, "no event was late");
    group.require_progress()?;
    assert_eq!(confirmed(&group, 0), group.trips(0).len());
    Ok(())
}

#[test]
fn s13_a_stale_log_from_an_old_leader_rolls_nothing_back() -> Outcome {
    replay_after_recovery(is_log_suffix)
}

/// Replica 1 starts an epoch with an operation that only it has heard, and the others go on without that operation in a
/// later epoch. If replica 2 still entered the earlier epoch, its vote would confirm the operation to the sender.
#[test]
fn s13_the_log_of_an_epoch_that_is_no_longer_promised_gets_no_vote() -> Outcome {
    let mut group = playing(3, 1)?;
    let first_epoch = group.report(2).epoch;
    let before = confirmed(&group, 0);
    let delayed = Rc::new(Cell::new(0));
    let count = delayed.clone();
    group.set_script(move |from, to, packet| match (from, to) {
        (Replica(1), Replica(2)) if is_prepare(packet) => Verdict::Pass,
        (Replica(1), Replica(2)) if is_log_suffix(packet) => {
            count.set(count.get() + 1);
            Verdict::Delay(SECOND)
        }
        (Replica(0), Replica(2)) if is_log_suffix(packet) => Verdict::Drop,
        (Sender(_) | Replica(1), Replica(0 | 2)) | (Replica(0), Replica(1)) => Verdict::Drop,
        _ => Verdict::Pass,
    });
    until(&mut group, |group| group.trips(0).get(before).is_some_and(|trip| trip.answered.is_some()))?;
    group.request_leadership(1);
    until(&mut group, |_| delayed.get() > 0)?;
    let stale_epoch = group.report(1).epoch;

    // Replica 0 cannot hear replica 1, so it can start an epoch only with the promise of replica 2.
    let overtaken = group.run_until(SECOND, |group| group.report(0).epoch > stale_epoch)?;
    assert!(overtaken && stale_epoch > first_epoch, "no later epoch was promised before the log arrived");
    group.run_for(SECOND)?;
    let meanwhile = (group.report(2).epoch, confirmed(&group, 0));
    group.heal_network();
    group.require_progress()?;
    assert_eq!(meanwhile, (first_epoch, before));
    Ok(())
}

#[test]
fn s14_a_leader_that_dies_at_any_point_of_a_change_leaves_one_member_set() -> Outcome {
    let mut outcomes = BTreeMap::new();
    for hops in 0..50 {
        let mut group = playing(5, 1)?;
        let first = group.add_replica();
        let second = group.add_replica();
        group.request_members(vec![first, 0, 1, 2, 3]);
        group.run_for(HOP * hops)?;
        group.crash_replica(0);
        until(&mut group, |group| group.leader().is_some())?;
        group.request_members(vec![second, 1, 2, 3, 4]);

        let mut rosters = BTreeMap::new();
        group.run_until(SECOND, |group| {
            for roster in (0..=second).map(|replica| group.roster_of(replica)) {
                assert_eq!(
                    *rosters.entry(roster.configuration.0).or_insert_with(|| roster.members.clone()),
                    roster.members
                );
            }
            false
        })?;
        outcomes.insert(rosters.get(&2).map(|members| members[0].peer.id.0), hops);
        group.require_progress()?;
    }
    assert!(
        outcomes.contains_key(&Some(5)) && outcomes.contains_key(&Some(6)),
        "each change should win once: {outcomes:?}"
    );
    Ok(())
}

#[test]
fn s15_a_dead_member_neither_stops_collection_nor_stands_in_for_a_slow_one() -> Outcome {
    let mut group = playing(5, 1)?;
    group.crash_replica(4);
    for (absence, snapshots) in [(SECOND * 2, 0), (SECOND * 20, 1)] {
        group.partition(&[Replica(3)]);
        group.run_for(absence)?;
        group.heal_network();
        let target = group.report(0).confirmed;
        until(&mut group, |group| group.report(3).confirmed > target)?;
        assert_eq!(group.count(Activity::InstalledSnapshot), snapshots);
    }
    group.require_progress()
}

#[test]
fn a_snapshot_that_cannot_be_restored_leaves_the_newcomer_out() -> Outcome {
    let mut group = playing(3, 1)?;
    let newcomer = group.add_replica();
    group.set_module_missing(true);
    group.request_members(vec![newcomer, 0, 1]);
    group.require_progress()?;
    until(&mut group, |group| group.count(Activity::RefusedSnapshot) > 3)?;
    assert_eq!(group.members(), [0, 1, 2]);
    Ok(())
}

/// The voters never hear each other, so only the sender knows that their votes match. One voter then dies, and the
/// member that does not vote has delivered the same cycles without the sender.
#[test]
fn a_recovery_keeps_cycles_that_only_the_sender_knows_to_be_confirmed() -> Outcome {
    let mut group = playing(3, 1)?;
    let known_to_replicas = group.report(1).confirmed;
    let before = confirmed(&group, 0);
    script(&mut group, Verdict::Drop, |from, to, packet| {
        matches!((from, to), (Replica(0), Replica(_)) | (Replica(_), Replica(0)) | (Sender(_), Replica(2)))
            || matches!(packet, Packet::Peer(PeerMessage::Relay { .. }))
    });
    until(&mut group, |group| confirmed(group, 0) >= before + 3)?;
    assert_eq!(group.report(1).confirmed, known_to_replicas);
    group.crash_replica(0);
    until(&mut group, |group| group.count(Activity::RolledBack) > 0)?;
    group.heal_network();
    group.require_progress()
}
