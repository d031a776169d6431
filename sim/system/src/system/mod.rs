//! The whole system, run message by message: the shipped Rendezvous, cache nodes' hosts, storage nodes and senders.
//!
//! Only sockets, disks, clocks and timers are simulated. Every checker runs throughout, and the first violation ends
//! the run.

mod backend;
mod backups;
mod checks;
pub mod cluster;
mod control;
mod cpu;
mod entities;
mod faults;
mod game;
mod journal;
mod nodes;
mod rendezvous;
#[cfg(test)]
mod scenarios;
mod sessions;
mod storage;
pub mod swarm;
mod users;

use std::time::Duration;

use rand::SeedableRng;
use vnet_hosting::SaveId;
use vnet_protocol::ReplicaId;
use vnet_protocol::message::Answer;
use vnet_rendezvous_state::Denial;
use vnet_wire::Frame;
use vnet_wire::proto::{Claimed, Heartbeat, Order, Placement, SaveOutcomes, Surveyed, TaskResult};
use vnet_world::LogicName;

use self::backend::Backend;
use self::backups::Backups;
use self::checks::Observer;
use self::nodes::Node;
use self::rendezvous::Rendezvous;
use self::sessions::Session;
use self::storage::{SaveCall, Storage};
use self::users::User;
use crate::agenda::Agenda;
use crate::network::Links;
use crate::seeds::Marks;
use crate::{Network, Place, Random, Violation};

const SECOND: Duration = Duration::from_secs(1);
const WORLD: &str = "world";
const CACHE_POOL: &str = "fog";
const STORAGE_POOL: &str = "cloud";
const RANGE: u32 = 100;
/// On the simulated network, node `n` is `Place::Replica(n)` and the devices of user `n` are `Place::Sender(n)`.
const RENDEZVOUS: Place = Place::Replica(usize::MAX);

#[derive(Clone, Copy, Debug)]
struct Setup {
    seed: u64,
    network: Network,
    cycle: Duration,
    users: usize,
    /// The groups of the first so many users are always on.
    declared: usize,
    /// How far from their home users go, along each axis.
    reach: i64,
    cache_nodes: usize,
    nodes_per_machine: usize,
    /// Storage node `n` shares machine `n`. The pool begins with the first three at most.
    storage_nodes: usize,
    min_replicas: usize,
    extra_replicas: usize,
    eager: bool,
    checkpoint_every: Duration,
    /// Active users make payments, and the backend runs.
    has_transfers: bool,
}

/// What is due for one node. It waits while that node is paused, and is dropped if the process has ended.
enum ForNode {
    NodeFrame { from: usize, frame: Frame },
    PlayerFrame { session: usize, frame: Frame },
    Timer,
    HeartbeatTimer,
    Order { stream: u64, order: Box<Order> },
    Saved { id: SaveId, answer: Result<SaveOutcomes, String> },
    Fetched(LogicName),
    Claimed(Box<Claimed>),
    Surveyed(Box<Surveyed>),
    Performed(Box<TaskResult>),
}

enum ForSession {
    Answer {
        from: ReplicaId,
        answer: Answer,
    },
    Timer,
    /// The timer for asking the Rendezvous.
    LoginTimer,
    LoginAnswer {
        request: u64,
        answer: Result<Box<Placement>, Denial>,
    },
}

#[allow(clippy::large_enum_variant, reason = "most are frames")]
enum Due {
    Node { node: usize, boot: u64, input: ForNode },
    Session { session: usize, input: ForSession },
    Heartbeat { node: usize, stream: u64, heartbeat: Box<Heartbeat> },
    Login { session: usize, request: u64 },
    Logout { session: usize },
    Save(Box<SaveCall>),
    Tick,
    Act { user: usize },
    Boot { node: usize },
    Backup,
    Observe,
}

struct System {
    setup: Setup,
    agenda: Agenda<Due>,
    random: Random,
    links: Links,
    /// Holds up the messages of recoveries alone, so that they arrive in later epochs.
    slows_recoveries: bool,
    /// The cache nodes, and then the storage nodes.
    nodes: Vec<Node>,
    storage: Storage,
    rendezvous: Rendezvous,
    backend: Backend,
    backups: Backups,
    users: Vec<User>,
    /// Every session that there has been. Its index is its ID.
    sessions: Vec<Session>,
    observer: Observer,
    marks: Marks,
}

