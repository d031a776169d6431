//! What players get from the protocol, in simulated time.

use vnet_protocol::Activity;

use super::*;
use crate::Behavior;
use crate::session::{Protocol, Session};
use vnet_audit::Latency;

#[test]
fn the_death_of_any_one_of_five_and_its_replacement_delay_nothing_by_more_than_a_cycle() -> Outcome {
    for victim in 0..5 {
        let mut group = playing(5, 1)?;
        let start = group.now();
        group.crash_replica(victim);
        let mut wanted = vec![group.add_replica()];
        wanted.extend((0..5).filter(|replica| *replica != victim));
        until(&mut group, |group| group.leader().is_some())?;
        change_members(&mut group, &wanted)?;
        group.run_for(start + SECOND * 3 - group.now())?;
        assert!(latencies(&group, 0, start).iter().all(|latency| *latency <= CYCLE + HOP * 2), "replica {victim}");
        assert_eq!((group.members().len(), group.members()[0], confirmed(&group, 0)), (5, 5, group.trips(0).len()));
    }
    Ok(())
}

#[test]
fn a_liar_costs_the_others_little() -> Outcome {
    let mut group = playing(5, 2)?;
    let start = group.now();
    group.set_behavior(1, Behavior::Lying);
    group.run_for(SECOND * 60)?;
    let latencies = latencies(&group, 0, start);
    let delayed = latencies.iter().filter(|latency| **latency > CYCLE).count();
    assert!(
        latencies.len() > 1190 && delayed < 12 && latencies.iter().all(|latency| *latency < CYCLE * 4),
        "{latencies:?}"
    );
    assert!(group.count(Activity::StartedEpoch) < 4);
    Ok(())
}

#[test]
fn queues_are_as_short_after_a_day_as_after_a_minute() -> Outcome {
    let network = Network::Uniform { cycle: SECOND, delay: CYCLE, jitter: Duration::ZERO, loss: 0.0 };
    let mut group = Group::new(Setup { seed: 1, network, replicas: 3, senders: 1 });
    // Joining has a peak of its own, and so has the time until the paths count as clear.
    group.run_for(SECOND * 100)?;
    group.take_peak();
    group.run_for(SECOND * 60)?;
    let minute = group.take_peak();
    group.run_for(SECOND * 86_400)?;
    assert_eq!((group.take_peak(), confirmed(&group, 0) > 86_400), (minute, true));
    Ok(())
}

#[test]
fn latency_targets_hold_against_the_baselines() -> Outcome {
    let mean = |latency: Latency| latency.mean.unwrap();
    let jitter = [50, 150, 250].map(|jitter| (Network::paper_jitter(Duration::from_millis(jitter)), 0.8, Some(1.15)));
    let loss = [0.3, 0.5, 0.7].map(|loss| (Network::paper_loss(loss).unwrap(), 0.8, None));
    for (network, of_raft, of_one_server) in jitter.into_iter().chain(loss).chain([(Network::THREE_SITES, 0.9, None)]) {
        let session = Session::new(network, 1, 600);
        let fast = session.run(Protocol::Fast)?;
        let raft = session.run(Protocol::Raft)?;
        let one = session.run(Protocol::PrimaryBackup)?;
        assert!(
            fast.delivery_rate >= 0.999 && mean(fast.confirmed_ms) <= of_raft * mean(raft.confirmed_ms),
            "{fast:?} {raft:?}"
        );
        assert!(
            of_one_server.is_none_or(|ratio| mean(fast.first_ms) <= ratio * mean(one.first_ms)),
            "{fast:?} {one:?}"
        );
    }
    let session = Session::new(Network::ONE_SITE, 1, 600);
    assert!(
        mean(session.run(Protocol::Fast)?.owner_first_ms)
            <= 1.1 * mean(session.run(Protocol::PrimaryBackup)?.owner_first_ms)
    );
    Ok(())
}

/// A baseline that took more hops than it must would flatter the protocol.
#[test]
fn each_protocol_takes_just_the_hops_that_it_needs() -> Outcome {
    let network = Network::Uniform { cycle: CYCLE, delay: HOP * 2, jitter: Duration::ZERO, loss: 0.0 };
    let millis = |protocol| Ok::<_, Violation>(Session::new(network, 1, 20).run(protocol)?.confirmed_ms.mean.unwrap());
    assert_eq!([millis(Protocol::Fast)?, millis(Protocol::PrimaryBackup)?], [20.0, 20.0]);
    assert_eq!([millis(Protocol::Raft)?, millis(Protocol::ReliablePrimaryBackup)?], [40.0, 40.0]);
    assert!(millis(Protocol::Consensus)? <= 80.0, "at most a cycle, and then a query, a proposal and an answer");
    Ok(())
}

#[test]
fn a_member_change_at_any_moment_costs_a_cycle_and_the_hops_of_one_recovery() -> Outcome {
    for millis in 0..50 {
        let mut group = playing(5, 1)?;
        let start = group.now();
        group.crash_replica(4);
        group.run_for(Duration::from_millis(millis))?;
        change_members(&mut group, &[0, 1, 2, 3])?;
        group.run_for(SECOND)?;
        let worst = worst_latency(&group, 0, start);
        assert!(worst <= CYCLE + HOP * 6, "{worst:?} at {millis} ms");
    }
    Ok(())
}
