//! Groups finding each other, and what passes between them.

use vnet_protocol::Activity;
use vnet_world::limits::NEIGHBORS;

use super::*;
use crate::{LinkFaults, seeds};

const QUICK: Setup = Setup { cycle: Duration::from_millis(50), ..SETUP };
const SINGLE: Setup = Setup { min_replicas: 1, ..QUICK };

fn standing_with_no_rendezvous(setup: Setup, places: &[[i64; 2]]) -> Result<System, Violation> {
    let mut system = standing(setup, places)?;
    system.kill_rendezvous(false);
    Ok(system)
}

#[test]
fn with_no_fault_joins_leaves_and_remote_events_need_no_consensus() -> Verdict {
    let slow = Network::Uniform { cycle: SECOND / 5, delay: SECOND / 10, jitter: Duration::ZERO, loss: 0.0 };
    for (network, min_replicas) in [(Network::ONE_SITE, 3), (Network::THREE_SITES, 5), (slow, 5)] {
        let mut system =
            System::new(Setup { network, cycle: network.cycle(), users: 8, min_replicas, reach: 200, ..SETUP })?;
        for user in 0..8 {
            system.log_in(user);
            system.set_active(user, true);
        }
        system.run_for(network.cycle() * 400)?;
        system.require_rest()?;
        system.stop_and_audit()?;
        assert!(["Joined", "Left", "EventApplied"].iter().all(|mark| system.marks[*mark] > 20), "{:?}", system.marks);
        assert_eq!(
            [Activity::StartedEpoch, Activity::Outvoted].map(|activity| system.marks[&seeds::mark_of(activity)]),
            [0, 0]
        );
    }
    Ok(())
}

#[test]
fn a_user_who_lingers_at_the_edge_of_range_joins_once() -> Verdict {
    let mut system = standing_with_no_rendezvous(QUICK, &[[0, 0], [105, 0]])?;
    for x in [99, 109, 100, 110, 98, 104] {
        system.perform(1, Action::Go([x, 0]));
        system.run_for(SECOND)?;
        assert_eq!(system.session(0).sees.len(), 1, "at {x}");
    }
    assert_eq!(system.marks.get("Left"), None);
    system.perform(1, Action::Go([111, 0]));
    system.run_for(SECOND)?;
    assert_eq!(system.session(0).sees.len() + system.session(1).sees.len(), 0);
    Ok(())
}

#[test]
fn with_no_rendezvous_users_find_each_other_after_any_leaps() -> Verdict {
    let mut system = standing(SINGLE, &Vec::from_iter((0..40).map(|n| [n * 1000, 0])))?;
    system.run_for(SECOND * 3)?;
    system.kill_rendezvous(false);
    for reach in [300, 100_000, 0, 500] {
        system.setup.reach = reach;
        for user in 0..40 {
            let to = system.anywhere();
            system.perform(user, Action::Go(to));
        }
        system.run_for(SECOND * 5)?;
        system.check_rest()?;
    }
    Ok(())
}

#[test]
fn groups_that_are_created_together_form_one_world_from_their_first_introductions() -> Verdict {
    let mut system = System::new(Setup { users: 30, ..SINGLE })?;
    (0..30).for_each(|user| _ = system.log_in(user));
    system.expect_between(0.0, 1.0, |system| (0..30).all(|user| system.generation(user) == 1))?;
    system.run_for(SECOND / 4)?;
    system.kill_rendezvous(false);
    system.expect_between(0.0, 5.0, |system| (0..30).all(|user| system.session(user).sees.len() == 29))
}

#[test]
fn in_a_crowd_each_sees_the_nearest() -> Verdict {
    let mut system =
        standing_with_no_rendezvous(SINGLE, &Vec::from_iter((0..50).map(|n| [50 + n % 10 * 3, n / 10 * 3])))?;
    assert!((0..50).all(|user| system.session(user).sees.len() == NEIGHBORS));
    system.perform(0, Action::Go([0, 0]));
    system.perform(49, Action::Go([1, 1]));
    system.run_for(SECOND * 2)?;
    system.check_rest()?;
    assert!(system.session(0).sees.contains_key("u49") && system.session(0).sees.len() == NEIGHBORS);
    Ok(())
}

#[test]
fn groups_that_were_cut_apart_for_a_minute_meet_again_with_no_rendezvous() -> Verdict {
    let mut system = standing_with_no_rendezvous(SINGLE, &[[0, 0], [10, 0]])?;
    let [first, second] = [0, 1].map(|user| Place::Replica(system.nodes_of(user)[0]));
    system.cut(first, second);
    system.cut(second, first);
    let gift = system.perform(0, Action::Give(1, GiftKind::Plain)).unwrap();
    system.run_for(SECOND * 60)?;
    assert_eq!((system.session(0).sees.len(), system.outcome(0, gift)), (0, Some(&Outcome::Unknown)));
    system.links.cuts.clear();
    system.run_for(SECOND * 3)?;
    system.check_rest()
}

#[test]
fn the_death_of_any_replica_hides_a_neighbor_for_under_half_a_second_or_a_second_if_all_were_quiescent() -> Verdict {
    for (victim, (is_quiescent, millis)) in
        (0..10).flat_map(|victim| [(false, 500), (true, 1000)].map(|case| (victim, case)))
    {
        let mut system =
            standing_with_no_rendezvous(Setup { min_replicas: 5, cache_nodes: 10, ..QUICK }, &[[0, 0], [10, 0]])?;
        let is_ready = |system: &System| {
            system.nodes[victim]
                .host()
                .unwrap()
                .replicas()
                .all(|(_, replica)| replica.core().is_quiescent() == is_quiescent)
        };
        if !is_quiescent {
            (0..2).for_each(|user| _ = system.perform(user, Action::Jam(false)));
            system.run_for(SECOND)?;
        }
        system.expect_between(0.0, 20.0, is_ready)?;
        system.crash(victim, FOR_GOOD);
        system.perform(1, Action::Go([20, 0]));
        system.run_for(Duration::from_millis(millis))?;
        assert!(
            system.session(0).sees["u1"] == system.session(1).view
                && system.outcome(1, system.session(1).operations.len() - 1).is_some()
        );
        assert_eq!(system.marks.get("Left"), None);
    }
    Ok(())
}

