//! Nodes with a CPU budget, at three times their capacity. These guard the table of `docs/overload.md`.

use std::ops::Range;

use super::*;
use crate::system::cpu::Costs;

const CYCLE: Duration = Duration::from_millis(50);
const COSTS: Costs = Costs { frame: Duration::from_micros(50), input: Duration::from_micros(200) };
/// The most players who can all move at full speed. The first test checks it.
const CAPACITY: usize = 20;
const EXCESS: Duration = Duration::from_secs(20);
/// Users move at this many different moments of a cycle.
const PHASES: usize = 7;
const SEEDS: Range<u64> = 0..3;

/// Users stand in fives. The first so many are logged in, and none moves.
fn crowd(seed: u64, cache_nodes: usize, inside: usize) -> Result<System, Violation> {
    let mut system = System::new(Setup { seed, users: 3 * CAPACITY, cycle: CYCLE, cache_nodes, ..SETUP })?;
    game::STANDS_STILL.set(true);
    system.nodes[..cache_nodes].iter_mut().for_each(|node| node.cpu.costs = COSTS);
    for user in 0..3 * CAPACITY {
        let home = [user as i64 / 5 * 400, 0];
        system.users[user].home = home;
        system.place(user, home);
    }
    for user in 0..inside {
        system.log_in(user);
        system.require("a user cannot log in", SECOND * 15, |system| system.generation(user) > 0)?;
        system.run_for(CYCLE * 4)?;
    }
    system.run_for(SECOND * 5)?;
    Ok(system)
}

impl System {
    /// The first so many users each move once in every cycle, whether or not the world keeps up.
    fn walk(&mut self, users: usize, span: Duration) -> Result<Range<Duration>, Violation> {
        let began = self.now();
        for step in 0..span.div_duration_f64(CYCLE) as usize * PHASES {
            for user in (step % PHASES..users).step_by(PHASES) {
                let ([x, y], home) = (self.users[user].at, self.users[user].home);
                self.perform(user, Action::Go([if x == home[0] { x + 1 } else { home[0] }, y]));
            }
            self.run_for(CYCLE / PHASES as u32)?;
        }
        Ok(began..self.now())
    }

    /// The 99th percentile in cycles, of what the first so many users submitted meanwhile.
    fn latency(&self, users: usize, span: &Range<Duration>) -> f64 {
        let operations =
            self.sessions.iter().filter(|session| session.user < users).flat_map(|session| &session.operations);
        let mut all: Vec<Duration> = operations
            .filter(|submitted| span.contains(&submitted.at))
            .map(|submitted| submitted.settlement.as_ref().map_or(self.now(), |settled| settled.at) - submitted.at)
            .collect();
        all.sort();
        all[all.len() * 99 / 100].div_duration_f64(CYCLE)
    }

    /// The moves that were applied meanwhile, against those of a world at its capacity.
    fn throughput(&self, span: &Range<Duration>) -> f64 {
        let operations = self.sessions.iter().flat_map(|session| &session.operations);
        let moves = operations.filter(|submitted| matches!(submitted.action, Action::Go(_)));
        let settlements = moves.filter_map(|submitted| submitted.settlement.as_ref());
        let applied = settlements.filter(|settled| settled.outcome == Outcome::Applied && span.contains(&settled.at));
        applied.count() as f64 / CAPACITY as f64 / (span.end - span.start).div_duration_f64(CYCLE)
    }

    fn slowdown(&self) -> u32 {
        self.rendezvous.state.as_ref().unwrap().overview().worlds[0].slowdown_percent
    }

    fn assert_nobody_was_dropped(&self, users: usize) {
        assert!((0..users).all(|user| self.session_of(user).is_some() && self.rolled_back(user) == 0));
        assert_eq!(self.endings(), []);
    }
}

