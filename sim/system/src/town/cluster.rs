//! A whole cluster: players log in, gather in tens and stroll, and a machine dies under them.

use std::time::Duration;

use rand::seq::SliceRandom;
use serde::Serialize;

use super::nodes::{NODES_PER_MACHINE, Nodes};
use super::{Due, Setup, Town, game};
use crate::{Network, Violation};

/// Four machines, so that groups of three can be made whole again.
pub const FEWEST_NODES: usize = 4 * NODES_PER_MACHINE;
const CYCLE: Duration = Duration::from_millis(200);
const LOGIN_EVERY: Duration = Duration::from_millis(1);
const GATHERING: usize = 10;
const SPACING: i64 = 400;
/// Of play before the machine dies, and after.
const CYCLES: [u32; 2] = [10, 15];

/// Each pair is the least and the most of any living node.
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

/// Every checker runs throughout. At the end, each group must be whole and hold all that its player has done.
pub fn run(nodes: usize, players: usize, seed: u64) -> Result<Measured, Violation> {
    let millis = Duration::from_millis;
    let network = Network::Uniform { cycle: CYCLE, delay: millis(5), jitter: millis(2), loss: 0.01 };
    let mut town = Town::empty(Setup { seed, network, users: players, replicas: 3, reach: 30 });
    town.nodes = Some(Nodes::new(nodes.max(FEWEST_NODES)));
    town.agenda.add(Duration::ZERO, Due::Keeper);
    town.gather()?;
    let gathered = town.agenda.now();
    town.require_rest()?;
    let discovery_seconds = (town.agenda.now() - gathered).as_secs_f64();

    for user in 0..players {
        town.players[user].is_still = false;
        town.go(user, town.players[user].middle);
    }
    town.run_for(CYCLE * 5)?;
    town.cluster().all.iter_mut().for_each(|node| node.messages = 0);
    town.run_for(CYCLE * CYCLES[0])?;
    let replicas_before = town.cluster().spread(|node| node.replicas as u64);
    let messages_per_cycle = town.cluster().spread(|node| node.messages / u64::from(CYCLES[0]));

    let hit = town.kill_first_machine();
    town.run_for(CYCLE * CYCLES[1])?;
    let pause = |user: &usize| {
        let (last, longest) = town.players[*user].confirmed;
        longest.max(town.agenda.now() - last)
    };
    let longest_pause_cycles = hit.iter().map(pause).max().unwrap_or_default().div_duration_f64(CYCLE);
    town.require_rest()?;
    (0..players).try_for_each(|user| town.check_survivor(user))?;
    let replicas_after = town.cluster().spread(|node| node.replicas as u64);
    let groups_hit = hit.len();
    Ok(Measured {
        replicas_before,
        replicas_after,
        messages_per_cycle,
        discovery_seconds,
        groups_hit,
        longest_pause_cycles,
    })
}

impl Town {
    fn cluster(&mut self) -> &mut Nodes {
        self.nodes.as_mut().expect("this town has nodes")
    }

    /// They come in no order of place, so each has to find its way across the world.
    fn gather(&mut self) -> Result<(), Violation> {
        let mut places: Vec<usize> = (0..self.setup.users).map(|user| user / GATHERING).collect();
        places.shuffle(&mut self.random);
        let side = (self.setup.users / GATHERING).isqrt() + 1;
        for (user, place) in places.into_iter().enumerate() {
            let (middle, offset) = ([place % side, place / side].map(|index| index as i64 * SPACING), self.anywhere());
            let (at, player) = ([0, 1].map(|axis| middle[axis] + offset[axis]), &mut self.players[user]);
            (player.at, player.goal, player.middle, player.is_still) = (at, at, middle, true);
            self.homes[user].saved = Some((Default::default(), game::stored_at(at), Default::default()));
            self.log_in(user);
            self.run_for(LOGIN_EVERY)?;
        }
        Ok(())
    }

    /// Returns the user of each replica that it held.
    fn kill_first_machine(&mut self) -> Vec<usize> {
        self.cluster().all[..NODES_PER_MACHINE].iter_mut().for_each(|node| node.is_alive = false);
        let mut hit = Vec::new();
        for host in 0..self.hosts.len() {
            if self.cluster().of_host[host] < NODES_PER_MACHINE {
                self.hosts[host].alive = false;
                self.players[self.hosts[host].user].confirmed.1 = Duration::ZERO;
                hit.push(self.hosts[host].user);
            }
        }
        hit
    }

    fn check_survivor(&self, user: usize) -> Result<(), Violation> {
        let state = self.newest(user).and_then(|replica| game::read(&replica.core().confirmed().1.stored().state));
        if state.is_none_or(|state| state.seen.at != self.players[user].at) {
            Err(Violation::ExactlyOnce(format!("user {user} is not where they went")))
        } else if !self.is_whole(user) {
            Err(Violation::PlayGoesOn(format!("the group of user {user} was not made whole")))
        } else {
            Ok(())
        }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_machine_takes_one_replica_from_each_of_its_groups_and_the_others_share_them() {
        let measured = super::run(20, 100, 1).unwrap();
        assert_eq!((measured.replicas_before, measured.groups_hit), ([15, 15], 60));
        assert!(measured.replicas_after[1] - measured.replicas_after[0] <= 2, "{measured:?}");
        assert!(measured.longest_pause_cycles < 8.0, "{measured:?}");
    }
}
