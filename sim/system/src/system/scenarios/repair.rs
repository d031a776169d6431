//! Keeping groups at strength, and taking them over from another Rendezvous.

use vnet_rendezvous_state::NodePlan;
use vnet_wire::proto::Problem;

use super::*;

/// Up to five replicas, on three machines of two nodes each.
const PAIRS: Setup = Setup { nodes_per_machine: 2, extra_replicas: 2, ..SETUP };

impl System {
    /// The machine of each member, as letters in order.
    fn machines(&self) -> String {
        let mut letters: Vec<u8> =
            self.nodes_of(0).into_iter().map(|node| b'a' + self.nodes[node].machine as u8).collect();
        letters.sort_unstable();
        String::from_utf8(letters).unwrap()
    }

    fn lose(&mut self, nodes: &[usize]) -> Verdict {
        nodes.iter().for_each(|node| self.crash(*node, FOR_GOOD));
        self.run_for(SECOND * 10)
    }
}

#[test]
fn lazy_repair_waits_until_the_group_is_under_its_minimum() -> Verdict {
    let mut system = alone(Setup { cache_nodes: 8, extra_replicas: 2, ..SETUP })?;
    let mut sizes = Vec::new();
    for _ in 0..3 {
        system.lose(&system.nodes_of(0)[..1])?;
        sizes.push(system.nodes_of(0).len());
    }
    assert_eq!((sizes, system.hosted()), (vec![4, 3, 5], 5));
    Ok(())
}

#[test]
fn lazy_repair_does_not_wait_while_one_machine_could_take_the_majority() -> Verdict {
    let mut system = alone(PAIRS)?;
    assert_eq!(system.machines(), "aabbc");
    system.lose(&[0])?;
    assert_eq!(system.machines(), "abbcc");
    system.lose(&[2, 3])?;
    assert_eq!(system.machines(), "acc");
    system.boot(2);
    system.boot(3);
    system.run_for(SECOND * 10)?;
    assert_eq!((system.machines().as_str(), system.hosted()), ("abbcc", 5));
    Ok(())
}

#[test]
fn replicas_leave_a_node_only_while_the_others_can_hold_the_minimum() -> Verdict {
    let mut system = alone(PAIRS)?;
    for nodes in [["fog-0", "fog-1"], ["fog-2", "fog-3"]] {
        let plans = nodes.map(|node| (node.into(), NodePlan { leaving: true, ..NodePlan::default() }));
        system.declare(|declaration| declaration.nodes.extend(plans));
        system.run_for(SECOND * 10)?;
        assert_eq!((system.machines().as_str(), system.hosted()), ("bbcc", 4));
    }
    Ok(())
}

#[test]
fn a_removed_replica_is_released_only_after_the_group_has_confirmed_without_it_for_a_while() -> Verdict {
    let mut system = alone(SETUP)?;
    system.set_active(0, true);
    let from = system.nodes_of(0)[0];
    system.with_rendezvous(|state, _| state.move_replica("u0", &format!("fog-{from}"), "")).unwrap().unwrap();
    system.expect_between(0.0, 2.0, |system| !system.nodes_of(0).contains(&from))?;
    system.expect_between(2.0, 6.0, |system| system.hosted() == 3)
}

#[test]
fn members_are_replaced_when_their_public_address_changes() -> Verdict {
    let mut system = alone(Setup { cache_nodes: 3, ..SETUP })?;
    let public = vec!["game.example:7400".to_owned()];
    let plan = NodePlan { public: public.clone(), ..NodePlan::default() };
    system.declare(|declaration| _ = declaration.nodes.insert("fog-1".into(), plan));
    system.run_for(SECOND * 10)?;
    let members = system.ask(0, 9).unwrap().membership.unwrap().members;
    assert_eq!(members.iter().find(|member| member.node == "fog-1").unwrap().public, public);
    assert_eq!((members.len(), system.generation(0)), (3, 1));
    Ok(())
}