#[test]
fn the_capacity_is_what_the_other_tests_take_it_for() -> Verdict {
    for (players, keeps_up) in [(CAPACITY, true), (CAPACITY * 5 / 4, false)] {
        let mut system = crowd(0, 3, players)?;
        let mut is_slowed = false;
        for _ in 0..EXCESS.as_secs() {
            system.walk(players, SECOND)?;
            is_slowed |= system.slowdown() > 100;
        }
        assert_eq!(is_slowed, !keeps_up, "{players} players use {} of 1000", system.nodes[0].cpu.millis);
    }
    Ok(())
}

#[test]
fn a_flood_of_logins_waits_and_those_who_were_in_play_on() -> Verdict {
    for seed in SEEDS {
        let inside = CAPACITY * 3 / 4;
        let mut system = crowd(seed, 3, inside)?;
        system.walk(inside, SECOND * 3)?;
        let began = system.now();
        while system.now() < began + EXCESS {
            for user in inside..3 * CAPACITY {
                if system.session_of(user).is_none() {
                    system.log_in(user);
                }
            }
            system.walk(3 * CAPACITY, SECOND)?;
        }
        let excess = began..system.now();
        system.walk(3 * CAPACITY, SECOND * 3)?;
        let (throughput, latency) = (system.throughput(&excess), system.latency(inside, &excess));
        assert!(throughput >= 0.8 && latency <= 4.0, "seed {seed}: {throughput} of the peak, in {latency} cycles");
        assert!(system.events("Overloaded") > 0);
        system.assert_nobody_was_dropped(inside);
    }
    Ok(())
}

#[test]
fn idle_players_who_all_begin_to_move_slow_the_world_until_they_stop() -> Verdict {
    for seed in SEEDS {
        let usual = CAPACITY / 4;
        let mut system = crowd(seed, 3, 3 * CAPACITY)?;
        system.walk(usual, SECOND * 3)?;
        let before = system.walk(usual, SECOND * 5)?;
        let excess = system.walk(3 * CAPACITY, EXCESS)?;
        let slowdown = system.slowdown();
        system.walk(usual, SECOND * 5)?;
        let after = system.walk(usual, SECOND * 3)?;
        system.walk(usual, SECOND)?;
        let throughput = system.throughput(&excess);
        assert!(throughput >= 0.8 && slowdown > 150, "seed {seed}: {throughput} of the peak, at {slowdown}%");
        let [before, after] = [before, after].map(|span| system.latency(usual, &span));
        assert!(after <= before + 1.0, "seed {seed}: {before} cycles before, and {after} after");
        assert_eq!(system.slowdown(), 100);
        system.assert_nobody_was_dropped(3 * CAPACITY);
        system.require_rest()?;
    }
    Ok(())
}

#[test]
fn a_slowed_world_survives_a_node_and_a_new_rendezvous() -> Verdict {
    let mut system = crowd(0, 4, 3 * CAPACITY)?;
    system.walk(3 * CAPACITY, SECOND * 8)?;
    system.replace_rendezvous();
    system.walk(3 * CAPACITY, SECOND * 4)?;
    assert!(system.slowdown() > 150);
    system.kill(3);
    let excess = system.walk(3 * CAPACITY, EXCESS)?;
    assert!(system.throughput(&excess) >= 0.8, "{}", system.throughput(&excess));
    system.assert_nobody_was_dropped(3 * CAPACITY);
    system.require_rest()
}

#[test]
fn replicas_leave_a_hot_node_and_the_world_speeds_up_again() -> Verdict {
    let mut system = crowd(0, 6, CAPACITY)?;
    let held = |system: &System| system.nodes[0].host().unwrap().replicas().len();
    let before = held(&system);
    system.nodes[0].cpu.costs = Costs { frame: COSTS.frame * 4, input: COSTS.input * 4 };
    system.walk(CAPACITY, EXCESS * 2)?;
    assert!(system.events("Rebalanced") > 0 && held(&system) < before, "{} of {before} are left", held(&system));
    assert_eq!(system.slowdown(), 100);
    system.assert_nobody_was_dropped(CAPACITY);
    system.require_rest()
}
