//! A large cluster: players log in, gather in tens and stroll, and a machine dies under them.

use std::time::Duration;

use rand::seq::SliceRandom;
use serde::Serialize;

use super::nodes::Node;
use super::{SECOND, Setup, System, game};
use crate::{Network, Violation};

/// One for each core of a common board.
const NODES_PER_MACHINE: usize = 4;
/// Four machines, so that groups of three can be made whole again.
pub const FEWEST_NODES: usize = 4 * NODES_PER_MACHINE;
const CYCLE: Duration = Duration::from_millis(200);
const LOGIN_EVERY: Duration = Duration::from_millis(1);
const GATHERING: usize = 10;
const SPACING: i64 = 400;
const CYCLES_BEFORE_DEATH: u32 = 10;
const CYCLES_AFTER_DEATH: u32 = 15;

/// Each pair is the least and the most of any living cache node.
#[derive(Debug, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Measured {
    pub replicas_before: [u64; 2],
    pub replicas_after: [u64; 2],
    /// For its replicas, before the death.
    pub messages_per_cycle: [u64; 2],
    /// From the last login until every view was true.
    pub discovery_seconds: f64,
    pub groups_hit: usize,
    /// The longest time between two confirmations, for any player of those groups.
    pub longest_pause_cycles: f64,
}

/// The checkers of states and saves run throughout. At the end, each group must be whole and hold all that its player has done.
pub fn run(nodes: usize, players: usize, seed: u64) -> Result<Measured, Violation> {
    let millis = Duration::from_millis;
    let mut system = System::new(Setup {
        seed,
        network: Network::Uniform { cycle: CYCLE, delay: millis(5), jitter: millis(2), loss: 0.01 },
        cycle: CYCLE,
        users: players,
        declared: 0,
        reach: 30,
        cache_nodes: nodes.max(FEWEST_NODES),
        nodes_per_machine: NODES_PER_MACHINE,
        storage_nodes: 1,
        min_replicas: 3,
        extra_replicas: 0,
        eager: false,
        has_transfers: false,
        checkpoint_every: SECOND * 60,
    })?;
    system.gather()?;
    let gathered = system.now();
    system.require_rest()?;
    let discovery_seconds = (system.now() - gathered).as_secs_f64();

    for user in 0..players {
        system.set_active(user, true);
    }
    system.run_for(CYCLE * 5)?;
    for node in &mut system.nodes {
        node.messages = 0;
    }
    system.run_for(CYCLE * CYCLES_BEFORE_DEATH)?;
    let replicas = |node: &Node| node.host().map_or(0, |host| host.replicas().len() as u64);
    let replicas_before = system.spread(replicas);
    let messages_per_cycle = system.spread(|node| node.messages / u64::from(CYCLES_BEFORE_DEATH));

    let hit = system.kill_last_machine();
    system.run_for(CYCLE * CYCLES_AFTER_DEATH)?;
    let pause = |session: &usize| {
        let session = &system.sessions[*session];
        session.longest_pause.max(system.now() - session.confirmed_at)
    };
    let longest_pause_cycles = hit.iter().map(pause).max().unwrap_or_default().div_duration_f64(CYCLE);
    system.require_rest()?;
    system
        .require("a group was not made whole", SECOND * 30, |system| (0..players).all(|user| system.is_whole(user)))?;
    (0..players).try_for_each(|user| system.check_position(user))?;
    let replicas_after = system.spread(replicas);
    Ok(Measured {
        replicas_before,
        replicas_after,
        messages_per_cycle,
        discovery_seconds,
        groups_hit: hit.len(),
        longest_pause_cycles,
    })
}

impl System {
    /// They come in no order of place, so each has to find its way across the world.
    fn gather(&mut self) -> Result<(), Violation> {
        let mut places: Vec<usize> = (0..self.setup.users).map(|user| user / GATHERING).collect();
        places.shuffle(&mut self.random);
        let side = (self.setup.users / GATHERING).isqrt() + 1;
        for (user, place) in places.into_iter().enumerate() {
            let home = [place % side, place / side].map(|index| index as i64 * SPACING);
            let offset = self.anywhere();
            self.users[user].home = home;
            self.place(user, [0, 1].map(|axis| home[axis] + offset[axis]));
            self.log_in(user);
            self.run_for(LOGIN_EVERY)?;
        }
        Ok(())
    }

    fn spread(&self, of: impl Fn(&Node) -> u64) -> [u64; 2] {
        let each = || self.nodes.iter().filter(|node| node.host().is_some()).map(&of);
        [each().min(), each().max()].map(Option::unwrap_or_default)
    }

    /// The storage node is on the first. Returns the session of each group that had a replica there.
    fn kill_last_machine(&mut self) -> Vec<usize> {
        let machine = self.setup.cache_nodes / NODES_PER_MACHINE - 1;
        let is_hit = |user: &usize| self.nodes_of(*user).iter().any(|node| self.nodes[*node].machine == machine);
        let hit: Vec<usize> = (0..self.setup.users).filter(is_hit).filter_map(|user| self.session_of(user)).collect();
        for session in &hit {
            self.sessions[*session].longest_pause = Duration::ZERO;
        }
        self.crash_machine(machine, SECOND * 3600);
        hit
    }

    fn check_position(&self, user: usize) -> Result<(), Violation> {
        let position = self.state_of(user).map(|state| game::read_state(&state.stored().state).view.at);
        let misplaced = || Violation::ExactlyOnce(format!("user {user} is not where they went"));
        (position == Some(self.users[user].at)).then_some(()).ok_or_else(misplaced)
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_machine_takes_one_replica_from_each_of_its_groups_and_the_others_share_them() {
        let measured = super::run(20, 100, 1).unwrap();
        // The means are 15 and 18.75. The emptiest nodes may share a machine, and then a group takes only one of them.
        assert_eq!((measured.replicas_before, measured.groups_hit), ([14, 16], 60));
        assert!(measured.replicas_after.iter().all(|replicas| (17..=20).contains(replicas)), "{measured:?}");
        assert!(measured.longest_pause_cycles < 8.0, "{measured:?}");
    }
}
