//! Groups that end in order.

use super::*;

#[test]
fn the_last_logout_saves_and_releases_the_group_and_an_earlier_one_only_saves() -> Verdict {
    let mut system = alone(SETUP)?;
    let first = system.session_of(0).unwrap();
    system.log_in(0);
    system.perform(0, Action::Go([1, 1]));
    system.run_for(SECOND)?;
    let before = system.group(0).unwrap();
    system.leave(first);
    system.expect_between(0.0, 3.0, |system| system.group(0).unwrap().saved > before.cycle)?;
    system.run_for(SECOND * 10)?;
    assert_eq!((before.saved, system.hosted()), (0, 3));
    system.perform(0, Action::Go([2, 2]));
    system.log_out(0);
    system.expect_between(0.0, 2.0, |system| system.hosted() == 0)?;
    assert_eq!((system.endings(), system.events("Released"), system.group(0)), (vec![Ending::Logout], 1, None));
    system.stop_and_audit()
}

#[test]
fn a_logout_is_answered_only_when_its_group_has_ended() -> Verdict {
    let mut system = alone(SETUP)?;
    let request = system.login_request(system.session_of(0).unwrap());
    let save = system.with_rendezvous(|state, _| state.logout(&request)).unwrap().unwrap();
    assert_eq!(system.ask(0, 7).unwrap_err(), Denial::Loading);
    system.expect_between(0.1, 2.0, |system| system.rendezvous.state.as_ref().unwrap().is_over(&save))?;
    assert_eq!(system.endings(), [Ending::Logout]);
    Ok(())
}

#[test]
fn replicas_are_released_as_their_group_ends_and_not_as_strays_in_the_next_sweep() -> Verdict {
    for quarter_seconds in 0..4 {
        let mut system = alone(SETUP)?;
        system.run_for(SECOND / 4 * quarter_seconds)?;
        system.log_out(0);
        system.expect_between(0.0, 2.0, |system| system.endings() == [Ending::Logout])?;
        system.run_for(SECOND / 100)?;
        assert_eq!(system.hosted(), 0);
    }
    Ok(())
}

#[test]
fn a_group_whose_player_vanishes_is_kept_for_a_minute() -> Verdict {
    let mut system = alone(SETUP)?;
    system.vanish(system.session_of(0).unwrap());
    system.expect_between(60.0, 70.0, |system| system.hosted() == 0)?;
    assert_eq!(system.endings(), [Ending::Absence]);
    system.stop_and_audit()
}

#[test]
fn an_adopted_group_ends_a_few_seconds_after_a_logout_unless_another_session_plays() -> Verdict {
    let mut system = alone(SETUP)?;
    let second = system.start_session(0);
    system.run_for(SECOND)?;
    system.replace_rendezvous();
    system.run_for(SECOND * 2)?;
    system.leave(second);
    system.run_for(SECOND * 15)?;
    assert_eq!((system.events("Adopted"), system.generation(0), system.hosted()), (1, 1, 3));
    system.log_out(0);
    system.expect_between(3.0, 14.0, |system| system.hosted() == 0)?;
    assert_eq!(system.endings(), [Ending::Logout]);
    system.stop_and_audit()
}

#[test]
fn a_group_stays_open_while_it_cannot_be_saved() -> Verdict {
    let mut system = standing(SETUP, &[[0, 0], [1, 1]])?;
    system.crash(6, SECOND * 100);
    system.run_for(SECOND * 2)?;
    system.log_out(0);
    system.run_for(SECOND * 90)?;
    assert!(system.hosted() == 6 && !system.state_of(0).unwrap().has_departed());
    assert_eq!(system.ask(5, 9).unwrap_err(), Denial::NoStorage { pool: "cloud".into() });
    system.expect_between(8.0, 14.0, |system| system.hosted() == 3)?;
    system.stop_and_audit()
}

#[test]
fn a_group_is_released_only_once_a_majority_has_closed() -> Verdict {
    // One of the four that has confirmed the departure is not enough, and nor are two.
    let mut system = alone(Setup { min_replicas: 4, ..SETUP })?;
    let leader = system.leader_of(0).unwrap().0;
    let others: Vec<usize> = system.nodes_of(0).into_iter().filter(|node| *node != leader).collect();
    system.log_out(0);
    system.hide(&others[..2]);
    system.run_for(SECOND * 4)?;
    assert!(system.state_of(0).unwrap().is_final() && system.endings().is_empty());
    system.heal();
    system.expect_between(0.0, 2.0, |system| system.endings() == [Ending::Logout])
}

#[test]
fn a_bare_majority_is_enough_to_close_a_group() -> Verdict {
    let mut system = alone(Setup { min_replicas: 5, ..SETUP })?;
    let leader = system.leader_of(0).unwrap().0;
    system.hide(&Vec::from_iter(system.nodes_of(0).into_iter().filter(|node| *node != leader).take(2)));
    system.log_out(0);
    system.expect_between(0.0, 2.0, |system| system.endings() == [Ending::Logout])
}

#[test]
fn a_member_that_was_out_of_sight_at_an_orderly_end_is_released_and_not_adopted() -> Verdict {
    let mut system = alone(SETUP)?;
    let leader = system.leader_of(0).unwrap().0;
    let absent = system.nodes_of(0).into_iter().find(|node| *node != leader).unwrap();
    system.hide(&[absent]);
    system.log_out(0);
    system.expect_between(0.0, 3.0, |system| system.hosted() == 1)?;
    system.run_for(SECOND * 30)?;
    system.heal();
    system.expect_between(0.0, 2.0, |system| system.hosted() == 0)?;
    assert_eq!((system.events("Adopted"), system.endings()), (0, vec![Ending::Logout]));
    Ok(())
}