impl System {
    /// Starts every process, and runs until players can log in. None has yet.
    fn new(setup: Setup) -> Result<Self, Violation> {
        journal::clear();
        game::reset();
        entities::reset(setup.users);
        let mut random = Random::seed_from_u64(setup.seed);
        let mut system = Self {
            setup,
            agenda: Agenda::default(),
            links: Links::new(setup.network),
            slows_recoveries: false,
            nodes: (0..setup.cache_nodes + setup.storage_nodes)
                .map(|index| Node::new(index, &setup, &mut random))
                .collect(),
            storage: Storage::new(&setup),
            rendezvous: Rendezvous::new(&setup, &mut random),
            random,
            backend: Backend::default(),
            backups: Backups::default(),
            users: (0..setup.users).map(|_| User::default()).collect(),
            sessions: Vec::new(),
            observer: Observer::new(setup.users),
            marks: Marks::new(),
        };
        system.start_rendezvous();
        for node in 0..system.nodes.len() {
            system.boot(node);
        }
        system.agenda.add(Duration::ZERO, Due::Observe);
        system
            .require("the world has not opened", SECOND * 30, |system| system.is_open() && system.is_storage_whole())?;
        Ok(system)
    }

    fn now(&self) -> Duration {
        self.agenda.now()
    }

    fn mark(&mut self, what: &str) {
        *self.marks.entry(what.into()).or_default() += 1;
    }

    fn run_for(&mut self, span: Duration) -> Result<(), Violation> {
        let limit = self.now() + span;
        loop {
            // Storage has an agenda of its own, and the two take turns in the order of time.
            let storage_due = self.storage.next_due();
            match self.agenda.next_by(limit.min(storage_due)) {
                Some(due) => self.step(due)?,
                None if storage_due <= limit => self.run_storage()?,
                None => return Ok(()),
            }
        }
    }

    /// Runs until `done` holds or `span` has passed, and says which.
    fn run_until(&mut self, span: Duration, mut done: impl FnMut(&Self) -> bool) -> Result<bool, Violation> {
        let limit = self.now() + span;
        while !done(self) {
            if self.now() >= limit {
                return Ok(false);
            }
            self.run_for(self.setup.cycle.min(SECOND / 10))?;
        }
        Ok(true)
    }

    fn require(&mut self, failure: &str, span: Duration, done: impl FnMut(&Self) -> bool) -> Result<(), Violation> {
        self.run_until(span, done)?.then_some(()).ok_or_else(|| Violation::PlayGoesOn(failure.into()))
    }

    fn step(&mut self, due: Due) -> Result<(), Violation> {
        match due {
            Due::Node { node, boot, input } => return self.step_node(node, boot, input),
            Due::Session { session, input } => return self.step_session(session, input),
            Due::Heartbeat { node, stream, heartbeat } => return self.receive_heartbeat(node, stream, heartbeat),
            Due::Login { session, request } => self.receive_login(session, request),
            Due::Logout { session } => self.receive_logout(session),
            Due::Save(call) => return self.receive_save(*call),
            Due::Tick => self.tick(),
            Due::Act { user } => self.act(user),
            Due::Boot { node } => self.boot(node),
            Due::Backup => return self.continue_backup(),
            Due::Observe => return self.observe(),
        }
        Ok(())
    }

    /// Puts a datagram on the network, which may lose, delay or repeat it.
    fn send<T: Clone>(&mut self, from: Place, to: Place, delay: Duration, message: T, due: impl Fn(T) -> Due) {
        let arrivals = self.links.arrivals(&mut self.random, self.agenda.now(), from, to);
        let copies = std::iter::repeat_n(message, arrivals.len());
        for (at, message) in arrivals.into_iter().zip(copies) {
            self.agenda.add(at + delay, due(message));
        }
    }

    /// Whether a connection between the two would get through. It needs both directions.
    fn is_linked(&self, a: Place, b: Place) -> bool {
        !self.links.cuts.contains(&(a, b)) && !self.links.cuts.contains(&(b, a))
    }
}
