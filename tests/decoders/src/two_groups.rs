//! Two neighboring groups of `plaza` on a perfect network, each with an honest player. Every run is the same.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use vnet_protocol::message::Submission;
use vnet_protocol::{
    ConfigurationNumber, Cycle, Generation, GroupSettings, Member, Moment, Notice, Outcome, Peer, Point, ReplicaId,
    Roster, Sender, SenderId, Seq, Session, Timing, UserName, limits,
};
use vnet_wire::Frame;
use vnet_world::{
    Environment, Instance, InstanceSettings, Library, Perception, ReceivedMessage, Transmit, WorldReplica,
};

use crate::encode;

/// The session of each honest player.
pub(crate) const HONEST: Session = Session(1 << 40);
pub const CYCLE: Duration = Duration::from_millis(50);
pub(crate) const TICKS_PER_CYCLE: u32 = 2;
/// By then the players know the time, and the groups see each other.
pub(crate) const FIRST_CYCLES: u32 = 16;

/// Each replica's owner, by its ID. The last is no member until [`TwoGroups::grow`].
const OWNERS: [&str; 5] = ["alice", "alice", "alice", "bob", "alice"];
const BOBS: usize = 3;
/// More frames than this in answer to one input mean that the replicas would never stop answering each other.
const MAX_FRAMES: usize = 100_000;

pub struct TwoGroups {
    now: Moment,
    replicas: Vec<WorldReplica>,
    /// Alice's and Bob's.
    players: [Player; 2],
    queue: VecDeque<Frame>,
    /// What Alice's replicas have confirmed.
    history: BTreeMap<Cycle, Point>,
    /// Every frame, once this is set.
    pub(crate) recording: Option<Vec<Frame>>,
    /// The size of the answers to sessions other than the honest ones.
    pub answered_bytes: usize,
}

struct Player {
    sender: Sender,
    submitted: usize,
    outcomes: Vec<Outcome>,
}

pub(crate) fn user(name: &str) -> UserName {
    UserName::new(name).expect("the name is short")
}

pub(crate) fn settings(owner: &str) -> InstanceSettings {
    let group = GroupSettings {
        entity: vnet_protocol::EntityId::Avatar(user(owner)),
        generation: Generation(1),
        timing: Timing::new(CYCLE),
    };
    InstanceSettings {
        group,
        perception: Perception { range: 10_000 },
        seed: 1,
        library: Library::default(),
        environment: Environment::latest(),
        options: Default::default(),
        start: Default::default(),
    }
}

pub(crate) fn peer(id: ReplicaId) -> Peer {
    Peer { id, address: ([127, 0, 0, 1], id.0 as u16).into() }
}

fn members(ids: &[u64]) -> Vec<Member> {
    ids.iter()
        .map(|id| Member {
            peer: peer(ReplicaId(*id)),
            node: format!("fog-{id}"),
            public: vec![format!("play.example:{id}")],
        })
        .collect()
}

fn submission_frame(to: ReplicaId, submission: Submission) -> Frame {
    Frame::Submission { to, key: [7; 16], submission }
}

pub(crate) fn roster(owner: &str, generation: u64) -> Roster {
    let members = members(if owner == "bob" { &[3] } else { &[0, 1, 2] });
    Roster { generation: Generation(generation), configuration: ConfigurationNumber(1), members }
}

pub(crate) fn sender(owner: &str) -> Sender {
    Sender::new(Moment(0), SenderId { user: user(owner), session: HONEST }, roster(owner, 1), Timing::new(CYCLE))
}

impl TwoGroups {
    pub fn playing() -> Self {
        let replica = |(id, owner): (u64, &str)| {
            let (initial_members, instance) = match id {
                4 => (Vec::new(), Instance::blank(settings(owner))),
                _ => (roster(owner, 1).members, Instance::start(settings(owner), &"plaza".into(), None).unwrap()),
            };
            let mut replica = WorldReplica::new(Moment(0), peer(ReplicaId(id)), initial_members, instance).unwrap();
            replica.introduce(Moment(0), (owner == "alice").then(|| peer(ReplicaId(BOBS as u64))));
            replica
        };
        let mut groups = Self {
            now: Moment(0),
            replicas: (0..).zip(OWNERS).map(replica).collect(),
            players: ["alice", "bob"].map(|owner| Player { sender: sender(owner), submitted: 0, outcomes: Vec::new() }),
            queue: VecDeque::new(),
            history: BTreeMap::new(),
            recording: None,
            answered_bytes: 0,
        };
        groups.run(FIRST_CYCLES);
        assert_eq!(groups.alice().core().confirmed().1.neighbors().len(), 1, "the groups have not met");
        groups
    }

    /// Returns the first of Alice's replicas.
    pub fn alice(&self) -> &WorldReplica {
        &self.replicas[0]
    }

    /// Returns the last cycle that is due.
    pub fn cycle(&self) -> u64 {
        self.now.0 / CYCLE.as_micros() as u64
    }

    /// Has Alice's honest player, or else Bob's, submit an operation.
    pub fn operate(&mut self, owner: &str, operation: &str) {
        let player = &mut self.players[usize::from(owner == "bob")];
        player.submitted += usize::from(player.sender.submit(operation.to_owned().into()).is_ok());
    }

    /// Adds a replica to Alice's group, which then needs a snapshot.
    pub(crate) fn grow(&mut self) {
        self.replicas[0].request_members(self.now, ConfigurationNumber(1), members(&[4, 0, 1, 2])).unwrap();
    }

