//! The real state machines, with each state and message interned and each step memoized, so that a state of the model
//! is a few small numbers and millions of them can be tried.

use std::collections::HashMap;
use std::hash::Hash;
use std::time::Duration;

use bytes::Bytes;
use vnet_protocol::message::{Answer, Event, Events, PeerMessage, Submission, Update, Weight};
use vnet_protocol::small::SmallBytes;
use vnet_protocol::*;

pub(crate) const REPLICAS: usize = 3;
/// The cycle that the sender lies about. A cycle lasts a second, so no other falls due.
const CYCLE: u64 = 4;

/// The operations so far, end to end.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
struct Tape(Vec<u8>);

impl Application for Tape {
    fn apply(&mut self, _: &OperationId, operation: &[u8]) -> Result<Effect, Refusal> {
        self.0.extend(operation);
        Ok(Effect::Applied)
    }
    fn view(&self, _: &vnet_protocol::UserName) -> SmallBytes {
        self.0.clone().into()
    }
    fn snapshot(&self) -> Bytes {
        self.0.clone().into()
    }
    fn restore(&mut self, snapshot: &[u8]) -> Result<(), BadSnapshot> {
        self.0 = snapshot.into();
        Ok(())
    }
}

#[derive(Clone, Copy, Debug, Hash, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Envelope {
    pub(crate) to: usize,
    pub(crate) input: Input,
}

#[derive(Clone, Copy, Debug, Hash, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Input {
    Submission(&'static str),
    Timeout,
    Message { from: usize, is_status: bool, number: u32 },
}

impl Envelope {
    /// For a status, the replicas that it is from and to.
    pub(crate) fn status_link(&self) -> Option<(usize, usize)> {
        match self.input {
            Input::Message { from, is_status: true, .. } => Some((from, self.to)),
            _ => None,
        }
    }
}

#[derive(Clone, Debug, Hash, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct CycleState {
    pub(crate) cycle: Cycle,
    digest: Digest,
    pub(crate) view: Bytes,
}

#[derive(Clone)]
pub(crate) struct Vote {
    pub(crate) round: u64,
    pub(crate) leader: u8,
    pub(crate) state: CycleState,
    pub(crate) voters: u16,
    pub(crate) quorum: u32,
}

#[derive(Clone)]
pub(crate) struct Step {
    pub(crate) replica: u32,
    pub(crate) sent: Vec<Envelope>,
    pub(crate) votes: Vec<Vote>,
    pub(crate) confirmed: CycleState,
    pub(crate) highest_round: u64,
    pub(crate) rolled_back: bool,
}

/// Gives each distinct value a number, which is its index in `values`.
struct Interner<T> {
    values: Vec<T>,
    numbers: HashMap<T, u32>,
}

impl<T> Default for Interner<T> {
    fn default() -> Self {
        Self { values: Vec::new(), numbers: HashMap::new() }
    }
}

impl<T: Clone + Eq + Hash> Interner<T> {
    fn number(&mut self, value: T) -> u32 {
        *self.numbers.entry(value).or_insert_with_key(|value| {
            self.values.push(value.clone());
            self.values.len() as u32 - 1
        })
    }
}

/// A replica with the reading of its clock.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Machine {
    replica: Replica<Tape>,
    now: Moment,
}

#[derive(Default)]
pub(crate) struct Machines {
    replicas: Interner<Machine>,
    messages: Interner<PeerMessage>,
    steps: HashMap<(u32, Input), Step>,
}

fn peer(index: usize) -> Peer {
    Peer { id: ReplicaId(index as u64), address: ([127, 0, 0, 1], 1).into() }
}

fn owner() -> UserName {
    UserName::new("owner").unwrap()
}

