//! Groups whose majority is dead, or only seems so.

use super::*;

/// The user moves in every cycle, on a group whose first so many nodes the Rendezvous cannot hear.
fn hidden(setup: Setup, nodes: usize) -> Result<System, Violation> {
    let mut system = alone(setup)?;
    system.set_active(0, true);
    system.run_for(SECOND * 2)?;
    system.hide(&system.nodes_of(0)[..nodes]);
    Ok(system)
}

fn assert_nothing_was_rolled_back(mut system: System) -> Verdict {
    let settled = system.session(0).settled;
    system.heal();
    system.run_for(SECOND * 8)?;
    assert!(system.session(0).settled > settled + 70, "play has not gone on");
    assert_eq!((system.generation(0), system.rolled_back(0), system.hosted()), (1, 0, 3));
    system.stop_and_audit()
}

#[test]
fn a_group_that_only_the_rendezvous_cannot_hear_for_25_seconds_loses_nothing() -> Verdict {
    for declared in [0, 1] {
        let mut system = hidden(Setup { declared, ..SETUP }, 3)?;
        system.run_for(SECOND * 25)?;
        assert_eq!((system.events("NodeDown"), system.endings()), (3, vec![]));
        assert!(system.session(0).settled > 250);
        assert_nothing_was_rolled_back(system)?;
    }
    Ok(())
}

#[test]
fn a_silent_group_that_was_given_up_is_adopted_when_it_returns() -> Verdict {
    for more_seconds in [5, 70] {
        let mut system = hidden(SETUP, 3)?;
        // As in a real process, no tick then falls exactly on a timeout.
        system.rendezvous.clock.adjust(system.agenda.now(), 0, 1.001);
        system.expect_between(69.0, 74.0, |system| system.endings() == [Ending::MajoritySilent])?;
        system.run_for(SECOND * more_seconds)?;
        assert_eq!((system.events("MajorityLost"), system.group(0)), (1, None));
        assert_nothing_was_rolled_back(system)?;
    }
    Ok(())
}

#[test]
fn the_minority_of_a_silent_group_is_saved_and_kept() -> Verdict {
    let mut system = hidden(SETUP, 2)?;
    let nodes = system.nodes_of(0);
    for (from, to) in [(0, 2), (1, 2), (2, 0), (2, 1)] {
        system.cut(Place::Replica(nodes[from]), Place::Replica(nodes[to]));
    }
    system.run_for(SECOND * 2)?;
    let save = system.with_rendezvous(|state, _| state.save_world(WORLD)).unwrap().unwrap().remove(0);
    system.expect_between(7.0, 12.0, |system| system.rendezvous.state.as_ref().unwrap().is_over(&save))?;
    let group = system.group(0).unwrap();
    assert_eq!((group.saved, system.endings(), system.is_whole(0)), (group.cycle, vec![], true));
    assert_nothing_was_rolled_back(system)
}

#[test]
fn a_group_whose_nodes_are_dead_is_replaced_after_ten_seconds_and_its_player_is_told() -> Verdict {
    let mut system = alone(SETUP)?;
    system.set_active(0, true);
    system.run_for(SECOND * 3)?;
    system.nodes_of(0).into_iter().for_each(|node| system.crash(node, FOR_GOOD));
    system.expect_between(10.0, 14.0, |system| system.generation(0) == 2)?;
    assert!(system.endings() == [Ending::MajoritySilent] && system.rolled_back(0) >= 20);
    system.stop_and_audit()
}

#[test]
fn a_group_whose_nodes_have_restarted_is_replaced_at_once_from_its_newest_survivor() -> Verdict {
    // Half of an even group is enough to lose.
    for (min_replicas, lost) in [(3, 2), (4, 2), (5, 3)] {
        let mut system = alone(Setup { min_replicas, ..SETUP })?;
        let nodes = system.nodes_of(0);
        // Where two survive, one of them is behind.
        let behind = nodes[min_replicas - 1];
        for other in nodes.iter().filter(|_| min_replicas - lost > 1) {
            system.cut(Place::Replica(*other), Place::Replica(behind));
        }
        let moved = system.perform(0, Action::Go([5, 5])).unwrap();
        system.expect_between(0.0, 2.0, |system| system.outcome(0, moved) == Some(&Outcome::Applied))?;
        system.run_for(SECOND / 2)?;
        nodes[..lost].iter().for_each(|node| system.crash(*node, SECOND / 10));
        system.set_active(0, true);
        system.expect_between(1.0, 5.0, |system| system.generation(0) == 2)?;
        assert_eq!((system.endings(), system.rolled_back(0)), (vec![Ending::MajorityGone], 0));
    }
    Ok(())
}