    /// Gives a submission to those of Alice's replicas whose bits are set, at one instant.
    pub fn submit(&mut self, replicas: u8, submission: &Submission) {
        let chosen = (0..3).filter(|id| replicas >> id & 1 == 1);
        self.queue.extend(chosen.map(|id| submission_frame(ReplicaId(id), submission.clone())));
        self.settle();
    }

    /// An answer goes to both players.
    pub(crate) fn inject(&mut self, frame: Frame) {
        self.queue.push_back(frame);
        self.settle();
    }

    pub fn run(&mut self, cycles: u32) {
        for _ in 0..cycles * TICKS_PER_CYCLE {
            self.tick();
        }
    }

    pub(crate) fn tick(&mut self) {
        self.now = self.now + CYCLE / TICKS_PER_CYCLE;
        for index in 0..self.replicas.len() {
            if self.replicas[index].core().poll_timeout() <= self.now {
                self.drive(ReplicaId(index as u64), WorldReplica::handle_timeout);
            }
        }
        for player in &mut self.players {
            player.sender.handle_timeout(self.now);
            while let Some((to, submission)) = player.sender.poll_transmit() {
                self.queue.push_back(submission_frame(to.id, submission));
            }
        }
        self.settle();
        for player in &mut self.players {
            while let Some(notice) = player.sender.poll_notice() {
                if let Notice::Settled { operation, outcome } = notice {
                    assert_eq!(operation, Seq(player.outcomes.len() as u64), "outcomes are out of order");
                    player.outcomes.push(outcome);
                }
            }
        }
    }

    fn settle(&mut self) {
        for _ in 0..MAX_FRAMES {
            let Some(frame) = self.queue.pop_front() else { return };
            if let Some(recording) = &mut self.recording {
                recording.push(frame.clone());
            }
            match frame {
                Frame::Submission { to, submission, .. } => {
                    self.drive(to, |replica, now| {
                        replica.listen(now, &submission);
                        replica.handle_submission(now, submission);
                    });
                }
                Frame::MessageAck { to, session, next, .. } => {
                    self.drive(to, |replica, now| replica.handle_message_ack(now, session, next));
                }
                Frame::Peer { from, to, message } => {
                    self.drive(to, |replica, now| replica.handle_peer(now, peer(from), message));
                }
                Frame::GroupMessage { from, to, message } => {
                    let Some(received) = ReceivedMessage::open(peer(from), &message) else { continue };
                    for to in to {
                        self.drive(to, |replica, now| _ = replica.handle_group_message(now, &received));
                    }
                }
                Frame::Answer { from, answer } => {
                    for player in &mut self.players {
                        player.sender.handle_answer(self.now, from, answer.clone());
                    }
                }
            }
        }
        panic!("the replicas keep answering each other");
    }

    fn drive(&mut self, from: ReplicaId, input: impl FnOnce(&mut WorldReplica, Moment)) {
        let Some(replica) = self.replicas.get_mut(from.0 as usize) else { return };
        input(replica, self.now);
        while let Some(transmit) = replica.poll_transmit() {
            self.queue.push_back(match transmit {
                Transmit::Peer(to, message) => Frame::Peer { from, to: to.id, message },
                Transmit::GroupMessage(to, message) => {
                    Frame::GroupMessage { from, to: to.iter().map(|peer| peer.id).collect(), message }
                }
                Transmit::Player(HONEST, answer) => Frame::Answer { from, answer },
                Transmit::Player(_, answer) => {
                    self.answered_bytes += encode(answer).len();
                    continue;
                }
            });
        }
    }

    /// What holds at any time, whatever players send.
    pub(crate) fn check(&mut self) {
        for replica in self.replicas[..BOBS].iter().map(WorldReplica::core) {
            let point = replica.confirmed().0;
            let backlog = replica.backlog();
            assert_eq!(*self.history.entry(point.cycle).or_insert(point), point, "two histories are confirmed");
            assert!(backlog.log as u64 <= limits::RETAINED_CYCLES + limits::TENTATIVE_CYCLES + 1, "{backlog:?}");
            let per_session = 3 * limits::IN_FLIGHT_OPERATIONS + limits::TENTATIVE_CYCLES + 2 * limits::EARLY_CYCLES;
            assert!(backlog.inbox <= limits::SESSIONS_PER_USER * per_session as usize, "{backlog:?}");
            assert!(replica.report().senders <= limits::SESSIONS_PER_USER, "{:?}", replica.report());
            assert!(replica.poll_timeout() > self.now, "a timer would fire without end");
        }
    }

    /// Requires that the honest players get all their outcomes within two seconds, and that Bob's are all good. Alice's
    /// may be refusals, since her other sessions act on the same avatar.
    pub fn finish(&mut self) {
        let last = self.cycle() + 40;
        while self.players.iter().any(|player| player.outcomes.len() < player.submitted) {
            assert!(self.cycle() < last, "an honest player's operations are not settled");
            self.tick();
            self.check();
        }
        let [alice, bob] = [0, 1].map(|index| &self.players[index].outcomes);
        assert!(alice.iter().all(|outcome| matches!(outcome, Outcome::Applied | Outcome::Refused(_))), "{alice:?}");
        assert!(bob.iter().all(|outcome| *outcome == Outcome::Applied), "{bob:?}");
    }
}