#[test]
fn a_new_rendezvous_finishes_an_end_that_the_last_one_began() -> Verdict {
    let mut system = alone(SETUP)?;
    system.log_out(0);
    // The rest of the end takes less than a cycle.
    while !system.state_of(0).unwrap().has_departed() && system.now() < SECOND * 60 {
        system.run_for(Duration::from_millis(1))?;
    }
    assert_eq!(system.hosted(), 3);
    system.replace_rendezvous();
    system.expect_between(0.0, 3.0, |system| system.hosted() == 0)?;
    assert_eq!(system.endings(), [Ending::FoundClosed]);
    system.stop_and_audit()
}

#[test]
fn deleting_a_world_saves_its_groups_even_if_the_rendezvous_fails_meanwhile() -> Verdict {
    for fails in [false, true] {
        let mut system = standing(Setup { declared: 1, ..SETUP }, &[[0, 0], [1, 1]])?;
        system.kill_rendezvous(false);
        if !fails {
            system.start_rendezvous();
            system.run_for(SECOND * 3)?;
        }
        system.perform(1, Action::Go([3, 3]));
        system.run_for(SECOND)?;
        system.declare(|declaration| declaration.worlds.clear());
        system.start_rendezvous();
        system.expect_between(0.0, 4.0, |system| system.hosted() == 0)?;
        assert_eq!((system.endings(), system.group(0), system.group(1)), (vec![Ending::WorldDeleted; 2], None, None));
        system.stop_and_audit()?;
    }
    Ok(())
}

#[test]
fn a_group_whose_declaration_is_deleted_ends_and_one_whose_pool_is_deleted_ends_only_with_its_world() -> Verdict {
    let mut system = standing(Setup { declared: 1, ..SETUP }, &[[0, 0], [1, 1]])?;
    system.vanish(system.session_of(0).unwrap());
    system.declare(|declaration| declaration.groups.clear());
    system.expect_between(0.0, 2.0, |system| system.endings() == [Ending::Undeclared])?;
    system.declare(|declaration| declaration.pools.retain(|name, _| name == "fog"));
    system.run_for(SECOND * 3)?;
    assert_eq!(system.hosted(), 3);
    system.declare(|declaration| declaration.worlds.clear());
    system.expect_between(0.0, 1.0, |system| system.hosted() == 0)?;
    assert_eq!(system.endings(), [Ending::Undeclared, Ending::StorageDeleted]);
    Ok(())
}

#[test]
fn sessions_that_an_administrator_ends_are_refused_even_if_an_earlier_rendezvous_let_them_in() -> Verdict {
    let mut system = alone(SETUP)?;
    let session = system.session_of(0).unwrap() as u64;
    system.replace_rendezvous();
    system.run_for(SECOND * 2)?;
    system.with_rendezvous(|state, _| state.end_sessions("u0")).unwrap().unwrap();
    system.expect_between(0.0, 2.0, |system| system.endings() == [Ending::SessionsEnded])?;
    assert_eq!(system.ask(0, session).unwrap_err(), Denial::Ended);
    system.log_in(0);
    system.expect_between(0.0, 1.0, |system| system.generation(0) == 2)?;
    system.stop_and_audit()
}

/// The seller's group sends a payment from `receive`, and its player logs out while that is on its way.
#[test]
fn a_logout_waits_for_remote_events_that_no_operation_has_sent() -> Verdict {
    let mut departures_with_open_events = 0;
    for quarter_cycles in 0..24 {
        let mut system = standing(SETUP, &[[0, 0], [1, 1]])?;
        (0..6).for_each(|_| _ = system.perform(1, Action::Give(0, GiftKind::Sale)));
        system.run_for(CYCLE / 4 * quarter_cycles)?;
        system.log_out(0);
        let is_open =
            |system: &System| system.state_of(0).is_some_and(|state| state.has_departed() && !state.is_final());
        departures_with_open_events += u32::from(system.run_until(SECOND * 3, is_open)?);
        system.run_for(SECOND * 2)?;
        assert_eq!(system.endings(), [Ending::Logout]);
        system.require_rest()?;
        system.stop_and_audit()?;
        assert_eq!(system.marks["GiftLostInFault"], 0);
    }
    assert!(departures_with_open_events >= 3, "{departures_with_open_events}");
    Ok(())
}

#[test]
fn a_group_that_waits_for_a_neighbors_acks_is_saved_meanwhile_and_ends_when_they_are_overdue() -> Verdict {
    let mut system = standing(SETUP, &[[0, 0], [1, 1]])?;
    system.nodes_of(1).into_iter().for_each(|node| system.crash(node, FOR_GOOD));
    system.vanish(system.session_of(1).unwrap());
    system.perform(0, Action::Pledge(1));
    system.run_for(SECOND)?;
    assert_eq!(system.count_in_history(0, |entry| matches!(entry, Entry::Sent { .. })), 1);
    system.with_rendezvous(|state, _| state.stop());
    system.expect_between(1.7, 3.0, |system| system.group(0).unwrap().saved > 0)?;
    system.expect_between(5.0, 9.0, |system| system.group(0).is_none())?;
    assert!(system.endings().contains(&Ending::Stopping));
    Ok(())
}
