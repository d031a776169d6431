//! What logic is given and gives, through faults: its clock, its player's presence, messages and its log.

use vnet_wire::proto::Problem;
use vnet_world::Rules;

use super::*;
use crate::system::nodes::TRUE_TIME;
use crate::system::rendezvous::declaration;

impl System {
    fn game_state(&self, user: usize) -> game::Avatar<0> {
        game::read_state(&self.state_of(user).unwrap().stored().state)
    }

    fn log(&mut self) -> Vec<String> {
        self.state().lines_after(0).into_iter().map(|line| line.text).collect()
    }

    /// How many seconds the time of a new operation is ahead of the true time.
    fn clock_error(&mut self) -> Result<f64, Violation> {
        let truth = TRUE_TIME + self.now();
        self.perform(0, Action::Jam(false));
        self.run_for(SECOND)?;
        Ok(self.game_state(0).unix_millis as f64 / 1000.0 - truth.as_secs_f64())
    }

    fn set_wall_clocks(&mut self, wall_clock: Duration) {
        self.nodes.iter_mut().for_each(|node| node.wall_clock = wall_clock);
        self.rendezvous.wall_clock = wall_clock;
    }
}

#[test]
fn the_clock_survives_a_boot_in_1970_and_a_machine_in_the_future() -> Verdict {
    let mut system = alone(SETUP)?;
    let member = system.nodes_of(0)[0];
    system.nodes[member].wall_clock = TRUE_TIME * 2;
    system.rendezvous.wall_clock = TRUE_TIME * 2;
    system.run_for(SECOND * 10)?;
    assert!(system.clock_error()?.abs() < 1.0);

    system.log_out(0);
    system.run_for(SECOND * 100)?;
    system.set_wall_clocks(Duration::ZERO);
    system.run_for(SECOND * 5)?;
    system.require_rest()?;
    let behind = -system.clock_error()?;
    assert!((100.0..115.0).contains(&behind), "{behind}");
    system.set_wall_clocks(TRUE_TIME);
    system.run_for(SECOND * 5)?;
    assert!(system.clock_error()?.abs() < 1.0);
    system.stop_and_audit()
}

#[test]
fn a_player_whom_only_the_gateway_cannot_hear_has_not_left_and_one_who_is_cut_off_has() -> Verdict {
    let mut system = alone(SETUP)?;
    system.run_for(SECOND * 5)?;
    let is_gateway = |node: &usize| system.nodes[*node].host().unwrap().replicas().any(|(_, own)| own.is_gateway());
    let gateway = system.nodes_of(0).into_iter().find(is_gateway).unwrap();
    system.cut(Place::Sender(0), Place::Replica(gateway));
    system.run_for(SECOND * 20)?;
    assert_eq!(system.log(), ["arrived"]);

    system.partition(&[Place::Sender(0)]);
    system.run_for(SECOND * 10)?;
    assert_eq!(system.log(), ["arrived", "left"]);
    system.heal();
    system.run_for(SECOND * 5)?;
    system.log_out(0);
    system.run_for(SECOND * 3)?;
    assert_eq!(system.log(), ["arrived", "left", "arrived", "left"]);
    system.stop_and_audit()
}

#[test]
fn messages_come_once_each_through_the_death_of_each_replica_and_the_last_comes_before_the_logout() -> Verdict {
    let mut system = alone(SETUP)?;
    system.set_active(0, true);
    for node in system.nodes_of(0) {
        system.crash(node, FOR_GOOD);
        system.run_for(SECOND * 6)?;
    }
    system.set_active(0, false);
    system.run_for(SECOND)?;
    let told = system.game_state(0).told;
    system.perform(0, Action::Jam(false));
    system.log_out(0);
    system.run_for(SECOND * 2)?;
    assert!(told > 150 && system.session(0).is_over && !system.marks.contains_key("MessagesLost"));
    assert_eq!((system.marks["Message"], system.session(0).last_message), (told + 1, Some(told + 1)));
    system.stop_and_audit()
}