#[test]
fn a_replica_that_breaks_an_invariant_is_replaced_while_its_node_and_all_groups_go_on() -> Verdict {
    let mut system = standing(Setup { cache_nodes: 5, extra_replicas: 2, ..SETUP }, &[[0, 0], [1, 1]])?;
    let before = [0, 1].map(|user| system.observer.members(user).to_vec());
    system.nodes[0].is_doomed = true;
    system.set_active(0, true);
    system.expect_between(0.0, 1.0, |system| system.events("ReplicaStopped") == 1)?;
    system.expect_between(0.0, 5.0, |system| {
        system.observer.members(0) != before[0] && system.is_whole(0) && system.nodes_of(0).len() == 5
    })?;
    let replaced =
        |user: usize| before[user].iter().filter(|member| !system.observer.members(user).contains(member)).count();
    assert_eq!((replaced(0), replaced(1), system.events("ReplicaStopped"), system.events("NodeDown")), (1, 0, 1, 0));
    assert_eq!((system.generation(0), system.rolled_back(0)), (1, 0));
    system.require_rest()?;
    system.stop_and_audit()
}

#[test]
fn a_new_rendezvous_adopts_living_groups_and_creates_nothing_before_it_has_heard_of_them() -> Verdict {
    let mut system = alone(SETUP)?;
    let nodes = system.nodes_of(0);
    system.replace_rendezvous();
    assert_eq!(system.ask(0, 9).unwrap_err(), Denial::Unsettled);
    system.run_for(SECOND * 2)?;
    assert_eq!(system.ask(0, 9).unwrap().spec.unwrap().generation, 1);
    assert_eq!((system.nodes_of(0), system.hosted(), system.events("Adopted")), (nodes, 3, 1));
    Ok(())
}

#[test]
fn a_logout_repairs_nothing_while_a_new_rendezvous_waits_for_its_nodes() -> Verdict {
    let mut system = alone(Setup { declared: 1, cache_nodes: 5, extra_replicas: 2, ..SETUP })?;
    let leader = system.leader_of(0).unwrap().0;
    system.hide(&Vec::from_iter((0..5).filter(|node| *node != leader).take(2)));
    system.replace_rendezvous();
    system.run_for(SECOND)?;
    system.log_out(0);
    system.run_for(SECOND * 8)?;
    assert!(system.session_of(0).is_none() && system.nodes_of(0).len() == 5);
    system.expect_between(0.5, 4.0, |system| system.nodes_of(0).len() == 3)
}

#[test]
fn a_group_says_what_its_problem_is_and_events_say_what_happened() -> Verdict {
    let mut system = alone(Setup { cache_nodes: 3, ..SETUP })?;
    let problem = |system: &System| system.group(0).map(|group| (group.problem(), group.why)).unwrap();
    assert_eq!(problem(&system), (Problem::None, String::new()));
    let known = system.state().overview().events.len();
    system.lose(&[system.leader_of(0).unwrap().0])?;
    assert_eq!(problem(&system), (Problem::Degraded, "only 2 replicas".into()));
    let mut events: Vec<String> =
        system.state().overview().events.into_iter().skip(known).map(|event| event.reason).collect();
    events.sort();
    assert_eq!(events, ["LeaderChanged", "MembersChanged", "NodeDown"]);
    let last = system.nodes_of(0)[0];
    system.lose(&[last])?;
    let (problem, why) = problem(&system);
    assert!(problem == Problem::Stalled && why.ends_with(&format!("s still: fog-{last} down")), "{why}");
    Ok(())
}

#[test]
fn busy_nodes_take_no_new_group_and_still_repair_a_running_one() -> Verdict {
    let mut system = System::new(Setup { users: 2, ..SETUP })?;
    system.log_in(0);
    system.run_for(SECOND)?;
    system.nodes.iter_mut().for_each(|node| node.cpu.millis = 850);
    system.lose(&system.nodes_of(0)[..1])?;
    assert!(matches!(system.ask(1, 9), Err(Denial::Busy { .. })) && system.is_whole(0));
    system.nodes.iter_mut().for_each(|node| node.cpu.millis = 849);
    system.log_in(1);
    system.expect_between(1.5, 5.0, |system| system.generation(1) == 1)
}