#[test]
fn a_node_that_stalls_before_it_has_read_its_orders_has_not_lost_those_replicas() -> Verdict {
    // The node's next heartbeat goes before it reads the order, and for some of these times a tick comes in between.
    for millis in (5000..5250).step_by(10) {
        let mut system = System::new(Setup { min_replicas: 1, cache_nodes: 2, ..SETUP })?;
        system.run_for((system.nodes[0].next_heartbeat - system.now()).saturating_sub(Duration::from_millis(1)))?;
        system.pause(0, Duration::from_millis(millis));
        system.log_in(0);
        system.expect_between(0.0, 0.5, |system| system.generation(0) == 1)?;
        system.set_active(0, true);
        system.run_for(SECOND * 10)?;
        assert_eq!((system.nodes_of(0), system.generation(0), system.endings()), (vec![0], 1, vec![]));
    }
    Ok(())
}

#[test]
fn a_group_with_a_majority_in_sight_is_never_given_up_and_one_with_half_is() -> Verdict {
    for (min_replicas, endings) in [(3, vec![]), (2, vec![Ending::MajoritySilent])] {
        let mut system = alone(Setup { min_replicas, ..SETUP })?;
        let nodes = system.nodes_of(0);
        system.crash(nodes[0], FOR_GOOD);
        system.cut(Place::Replica(nodes[1]), Place::Replica(nodes[min_replicas - 1]));
        system.set_active(0, true);
        system.run_for(SECOND * 20)?;
        assert_eq!(system.endings(), endings);
    }
    Ok(())
}

#[test]
fn a_group_is_replaced_if_the_only_member_that_knew_of_a_repair_dies() -> Verdict {
    let configuration = |system: &System, node: usize| {
        system.nodes[node].host().unwrap().replicas().next().unwrap().1.core().epoch().configuration.0
    };
    // The moment is a few milliseconds wide, and comes only if that follower is a voter.
    for (millis, seed) in (0..1000).step_by(5).flat_map(|millis| (1..=4).map(move |seed| (millis, seed))) {
        let mut system = alone(Setup { seed, ..SETUP })?;
        let leader = system.leader_of(0).unwrap().0;
        let followers = Vec::from_iter(system.nodes_of(0).into_iter().filter(|node| *node != leader));
        system.set_active(0, true);
        system.crash(followers[0], SECOND / 10);
        system.expect_between(0.0, 2.0, |system| system.hosted() == 3)?;
        system.run_for(Duration::from_millis(millis))?;
        (0..6).for_each(|node| system.cut(Place::Replica(followers[1]), Place::Replica(node)));
        system.run_for(SECOND)?;
        if [leader, followers[1]].map(|node| configuration(&system, node)) == [1, 2] {
            assert_eq!(system.events("MembersChanged"), 1);
            system.crash(followers[1], SECOND / 10);
            system.expect_between(9.0, 14.0, |system| system.generation(0) == 2)?;
            system.heal();
            return system.stop_and_audit();
        }
    }
    panic!("the follower has never been the only one to see the change confirmed");
}

#[test]
fn a_silent_group_is_superseded_by_a_new_login_and_stops_at_its_next_save() -> Verdict {
    let mut system = hidden(Setup { checkpoint_every: SECOND * 8, ..SETUP }, 3)?;
    system.run_for(SECOND * 5)?;
    assert_eq!(system.ask(0, 99).unwrap_err(), Denial::NoMajority);
    system.run_for(SECOND * 7)?;
    assert_eq!(system.endings(), []);
    let second = system.start_session(0);
    system.expect_between(0.0, 1.0, |system| system.sessions[second].generation() == Some(Generation(2)))?;
    system.expect_between(1.0, 12.0, |system| system.generation(0) == 2)?;
    assert!(system.marks["TwoGenerations"] > 0 && (1..=100).contains(&system.rolled_back(0)));
    system.heal();
    system.expect_between(0.0, 3.0, |system| system.hosted() == 3)?;
    system.stop_and_audit()
}

