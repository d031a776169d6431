//! Random faults in a town, while its users meet, part and act on each other, and its logic changes.

use std::time::Duration;

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use serde_json::json;
use vnet_protocol::Activity;

use super::{Input, Setup, Town, game};
use crate::seeds::Marks;
use crate::{LinkFaults, Network, Place, Random, Violation};

/// What a town counts beside the branches of the protocol.
const MARKS: [&str; 8] =
    ["Joined", "Left", "EventApplied", "EventRefused", "EventUnknown", "Upgraded", "RefusedLogic", "Departed"];

#[derive(Clone, Copy, Debug)]
enum Happening {
    Leap,
    Pack,
    Burst,
    LogOutOrIn,
    Upgrade,
    LinkFaults,
    Partition,
    Mend,
    Crash,
    Pause,
    LostMajority,
    RendezvousLostOrBack,
}

const PLAY: [Happening; 4] = [Happening::Leap, Happening::Pack, Happening::Burst, Happening::LogOutOrIn];
const TROUBLE: [Happening; 7] = {
    use Happening::*;
    [Upgrade, LinkFaults, Partition, Crash, Pause, LostMajority, RendezvousLostOrBack]
};

pub(crate) fn run_seed(seed: u64, trace: &mut dyn FnMut(String)) -> Result<Marks, Violation> {
    let mut random = Random::seed_from_u64(!seed ^ 1);
    let (is_calm, millis) = (random.random_ratio(1, 5), Duration::from_millis);
    let network = match random.random_range(0..if is_calm { 2 } else { 4 }) {
        0 => Network::ONE_SITE,
        1 => Network::THREE_SITES,
        _ => Network::Uniform {
            cycle: millis(random.random_range(30..200)),
            delay: millis(random.random_range(0..30)),
            jitter: millis(random.random_range(0..20)),
            loss: random.random_range(0.0..0.3),
        },
    };
    let (users, replicas) = (random.random_range(2..=7), [1, 3, 3, 3, 5][random.random_range(0..5)]);
    let setup = Setup { seed, network, users, replicas, reach: [60, 120, 400][random.random_range(0..3)] };
    trace(format!("a {} town: {setup:?}", if is_calm { "calm" } else { "troubled" }));
    let trouble = TROUBLE.into_iter().filter(|_| !is_calm && random.random_bool(0.6));
    let happenings: Vec<Happening> = trouble.chain(PLAY).chain([Happening::Mend]).collect();

    let mut town = Town::new(setup);
    town.marks = MARKS.map(|mark| (mark.to_owned(), 0)).into();
    for _ in 0..random.random_range(8..24) {
        town.run_for(network.cycle().mul_f64(random.random_range(0.0..25.0)))?;
        let (happening, user) =
            (*happenings.choose(&mut random).expect("there is always play"), random.random_range(0..users));
        trace(format!("{:?}: {happening:?}, with user {user}", town.agenda.now()));
        town.happen(happening, user);
    }
    trace(format!("{:?}: healing", town.agenda.now()));
    town.happen(Happening::Mend, 0);
    town.has_rendezvous = true;
    town.require_rest()?;
    if is_calm && town.count(Activity::StartedEpoch) > 0 {
        return Err(Violation::Bounded("with no fault, a group needed a round of consensus".into()));
    }
    let counts = Activity::ALL.iter().map(|activity| (crate::seeds::mark_of(*activity), town.count(*activity)));
    Ok(counts.chain(town.marks.clone()).collect())
}

impl Town {
    fn happen(&mut self, happening: Happening, user: usize) {
        let (living, is_whole): (Vec<usize>, _) = (self.living(user).collect(), self.is_whole(user));
        let (host, random) = (living.choose(&mut self.random).copied(), &mut self.random);
        match happening {
            Happening::Leap => {
                let to = self.anywhere();
                self.go(user, to);
            }
            Happening::Pack => {
                let bytes = [0, 400, 6000][random.random_range(0..3)];
                self.submit(user, json!({"op": "pack", "bytes": bytes}));
            }
            Happening::Burst => (0..40).for_each(|_| self.poke(user, (user + 1) % self.setup.users)),
            Happening::LogOutOrIn => {
                self.tell(user, Input::Leave);
                self.log_in(user);
            }
            Happening::Upgrade => self.logic = game::VERSIONS[random.random_range(0..game::VERSIONS.len())].into(),
            Happening::LinkFaults => {
                self.links.link_faults = LinkFaults {
                    loss: random.random_range(0.0..0.5),
                    answer_loss: random.random_range(0.0..0.3),
                    duplication: random.random_range(0.0..0.3),
                    delayed: random.random_range(0.0..0.3),
                    longest_delay: Duration::from_millis(random.random_range(0..3000)),
                };
            }
            Happening::Partition => {
                // Either one group is cut off whole, or replicas of any are.
                let is_by_group = random.random_bool(0.5);
                let is_apart = |host: &usize| if is_by_group { living.contains(host) } else { random.random_bool(0.3) };
                let (apart, others): (Vec<usize>, Vec<usize>) = (0..self.hosts.len()).partition(is_apart);
                let pairs =
                    apart.iter().flat_map(|a| others.iter().map(move |b| (Place::Replica(*a), Place::Replica(*b))));
                self.links.cuts.extend(pairs.flat_map(|(a, b)| [(a, b), (b, a)]));
            }
            Happening::Mend => (self.links.cuts, self.links.link_faults) = Default::default(),
            Happening::Crash if self.setup.replicas > 1 && is_whole => {
                host.into_iter().for_each(|host| self.hosts[host].alive = false);
            }
            Happening::Crash => {}
            Happening::Pause => {
                let until = self.agenda.now() + Duration::from_millis(random.random_range(0..5000));
                host.into_iter().for_each(|host| self.hosts[host].paused_until = until);
            }
            Happening::LostMajority => {
                self.homes[user].was_lost = true;
                self.end_group(user);
            }
            Happening::RendezvousLostOrBack => self.has_rendezvous ^= true,
        }
    }
}
