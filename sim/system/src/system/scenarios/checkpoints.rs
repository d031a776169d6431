//! What a checkpoint holds, and when one is written.

use super::*;

#[test]
fn a_new_leader_saves_a_state_that_has_changed_back_to_the_one_it_started_with() -> Verdict {
    // Only steps change the state, since an operation would show in the sessions' progress.
    let mut system = System::new(Setup { declared: 1, ..SETUP })?;
    let toggle = |system: &System| system.state_of(0).map(|state| game::read_state(&state.stored().state).toggle);
    let lead = |system: &mut System, node: usize| {
        system.with_rendezvous(|state, _| state.move_leader("u0", &format!("fog-{node}"), true)).unwrap().unwrap();
        system.expect_between(0.0, 3.0, |system| system.group(0).unwrap().leader == format!("fog-{node}"))
    };
    let save = |system: &mut System| {
        let save = system.with_rendezvous(|state, _| state.save_group("u0")).unwrap().unwrap().unwrap();
        system.expect_between(0.0, 4.0, |system| system.rendezvous.state.as_ref().unwrap().is_over(&save))
    };
    system.expect_between(0.0, 5.0, |system| toggle(system) == Some(true))?;
    system.run_for(SECOND)?;
    let first = system.leader_of(0).unwrap().0;
    let second = system.nodes_of(0).into_iter().find(|node| *node != first).unwrap();
    save(&mut system)?;
    lead(&mut system, second)?;
    system.expect_between(0.0, 12.0, |system| toggle(system) == Some(false))?;
    save(&mut system)?;
    lead(&mut system, first)?;
    system.expect_between(0.0, 12.0, |system| toggle(system) == Some(true))?;
    system.stop_and_audit()
}

#[test]
fn a_group_is_saved_at_each_interval_in_which_it_has_changed_and_in_no_other() -> Verdict {
    let mut system = alone(Setup { checkpoint_every: SECOND, ..SETUP })?;
    system.run_for(SECOND * 3)?;
    let mut saves = Vec::new();
    for _ in 0..4 * game::TOGGLE_CYCLES {
        system.run_for(CYCLE)?;
        saves.push(system.group(0).unwrap().saved);
    }
    saves.dedup();
    assert!((4..=5).contains(&saves.len()), "{saves:?}");
    Ok(())
}

#[test]
fn saves_go_on_after_a_rendezvous_that_never_heard_from_storage_has_died() -> Verdict {
    let mut system = alone(Setup { checkpoint_every: SECOND, ..SETUP })?;
    system.set_active(0, true);
    // Unlike `hide`, this excuses no late checkpoint.
    system.links.cuts.insert((Place::Replica(6), RENDEZVOUS));
    system.replace_rendezvous();
    system.run_for(SECOND * 2)?;
    assert_eq!(system.events("NodeUp"), 6);
    system.kill_rendezvous(false);
    system.run_for(SECOND * 20)
}

#[test]
fn a_refund_whose_hook_fails_outlasts_a_logout_and_runs_once() -> Verdict {
    let mut system = standing(SETUP, &[[0, 0], [1, 1]])?;
    system.perform(0, Action::Jam(true));
    let gift = system.perform(0, Action::Give(1, GiftKind::Unwanted)).unwrap();
    system.expect_between(0.0, 3.0, |system| matches!(system.outcome(0, gift), Some(Outcome::Refused(_))))?;
    let refunds = |system: &System| system.count_in_history(0, |entry| matches!(entry, Entry::Refunded(_)));
    assert_eq!(refunds(&system), 0);
    system.log_out(0);
    system.expect_between(0.0, 3.0, |system| system.endings() == [Ending::Logout])?;
    system.require_rest()?;
    assert_eq!((system.marks["SavedRefund"], refunds(&system)), (1, 1));
    system.stop_and_audit()
}

#[test]
fn groups_follow_the_oldest_rules_in_their_pool_and_stay_off_nodes_that_do_not_know_theirs() -> Verdict {
    let mut system = System::new(Setup { users: 2, cache_nodes: 4, ..SETUP })?;
    let rules = |system: &mut System, user| system.ask(user, 99).unwrap().spec.unwrap().rules;
    system.log_in(0);
    system.run_for(SECOND)?;
    let old = (0..4).find(|node| !system.nodes_of(0).contains(node)).unwrap();
    system.nodes[old].identity.rules = 0;
    system.crash(old, SECOND);
    system.run_for(SECOND * 3)?;
    system.log_in(1);
    system.run_for(SECOND)?;
    assert_eq!([rules(&mut system, 0), rules(&mut system, 1)], [2, 0]);
    system.crash(system.nodes_of(0)[0], FOR_GOOD);
    system.run_for(SECOND * 10)?;
    assert_eq!([system.nodes_of(0).len(), system.nodes_of(1).len()], [2, 3]);
    Ok(())
}