fn submission(cycle: u64, operations: &[&'static str]) -> Submission {
    let events = Events {
        sender: SenderId { user: owner(), session: Session(1) },
        since: Cycle(1),
        earlier: Seq(0),
        events: vec![Event { cycle: Cycle(cycle), end: Seq(operations.len() as u64), settled: Seq(0), leaving: false }]
            .into(),
        first: Seq(0),
        operations: operations.iter().copied().map(SmallBytes::from).collect(),
    };
    Submission {
        configuration: ConfigurationNumber(1),
        sent: Moment(0),
        paths: Default::default(),
        seen: None,
        subscription: None,
        events,
    }
}

impl Machines {
    /// Runs until the sender is awaited and its cycle is due. The followers are one heartbeat from suspecting the
    /// leader.
    pub(crate) fn prelude(&mut self) -> [u32; REPLICAS] {
        let settings = GroupSettings {
            entity: vnet_protocol::EntityId::Avatar(owner()),
            generation: Generation(1),
            timing: Timing::new(Duration::from_secs(1)),
        };
        let members: Vec<Member> =
            (0..REPLICAS).map(|index| Member { peer: peer(index), node: String::new(), public: Vec::new() }).collect();
        let bootstrap =
            |index| Replica::bootstrap(Moment(0), peer(index).id, settings.clone(), members.clone(), Tape::default());
        let mut replicas: [Replica<Tape>; REPLICAS] = std::array::from_fn(|index| bootstrap(index).unwrap());
        for tenth in 0..=CYCLE * 10 {
            let now = Moment(tenth * 100_000);
            for replica in &mut replicas {
                if tenth == 10 {
                    replica.handle_submission(now, submission(1, &[]))
                } else {
                    replica.handle_timeout(now)
                }
            }
            while let Some((from, transmit)) =
                (0..REPLICAS).find_map(|from| Some((from, replicas[from].poll_transmit()?)))
            {
                if let Transmit::Peer(to, message) = transmit
                    && (from != 0 || tenth + 4 <= CYCLE * 10)
                {
                    replicas[to.id.0 as usize].handle_peer(now, peer(from), message);
                }
            }
        }
        replicas.map(|replica| self.replicas.number(Machine { replica, now: Moment(CYCLE * 1_000_000) }))
    }

    pub(crate) fn step(&mut self, replica: u32, envelope: Envelope) -> Step {
        if !self.steps.contains_key(&(replica, envelope.input)) {
            let step = self.compute_step(replica, envelope);
            self.steps.insert((replica, envelope.input), step);
        }
        self.steps[&(replica, envelope.input)].clone()
    }

    fn compute_step(&mut self, replica: u32, envelope: Envelope) -> Step {
        let Machine { mut replica, mut now } = self.replicas.values[replica as usize].clone();
        match envelope.input {
            Input::Submission(lie) => replica.handle_submission(now, submission(CYCLE, &[lie])),
            Input::Timeout => {
                now = now + Duration::from_millis(300);
                replica.handle_timeout(now);
            }
            Input::Message { from, number, .. } => {
                replica.handle_peer(now, peer(from), self.messages.values[number as usize].clone())
            }
        }
        let mut sent = Vec::new();
        let mut votes = Vec::new();
        let mut highest_round = 0;
        while let Some(transmit) = replica.poll_transmit() {
            match transmit {
                Transmit::Peer(_, PeerMessage::Relay { .. }) => {}
                Transmit::Peer(to, message) => {
                    if let PeerMessage::Prepare { epoch, .. } = message {
                        highest_round = epoch.round;
                    }
                    let is_status = matches!(message, PeerMessage::Status(_));
                    let input = Input::Message { from: envelope.to, is_status, number: self.messages.number(message) };
                    sent.push(Envelope { to: to.id.0 as usize, input });
                }
                Transmit::Sender(_, Answer::Update(Update { epoch, point, view, weight: Weight::Vote(cast), .. })) => {
                    let state = CycleState {
                        cycle: point.cycle,
                        digest: point.digest,
                        view: view.apply(&SmallBytes::default()).unwrap().into(),
                    };
                    votes.push(Vote {
                        round: epoch.round,
                        leader: epoch.leader(),
                        state,
                        voters: cast.voters,
                        quorum: cast.quorum.into(),
                    });
                }
                Transmit::Sender(..) => {}
            }
        }
        let (point, tape) = replica.confirmed();
        let confirmed = CycleState { cycle: point.cycle, digest: point.digest, view: tape.snapshot() };
        let rolled_back = replica.counts().get(Activity::RolledBack) > 0;
        Step {
            replica: self.replicas.number(Machine { replica, now }),
            sent,
            votes,
            confirmed,
            highest_round,
            rolled_back,
        }
    }
}
