//! What an administrator sees and asks for.

use std::collections::BTreeSet;

use super::*;

#[test]
fn a_replica_moves_only_where_the_group_still_survives_any_machine() -> Verdict {
    let mut system = alone(Setup { cache_nodes: 9, nodes_per_machine: 3, extra_replicas: 2, ..SETUP })?;
    let sorted = |system: &System| BTreeSet::from_iter(system.nodes_of(0));
    assert_eq!(sorted(&system), [0, 1, 3, 4, 6].into());
    let mut denial = |from, to| {
        system
            .with_rendezvous(|state, _| state.move_replica("u0", from, to))
            .unwrap()
            .err()
            .map(|denial| denial.to_string())
    };
    assert_eq!(denial("fog-6", "fog-2").unwrap(), "node fog-2 would give one machine its majority");
    assert_eq!(denial("fog-6", "fog-3").unwrap(), "node fog-3 has a replica of it");
    assert_eq!(denial("fog-6", "cloud-0").unwrap(), "node cloud-0 is not of pool fog");
    assert!(denial("fog-7", "").unwrap().starts_with("the group has no replica on fog-7"));
    assert_eq!(denial("fog-0", ""), None);
    system.run_for(SECOND * 8)?;
    assert_eq!(sorted(&system), [1, 2, 3, 4, 6].into());
    Ok(())
}

#[test]
fn a_checkpoint_on_demand_holds_all_that_was_confirmed_before_it_was_asked_for() -> Verdict {
    for idle_seconds in [0, 7] {
        let mut system = alone(SETUP)?;
        system.run_for(SECOND * idle_seconds)?;
        let moved = system.perform(0, Action::Go([9, 9])).unwrap();
        system.expect_between(0.0, 1.0, |system| system.outcome(0, moved).is_some())?;
        let told = system.session(0).confirmed_cycle.0;
        let save = system.with_rendezvous(|state, _| state.save_group("u0")).unwrap().unwrap().unwrap();
        system.expect_between(0.1, 2.5, |system| system.rendezvous.state.as_ref().unwrap().is_over(&save))?;
        assert!(system.group(0).unwrap().saved >= told);
    }
    Ok(())
}

#[test]
fn a_routine_save_of_an_earlier_state_does_not_pass_for_a_checkpoint_on_demand() -> Verdict {
    for cycle in [20, 400].map(Duration::from_millis) {
        let mut system = alone(Setup { cycle, checkpoint_every: SECOND / 5, ..SETUP })?;
        system.set_active(0, true);
        for phase in 0..100 {
            system.run_for(Duration::from_millis(phase * 7))?;
            let told = system.session(0).confirmed_cycle.0;
            let save = system.with_rendezvous(|state, _| state.save_group("u0")).unwrap().unwrap().unwrap();
            system.expect_between(0.01, 3.0, |system| system.rendezvous.state.as_ref().unwrap().is_over(&save))?;
            assert!(system.group(0).unwrap().saved >= told);
        }
    }
    Ok(())
}