#[test]
fn a_declared_group_is_replaced_unasked_after_ten_seconds_or_after_a_minute_more_if_it_had_players() -> Verdict {
    for (seconds_since_play, wait) in [(20, 9.0), (0, 69.0)] {
        let mut system = alone(Setup { declared: 1, ..SETUP })?;
        system.run_for(SECOND * 10)?;
        system.vanish(system.session_of(0).unwrap());
        system.run_for(SECOND * seconds_since_play)?;
        system.nodes_of(0).into_iter().for_each(|node| system.crash(node, FOR_GOOD));
        system.expect_between(wait - 3.0, wait + 4.0, |system| system.group(0).unwrap().generation == 2)?;
    }
    Ok(())
}

#[test]
fn a_silent_group_does_not_hold_up_a_stop_or_the_deletion_of_its_world() -> Verdict {
    for is_stop in [true, false] {
        let mut system = hidden(SETUP, 3)?;
        system.run_for(SECOND * 15)?;
        if is_stop {
            assert_eq!(system.state().stop(), 1);
        } else {
            system.declare(|declaration| declaration.worlds.clear());
        }
        system.expect_between(0.0, 1.0, |system| system.endings() == [Ending::MajoritySilent])?;
    }
    Ok(())
}

#[test]
fn a_rendezvous_that_hears_too_few_nodes_or_no_storage_gives_up_nothing() -> Verdict {
    for hides_storage in [false, true] {
        let mut system = hidden(Setup { declared: 1, ..SETUP }, 3)?;
        let other = (0..6).find(|node| !system.nodes_of(0).contains(node)).unwrap();
        system.hide(&[if hides_storage { 6 } else { other }]);
        system.run_for(SECOND * 80)?;
        assert_eq!(system.endings(), []);
        assert_nothing_was_rolled_back(system)?;
    }
    Ok(())
}

#[test]
fn a_rendezvous_that_was_stalled_does_not_count_that_time_as_silence() -> Verdict {
    let mut system = hidden(SETUP, 3)?;
    system.rendezvous.clock.paused_until = system.now() + SECOND * 30;
    system.run_for(SECOND * 32)?;
    system.start_session(0);
    system.expect_between(8.5, 11.0, |system| system.endings() == [Ending::MajoritySilent])
}

#[test]
fn an_old_generation_that_returns_to_a_new_rendezvous_takes_no_login() -> Verdict {
    let mut system = hidden(SETUP, 3)?;
    system.vanish(system.session_of(0).unwrap());
    system.run_for(SECOND * 12)?;
    system.log_in(0);
    system.expect_between(0.0, 1.0, |system| system.generation(0) == 2)?;
    system.log_out(0);
    // The session that vanished has not logged out.
    system.expect_between(60.0, 70.0, |system| system.hosted() == 3)?;
    system.replace_rendezvous();
    system.heal();
    system.log_in(0);
    system.expect_between(0.0, 4.0, |system| system.generation(0) > 0)?;
    assert_eq!((system.generation(0), system.events("Adopted"), system.endings()), (3, 1, vec![Ending::Fenced]));
    Ok(())
}

#[test]
fn a_later_generation_that_returns_takes_the_place_of_an_older_one() -> Verdict {
    let mut system = hidden(Setup { cache_nodes: 9, ..SETUP }, 3)?;
    let old = system.nodes_of(0);
    system.run_for(SECOND * 12)?;
    system.log_in(0);
    system.expect_between(0.0, 1.0, |system| system.generation(0) == 2)?;
    system.run_for(SECOND)?;
    system.replace_rendezvous();
    system.heal();
    system.hide(&system.nodes_of(0));
    system.expect_between(0.0, 2.0, |system| system.group(0).is_some_and(|group| group.generation == 1))?;
    system.heal();
    system.expect_between(0.0, 3.0, |system| system.hosted() == 3)?;
    assert_eq!((system.endings(), system.group(0).unwrap().generation), (vec![Ending::Superseded], 2));
    assert!(system.nodes_of(0).iter().all(|node| !old.contains(node)));
    Ok(())
}

#[test]
fn after_a_power_cut_of_everything_play_goes_on_from_the_last_checkpoint() -> Verdict {
    let mut system = alone(Setup { storage_nodes: 3, checkpoint_every: SECOND * 3, ..SETUP })?;
    system.set_active(0, true);
    system.run_for(SECOND * 11)?;
    system.observer.play_faults.add(system.now()..system.now() + SECOND);
    system.cut_all_power();
    system.heal();
    system.expect_between(0.0, 5.0, |system| system.generation(0) == 2)?;
    assert!((1..=32).contains(&system.rolled_back(0)), "{}", system.rolled_back(0));
    system.stop_and_audit()
}
