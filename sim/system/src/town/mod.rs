//! Several groups, their players and a stand-in for the Rendezvous, run message by message.

mod checks;
pub mod cluster;
mod game;
mod input;
mod keeper;
mod nodes;
mod players;
#[cfg(test)]
mod scenarios;
pub(crate) mod swarm;
#[cfg(test)]
mod vectors;

use std::sync::Arc;
use std::time::Duration;

use rand::{RngExt, SeedableRng};
use vnet_protocol::message::{Answer, PeerMessage, Submission};
use vnet_protocol::{Moment, Session, Timing};
use vnet_world::{Library, LogicName, ReceivedMessage, Transmit, WorldReplica};

use self::checks::Records;
use self::input::Input;
use self::keeper::Home;
use self::nodes::Nodes;
use self::players::Player;
use crate::agenda::Agenda;
use crate::names::peer;
use crate::network::Links;
use crate::seeds::Marks;
use crate::{Network, Place, Random, Violation};

const RANGE: u32 = 100;

#[derive(Clone, Copy, Debug)]
struct Setup {
    seed: u64,
    network: Network,
    users: usize,
    replicas: usize,
    /// How far from the origin users go, along each axis.
    reach: i64,
}

#[derive(Clone)]
enum Packet {
    Submission(Submission),
    Answer(Answer),
    Peer(PeerMessage),
    GroupMessage(Arc<ReceivedMessage>),
}

#[allow(clippy::large_enum_variant, reason = "most are packets")]
enum Due {
    Packet {
        from: Place,
        to: Place,
        packet: Packet,
    },
    Timer(Place),
    Keeper,
    /// A module arrives at a machine that has missed it.
    Module(usize, LogicName),
}

/// Replica number `n` has the ID `n`. It has a machine of its own, unless the town has [`Nodes`].
struct Host {
    replica: WorldReplica,
    library: Library,
    user: usize,
    alive: bool,
    paused_until: Duration,
    alarm: Duration,
}

struct Town {
    setup: Setup,
    agenda: Agenda<Due>,
    random: Random,
    links: Links,
    hosts: Vec<Host>,
    nodes: Option<Nodes>,
    /// These two are by user.
    homes: Vec<Home>,
    players: Vec<Player>,
    /// What the world declares.
    logic: LogicName,
    has_rendezvous: bool,
    records: Records,
    marks: Marks,
    /// The bytes of all answers to players.
    answered_bytes: usize,
    /// If present, it gets all that the senders of user 0 are given.
    tape: Option<Vec<(Moment, Input)>>,
}

impl Town {
    fn new(setup: Setup) -> Self {
        let mut town = Self::empty(setup);
        (0..setup.users).for_each(|user| town.log_in(user));
        town.agenda.add(Duration::ZERO, Due::Keeper);
        town
    }

    /// Nobody has logged in, and the keeper is not yet due.
    fn empty(setup: Setup) -> Self {
        Self {
            setup,
            agenda: Agenda::default(),
            random: Random::seed_from_u64(setup.seed),
            links: Links::new(setup.network),
            hosts: Vec::new(),
            nodes: None,
            homes: (0..setup.users).map(|_| Home::default()).collect(),
            players: (0..setup.users).map(|_| Player::default()).collect(),
            logic: game::VERSIONS[0].into(),
            has_rendezvous: true,
            records: Records::default(),
            marks: Marks::new(),
            answered_bytes: 0,
            tape: None,
        }
    }

    /// All machines share a clock here. The swarm of one group is what tests clocks.
    fn moment(&self) -> Moment {
        Moment::from_origin(self.agenda.now())
    }

    fn timing(&self) -> Timing {
        Timing::new(self.setup.network.cycle())
    }

    fn mark(&mut self, what: &str) {
        *self.marks.entry(what.into()).or_default() += 1;
    }

    fn run_for(&mut self, span: Duration) -> Result<(), Violation> {
        let limit = self.agenda.now() + span;
        while let Some(due) = self.agenda.next_by(limit) {
            match due {
                Due::Keeper => self.keep()?,
                Due::Module(host, name) => self.hosts[host].library.insert(name.clone(), game::logic(&name)),
                Due::Packet { to: Place::Sender(user), .. } | Due::Timer(Place::Sender(user)) => {
                    self.step_player(user, due)?
                }
                Due::Packet { to: Place::Replica(host), .. } | Due::Timer(Place::Replica(host)) => {
                    self.step_host(host, due)?
                }
            }
        }
        Ok(())
    }

    fn step_host(&mut self, index: usize, due: Due) -> Result<(), Violation> {
        let (time, now, host) = (self.agenda.now(), self.moment(), &mut self.hosts[index]);
        match due {
            _ if !host.alive => return Ok(()),
            _ if host.paused_until > time => {
                self.agenda.add(host.paused_until, due);
                return Ok(());
            }
            Due::Packet { packet: Packet::Submission(submission), .. } => {
                host.replica.handle_submission(now, submission)
            }
            Due::Packet { from: Place::Replica(from), packet: Packet::Peer(message), .. } => {
                host.replica.handle_peer(now, peer(from), message);
            }
            Due::Packet { packet: Packet::GroupMessage(delivery), .. } => {
                host.replica.handle_group_message(now, &delivery);
            }
            _ if host.alarm > time => return Ok(()),
            _ => {
                host.alarm = Duration::MAX;
                host.replica.handle_timeout(now);
            }
        }
        self.drain(index)
    }

    /// Sends what a replica has to say, and re-arms its timer.
    fn drain(&mut self, index: usize) -> Result<(), Violation> {
        self.check_host(index)?;
        let (here, user) = (Place::Replica(index), self.hosts[index].user);
        while let Some(transmit) = self.hosts[index].replica.poll_transmit() {
            match transmit {
                Transmit::Peer(to, message) => self.send(here, Place::Replica(to.id.0 as usize), Packet::Peer(message)),
                Transmit::Player(session, answer) if session == Session(self.players[user].session) => {
                    self.answered_bytes += postcard::experimental::serialized_size(&answer).unwrap_or(0);
                    self.send(here, Place::Sender(user), Packet::Answer(answer));
                }
                Transmit::Player(..) => {}
                Transmit::GroupMessage(peers, bytes) => {
                    let delivery = ReceivedMessage::open(peer(index), &bytes).expect("tidings can be read");
                    for to in peers {
                        self.send(here, Place::Replica(to.id.0 as usize), Packet::GroupMessage(delivery.clone()));
                    }
                }
            }
        }
        for name in self.hosts[index].library.take_missed() {
            let delay = Duration::from_millis(self.random.random_range(0..1500));
            self.agenda.add(self.agenda.now() + delay, Due::Module(index, name));
        }
        let host = &mut self.hosts[index];
        let alarm = host.replica.core().poll_timeout().since(Moment(0));
        if alarm < host.alarm {
            host.alarm = alarm;
            self.agenda.add(alarm, Due::Timer(here));
        }
        Ok(())
    }

    fn send(&mut self, from: Place, to: Place, packet: Packet) {
        if let (Some(nodes), Place::Replica(host)) = (&mut self.nodes, to) {
            nodes.count_message(host);
        }
        let arrivals = self.links.arrivals(&mut self.random, self.agenda.now(), from, to);
        let copies = std::iter::repeat_n(packet, arrivals.len());
        for (at, packet) in arrivals.into_iter().zip(copies) {
            self.agenda.add(at, Due::Packet { from, to, packet });
        }
    }
}