#[test]
fn a_group_that_moves_whole_keeps_its_neighbors_with_no_rendezvous_to_introduce_it() -> Verdict {
    let mut system = standing(SINGLE, &[[0, 0], [10, 0]])?;
    system.run_for(SECOND * 20)?;
    let from = system.nodes_of(1)[0];
    system.with_rendezvous(|state, _| state.move_replica("u1", &format!("fog-{from}"), "")).unwrap().unwrap();
    system.expect_between(0.0, 2.0, |system| system.nodes_of(1) != [from])?;
    system.kill_rendezvous(false);
    let gift = system.perform(0, Action::Give(1, GiftKind::Plain)).unwrap();
    system.expect_between(0.0, 1.0, |system| system.outcome(0, gift) == Some(&Outcome::Applied))?;
    system.run_for(SECOND * 12)?;
    assert_eq!(system.marks.get("Left"), None);
    Ok(())
}

#[test]
fn a_large_view_crosses_a_lossy_network_once_and_then_only_its_changes_do() -> Verdict {
    let mut system = standing_with_no_rendezvous(QUICK, &[[0, 0], [10, 0]])?;
    system.links.link_faults = LinkFaults { loss: 0.1, ..LinkFaults::default() };
    system.perform(0, Action::Pack(60_000));
    system.require_rest()?;
    system.run_for(SECOND * 2)?;
    system.links.link_faults = LinkFaults::default();
    system.sessions.iter_mut().for_each(|session| session.answered_bytes = 0);
    for step in 0..100 {
        system.perform(0, Action::Go([step % 7, 0]));
        system.run_for(QUICK.cycle)?;
    }
    system.require_rest()?;
    let bytes: usize = system.sessions.iter().map(|session| session.answered_bytes).sum();
    assert!(system.session(1).sees["u0"].len() > 60_000 && bytes < 120_000, "{bytes}");
    Ok(())
}

#[test]
fn a_remote_event_for_a_user_who_logs_out_meanwhile_has_a_known_outcome() -> Verdict {
    let mut system = standing(QUICK, &[[0, 0], [10, 0]])?;
    for number in 0..50 {
        if number == 10 {
            system.log_out(1);
        }
        system.perform(0, Action::Give(1, GiftKind::Plain));
        system.run_for(QUICK.cycle / 2)?;
    }
    system.run_for(SECOND * 5)?;
    assert!(system.marks["EventApplied"] > 0 && system.marks["EventRefused"] > 10, "{:?}", system.marks);
    assert_eq!(system.marks["EventApplied"] + system.marks["EventRefused"], 50);
    Ok(())
}

#[test]
fn no_remote_event_is_lost_to_a_user_who_logs_out_and_in_again_at_once() -> Verdict {
    for seed in 0..12 {
        let mut system = standing(Setup { seed, ..SETUP }, &[[0, 0], [10, 0]])?;
        system.log_out(1);
        for number in 0..60 {
            if number == 6 {
                system.log_in(1);
            }
            system.perform(0, Action::Give(1, GiftKind::Plain));
            system.run_for(CYCLE / 2)?;
        }
        system.require_rest()?;
        assert_eq!((system.generation(1), system.marks.get("EventUnknown")), (2, None));
        system.stop_and_audit()?;
    }
    Ok(())
}

#[test]
fn a_remote_event_that_a_new_generation_sends_again_counts_once() -> Verdict {
    let mut system = standing(SINGLE, &[[0, 0], [10, 0]])?;
    let node = system.nodes_of(0)[0];
    system.perform(0, Action::Jam(false));
    system.run_for(SECOND)?;
    system.cut(Place::Replica(node), Place::Sender(0));
    let gift = system.perform(0, Action::Give(1, GiftKind::Plain)).unwrap();
    let received = |system: &System| system.count_in_history(1, |entry| matches!(entry, Entry::Received { .. }));
    system.expect_between(0.0, 1.0, |system| received(system) == 1)?;
    system.crash(node, SECOND);
    system.heal();
    system.require_rest()?;
    assert_eq!((system.generation(0), system.outcome(0, gift), received(&system)), (2, Some(&Outcome::Unknown), 1));
    system.stop_and_audit()
}

#[test]
fn an_old_generation_cannot_act_on_a_neighbor_that_has_met_the_new_one() -> Verdict {
    let mut system = standing(SINGLE, &[[0, 0], [10, 0]])?;
    let old = system.session_of(0).unwrap();
    system.hide(&system.nodes_of(0));
    system.run_for(SECOND * 12)?;
    system.log_in(0);
    system.require_rest()?;
    let gift = system.submit(old, Action::Give(1, GiftKind::Plain)).unwrap();
    system.run_for(SECOND * 12)?;
    let outcome = system.sessions[old].operations[gift].settlement.as_ref().map(|settlement| &settlement.outcome);
    assert_eq!(
        (system.generation(0), system.sessions[old].generation(), outcome),
        (2, Some(Generation(1)), Some(&Outcome::Unknown))
    );
    assert_eq!(system.count_in_history(1, |entry| matches!(entry, Entry::Received { .. })), 0);
    Ok(())
}
