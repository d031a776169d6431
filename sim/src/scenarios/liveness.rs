//! Schedules under which the protocol as printed in the paper stalls.

use vnet_protocol::Activity;
use vnet_protocol::message::Answer;

use super::*;
use crate::LinkFaults;
use crate::Place::{Replica, Sender};

#[test]
fn l1_a_silent_sender_costs_the_others_under_three_cycles_once_and_wakes_later() -> Outcome {
    let mut group = playing(5, 2)?;
    let start = group.now();
    group.partition(&[Sender(1)]);
    group.run_for(SECOND * 30)?;
    let delays: Vec<Duration> = latencies(&group, 0, start).into_iter().map(|latency| latency - HOP * 2).collect();
    assert!(delays.iter().all(|delay| *delay < CYCLE * 3));
    assert!(delays[3..].iter().all(Duration::is_zero) && delays.len() > 590);

    group.heal_network();
    group.require_progress()?;
    assert_eq!([Activity::DeliveredIncomplete, Activity::StartedEpoch].map(|activity| group.count(activity)), [5, 0]);
    Ok(())
}

#[test]
fn l2_loss_on_every_link_builds_no_backlog() -> Outcome {
    let mut group = playing(5, 10)?;
    group.set_link_faults(LinkFaults { loss: 0.3, ..LinkFaults::default() });
    group.run_for(SECOND * 50)?;
    let start = group.now();
    group.run_for(SECOND * 10)?;
    let last = latencies(&group, 0, start);
    assert!(last.len() > 180 && last.iter().sum::<Duration>() < CYCLE * 2 * last.len() as u32, "{last:?}");
    Ok(())
}

#[test]
fn l3_recovery_needs_only_a_majority() -> Outcome {
    for (size, stopped) in [(3, 0..1), (3, 1..2), (5, 0..2), (5, 3..5), (7, 0..3)] {
        let mut group = playing(size, 1)?;
        let start = group.now();
        for replica in stopped {
            group.pause(Replica(replica), SECOND * 3600);
        }
        group.run_for(SECOND * 3)?;
        let latencies = latencies(&group, 0, start);
        assert!(latencies.len() > 55 && latencies.iter().all(|latency| *latency < SECOND), "{size}: {latencies:?}");
        // The survivors are back on the fast path.
        assert_eq!((latencies.last(), group.count(Activity::StartedEpoch)), (Some(&(HOP * 2)), 1));
    }
    Ok(())
}

#[test]
fn l4_a_change_is_repeated_until_replicas_and_senders_have_it() -> Outcome {
    let mut group = playing(3, 1)?;
    let mut seen = [0; 4];
    group.set_script(move |_, _, packet| {
        let kind = match packet {
            Packet::Peer(PeerMessage::Prepare { .. }) => 0,
            Packet::Peer(PeerMessage::Fetch { .. }) => 1,
            Packet::Peer(PeerMessage::LogSuffix(_)) => 2,
            Packet::Answer(Answer::Roster(_)) => 3,
            _ => return Verdict::Pass,
        };
        seen[kind] += 1;
        if seen[kind] <= 6 { Verdict::Drop } else { Verdict::Pass }
    });
    let newcomers = [(); 3].map(|()| group.add_replica());
    change_members(&mut group, &newcomers)?;
    group.run_for(SECOND)?;
    for initial_member in 0..3 {
        group.crash_replica(initial_member);
    }
    let sent = group.trips(0).len();
    until(&mut group, |group| confirmed(group, 0) > sent)
}

#[test]
fn l5_joins_that_are_late_or_repeated_admit_a_sender_once_and_a_leave_removes_only_its_own() -> Outcome {
    let mut group = playing(3, 1)?;
    let joiner = group.add_sender(1);
    until(&mut group, |group| group.trips(joiner).len() == 1)?;
    let late = script(&mut group, Verdict::Delay(SECOND), move |from, _, _| from == Sender(joiner));
    until(&mut group, |_| late.get() >= 12)?;
    script(&mut group, Verdict::Repeat(SECOND * 2), move |from, _, _| from == Sender(joiner));
    until(&mut group, |group| confirmed(group, joiner) > 10)?;
    group.leave(joiner);
    group.run_for(SECOND * 4)?;

    assert_eq!(confirmed(&group, joiner), group.trips(joiner).len());
    assert!(latencies(&group, 0, SECOND).iter().all(|latency| *latency < CYCLE));
    assert_eq!([Activity::DeliveredIncomplete, Activity::StartedEpoch].map(|activity| group.count(activity)), [0, 0]);
    group.require_progress()
}

#[test]
fn l6_a_stall_leaves_no_drift_and_senders_take_turns_in_the_order() -> Outcome {
    let mut group = playing(3, 4)?;
    for place in group.places() {
        group.pause(place, SECOND * 2);
    }
    group.run_for(SECOND * 10)?;
    assert_eq!(u128::from(group.report(0).confirmed.0), group.now().as_millis() / CYCLE.as_millis());

    let mut last = [0; 4];
    for _ in 0..30 {
        group.run_for(CYCLE)?;
        last[group.last_applied(0)] += 1;
    }
    assert_eq!(last, [0, 10, 10, 10], "the owner is always first, and each other sender is last in turn");
    Ok(())
}
