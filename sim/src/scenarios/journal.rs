//! What the console is told of each cycle.

use vnet_protocol::Arrival::{self, *};

use super::*;

/// How the only sender's events arrived at replica 1, around a fault that lasts for `cycles`. Runs of one kind of
/// arrival count once.
fn arrivals(cycles: u32, fault: impl FnOnce(&mut Group)) -> Result<Vec<Arrival>, Violation> {
    let mut group = playing(3, 1)?;
    group.records(1);
    group.run_for(SECOND)?;
    fault(&mut group);
    group.run_for(CYCLE * cycles)?;
    group.heal_network();
    group.run_for(SECOND * 2)?;
    let mut arrivals: Vec<Arrival> =
        group.records(1).iter().flat_map(|record| &record.slots).map(|slot| slot.arrival).collect();
    arrivals.dedup();
    Ok(arrivals)
}

#[test]
fn each_fault_shows_as_its_own_kind_of_arrival() -> Outcome {
    let sender = Place::Sender(0);
    let replica = Place::Replica(1);
    assert_eq!(arrivals(5, |group| group.cut(sender, replica))?, [OnTime, Relayed, OnTime]);
    assert_eq!(arrivals(1, |group| group.partition(&[sender]))?, [OnTime, Late, OnTime]);
    assert_eq!(arrivals(10, |group| group.partition(&[sender]))?, [OnTime, Empty, Late, OnTime]);
    assert_eq!(arrivals(1, |group| group.crash_replica(0))?, [OnTime, Recovered, OnTime]);
    Ok(())
}

#[test]
fn a_replica_that_is_asked_to_lead_takes_over_within_a_cycle() -> Outcome {
    let mut group = playing(5, 1)?;
    let start = group.now();
    group.request_leadership(3);
    group.run_for(SECOND)?;
    assert_eq!(group.leader(), Some(3));
    assert!(worst_latency(&group, 0, start) <= CYCLE + HOP * 2);
    Ok(())
}
