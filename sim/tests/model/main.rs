//! An exhaustive check of three real replicas, through fast delivery, recovery and a change of leader.
//!
//! A sender has lied about one cycle, and the leader is about to be suspected. From there, every order of delivery is
//! tried, and any message may be lost. The bounds: two recoveries, one timeout for each follower, no relays, no
//! duplicates, and as many statuses as each test says.

mod machines;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Mutex;

use stateright::{Checker, Model, Property};

use self::machines::{CycleState, Envelope, Input, Machines, REPLICAS, Step};

const ROUNDS: u64 = 2;

#[derive(Clone, Debug, Hash, PartialEq)]
struct ModelState {
    /// Each replica's whole state, by its number in [`Machines`].
    replicas: [u32; REPLICAS],
    in_flight: BTreeSet<Envelope>,
    /// The links, from and to, on which a status may still arrive.
    open: Vec<(usize, usize)>,
    /// The voters for each state in each round, as a sender that got every update would count them.
    votes: BTreeMap<(u64, u8, CycleState), u16>,
    /// All that any replica or such a sender has taken as confirmed.
    confirmed: BTreeSet<CycleState>,
    milestones: BTreeSet<Milestone>,
}

#[derive(Clone, Copy, Debug, Hash, PartialEq, Eq, PartialOrd, Ord)]
enum Milestone {
    Fast,
    Recovered,
    NewLeader,
    RolledBack,
}

struct Group {
    machines: Mutex<Machines>,
    /// A status may arrive on each of these links, until `statuses` have. All others are lost.
    links: Vec<(usize, usize)>,
    statuses: usize,
}

impl Model for Group {
    type State = ModelState;
    type Action = Envelope;

    fn init_states(&self) -> Vec<ModelState> {
        let mut machines = self.machines.lock().unwrap();
        let replicas = machines.prelude();
        let state = |lies: [&'static str; REPLICAS]| {
            let lies = lies.into_iter().enumerate().map(|(to, lie)| Envelope { to, input: Input::Submission(lie) });
            let in_flight = lies.chain((1..REPLICAS).map(|to| Envelope { to, input: Input::Timeout })).collect();
            ModelState {
                replicas,
                in_flight,
                open: self.links.clone(),
                votes: BTreeMap::new(),
                confirmed: BTreeSet::new(),
                milestones: BTreeSet::new(),
            }
        };
        [["x", "x", "y"], ["x", "y", "y"], ["x", "y", "x"]].map(state).into()
    }

    fn actions(&self, state: &ModelState, actions: &mut Vec<Envelope>) {
        actions.extend(state.in_flight.iter().copied());
    }

    fn next_state(&self, state: &ModelState, envelope: Envelope) -> Option<ModelState> {
        let Step { replica, sent, votes, confirmed, highest_round, rolled_back } =
            self.machines.lock().unwrap().step(state.replicas[envelope.to], envelope);
        if highest_round > ROUNDS {
            return None;
        }
        let mut next = state.clone();
        next.replicas[envelope.to] = replica;
        next.in_flight.remove(&envelope);
        for envelope in sent {
            next.in_flight.retain(|old| old.status_link().is_none() || old.status_link() != envelope.status_link());
            next.in_flight.insert(envelope);
        }
        next.open.retain(|link| Some(*link) != envelope.status_link());
        if self.links.len() - next.open.len() == self.statuses {
            next.open.clear();
        }
        next.in_flight.retain(|envelope| envelope.status_link().is_none_or(|link| next.open.contains(&link)));
        for vote in votes {
            let voters = next.votes.entry((vote.round, vote.leader, vote.state.clone())).or_default();
            *voters |= vote.voters;
            if voters.count_ones() >= vote.quorum && !vote.state.view.is_empty() {
                next.confirmed.insert(vote.state);
                next.milestones.insert(match (vote.round, vote.leader) {
                    (0, _) => Milestone::Fast,
                    (_, 0) => Milestone::Recovered,
                    _ => Milestone::NewLeader,
                });
            }
        }
        next.confirmed.insert(confirmed);
        if rolled_back {
            next.milestones.insert(Milestone::RolledBack);
        }
        Some(next)
    }

    fn properties(&self) -> Vec<Property<Self>> {
        vec![
            Property::always("all that is confirmed lies on one history", |_, state: &ModelState| {
                let states = || state.confirmed.iter();
                states().zip(states().skip(1)).all(|(a, b)| a.cycle < b.cycle && b.view.starts_with(&a.view))
            }),
            Property::sometimes("the fast path confirms", |_, state: &ModelState| {
                state.milestones.contains(&Milestone::Fast)
            }),
            Property::sometimes("a recovery confirms", |_, state: &ModelState| {
                state.milestones.contains(&Milestone::Recovered)
            }),
            Property::sometimes("a tentative cycle is undone", |_, state: &ModelState| {
                state.milestones.contains(&Milestone::RolledBack)
            }),
            Property::sometimes("a new leader keeps what the fast path confirmed", |_, state: &ModelState| {
                state.milestones.contains(&Milestone::Fast) && state.milestones.contains(&Milestone::NewLeader)
            }),
        ]
    }
}

fn check(links: Vec<(usize, usize)>, statuses: usize) {
    let checker = Group { machines: Mutex::default(), links, statuses }.checker().spawn_dfs().join();
    println!("{} states, to a depth of {}", checker.unique_state_count(), checker.max_depth());
    checker.assert_properties();
}

/// One status is enough to set off a recovery, or an election.
#[test]
fn three_replicas_keep_one_history_whichever_status_arrives() {
    check(vec![(0, 1), (0, 2), (1, 0), (1, 2), (2, 0), (2, 1)], 1);
}

#[test]
#[ignore = "takes minutes: cargo test -p vnet-sim --test model -- --ignored"]
fn three_replicas_keep_one_history_when_a_recovery_races_an_election() {
    check(vec![(1, 0), (2, 1)], 2);
}
