//! Schedules in which slow links or wrong clocks could cost a group its pace.

use vnet_protocol::Activity;

use super::*;
use crate::Place::{Replica, Sender};

/// Events reach one replica just before their cutoff, and the others by relay after the usual delivery timeout. If
/// those others did not wait for the relays, the replicas would differ and need a recovery.
#[test]
fn replicas_wait_for_relays_that_are_slower_than_a_cycle() -> Outcome {
    const SLOW: Verdict = Verdict::Delay(Duration::from_millis(70));
    let mut group = playing(3, 2)?;
    script(&mut group, SLOW, |_, _, packet| matches!(packet, Packet::Peer(_)));
    group.records(1);
    group.run_for(SECOND)?;

    group.set_script(|from, to, packet| match (from, to) {
        (Sender(1), Replica(0)) => Verdict::Delay(CYCLE * 2),
        (Sender(1), _) => Verdict::Drop,
        _ if matches!(packet, Packet::Peer(_)) => SLOW,
        _ => Verdict::Pass,
    });
    group.run_for(CYCLE * 14)?;
    let differences = [Activity::DeliveredIncomplete, Activity::StartedEpoch].map(|activity| group.count(activity));
    assert_eq!(differences, [0, 0]);

    let usual_timeout = (CYCLE * 29 / 10).as_micros() as i64;
    let records = group.records(1);
    let late = records.iter().flat_map(|record| &record.slots).filter(|slot| slot.after > Some(usual_timeout));
    assert!(late.count() >= 5, "no relays came after the usual timeout");
    group.require_progress()
}

/// A paused replica's clock steps by years, and its peers learn of that only when it resumes. They follow the step
/// once, by no more than the clock's cap. The check of the pace must wait for that, or it would report a violation.
#[test]
fn a_clock_step_behind_a_pause_moves_the_group_once_and_by_little() -> Outcome {
    let mut group = playing(3, 1)?;
    let cycles_ahead = |group: &Group| {
        let true_cycle = (group.now().as_millis() / CYCLE.as_millis()) as u64;
        group.report(0).delivered.0.saturating_sub(true_cycle)
    };
    group.pause(Replica(2), SECOND);
    group.skew(Replica(2), 50 * 365 * 86_400 * 1_000_000, 1.0);
    group.run_for(SECOND / 2)?;
    assert_eq!(cycles_ahead(&group), 0, "the step was known before the pause ended");

    group.require_pace()?;
    // The clock stops 40 cycles and 3 s beyond the confirmed point.
    assert!((60..=100).contains(&cycles_ahead(&group)), "{} cycles ahead", cycles_ahead(&group));
    group.require_progress()
}