#[test]
fn logic_that_watches_sees_where_its_neighbor_has_gone_after_a_change_of_gateway() -> Verdict {
    let mut system = standing(SETUP, &[[0, 0], [10, 0]])?;
    system.declare(|own| *own = declaration(&Setup { users: 2, ..SETUP }, 2));
    system.expect_between(0.0, 8.0, |system| system.game_state(0).nearby == [[10, 0]])?;
    let is_gateway = |node: &usize| {
        system.nodes[*node].host().unwrap().replicas().any(|(spec, own)| own.is_gateway() && spec.entity == "u0")
    };
    system.crash(system.nodes_of(0).into_iter().find(is_gateway).unwrap(), FOR_GOOD);
    system.perform(1, Action::Go([20, 5]));
    system.run_for(SECOND * 5)?;
    assert_eq!(system.game_state(0).nearby, [[20, 5]]);
    system.perform(1, Action::Go([500, 0]));
    system.expect_between(0.0, 3.0, |system| system.game_state(0).nearby.is_empty())?;
    system.stop_and_audit()
}

#[test]
fn a_refund_that_keeps_failing_is_one_event_and_shows_until_it_has_run() -> Verdict {
    let mut system = standing(SETUP, &[[0, 0], [10, 0]])?;
    system.perform(0, Action::Jam(true));
    system.perform(0, Action::Give(1, GiftKind::Unwanted));
    system.run_for(SECOND * 50)?;
    let group = system.group(0).unwrap();
    assert_eq!((group.problem(), system.events("LogicFailed")), (Problem::Failing, 1));
    assert!(group.why.contains("`returned`") && group.why.contains("not their own neighbor"), "{}", group.why);
    system.require_rest()?;
    system.expect_between(0.0, 31.0, |system| system.group(0).unwrap().problem() == Problem::None)?;
    system.stop_and_audit()
}

#[test]
fn rules_are_raised_under_play_only_once_no_member_can_be_on_an_old_node() -> Verdict {
    let mut system = System::new(Setup { cache_nodes: 3, ..SETUP })?;
    system.nodes[0].identity.rules = 0;
    system.crash(0, SECOND);
    system.run_for(SECOND * 3)?;
    system.require_rest()?;
    let rules = |system: &System| system.state_of(0).map(|state| state.environment().rules);
    // Every node that the Rendezvous hears is now a new one, and the old one is still a member for a while. The pause
    // gives the group a leader that is heard.
    system.pause(0, SECOND * 5);
    system.hide(&[0]);
    let limit = system.now() + SECOND * 30;
    while system.nodes_of(0).contains(&0) {
        assert!(system.now() < limit, "{:?} leads", system.leader_of(0));
        assert_ne!(rules(&system), Some(Rules::LATEST));
        system.run_for(CYCLE)?;
    }
    system.expect_between(0.0, 3.0, |system| rules(system) == Some(Rules::LATEST))?;
    system.heal();
    system.run_for(SECOND * 10)?;
    assert_eq!(system.nodes_of(0).len(), 2);

    system.nodes[0].identity.rules = Rules::LATEST.0;
    system.crash(0, SECOND);
    system.expect_between(0.0, 10.0, |system| system.nodes_of(0).len() == 3)?;
    assert_eq!(system.generation(0), 1);
    system.stop_and_audit()
}

#[test]
fn rules_are_raised_under_play_not_while_the_removal_of_an_unheard_old_member_waits() -> Verdict {
    let mut system = System::new(Setup { cache_nodes: 4, ..SETUP })?;
    system.nodes[0].identity.rules = 0;
    system.crash(0, SECOND);
    system.crash(3, SECOND * 10);
    system.run_for(SECOND * 3)?;
    system.require_rest()?;
    system.run_for(SECOND * 10)?;
    // The group cannot reach the only node that could replace the old one, and keeps a leader that is heard.
    for node in 0..3 {
        system.cut(Place::Replica(3), Place::Replica(node));
    }
    system.pause(0, SECOND);
    system.hide(&[0]);
    system.run_for(SECOND * 10)?;
    assert!(system.nodes_of(0).contains(&0));
    assert_eq!(system.state_of(0).map(|state| state.environment().rules), Some(Rules(0)));
    system.heal();
    system.stop_and_audit()
}

#[test]
fn a_node_that_has_restarted_gets_no_replica_until_it_has_the_module() -> Verdict {
    let mut system = System::new(Setup { cache_nodes: 3, ..SETUP })?;
    system.crash(0, CYCLE);
    system.expect_between(0.0, 1.0, |system| system.events("NodeUp") == 5)?;
    assert_eq!(system.ask(0, 1), Err(Denial::Fetching));
    system.require_rest()?;
    assert_eq!(system.generation(0), 1);
    system.stop_and_audit()
}
