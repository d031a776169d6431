//! One replica, with its dealings with other groups. Each file beside this one adds one duty to [`WorldReplica`].
//!
//! A group's gateway replica talks to the gateway replicas of other groups, and proposes the resulting changes for the
//! log. The other replicas hear just enough to take over.

mod contacts;
mod discovery;
mod geometry;
mod inbox;
mod joining;
mod listeners;
mod message;
mod presence;
mod publishing;
mod subscriptions;
mod transfers;
mod transport;
mod watching;

use std::collections::BTreeMap;
use std::sync::Arc;

use bytes::Bytes;
use litemap::LiteMap;
use smallvec::SmallVec;
use vnet_protocol::message::{Answer, PeerMessage, Submission};
use vnet_protocol::{
    Application, BadMembers, ConfigurationNumber, Cycle, CycleRecord, EntityId, Member, Moment, Peer, Replica,
    SenderId, Session, UserName, small,
};

use self::contacts::Contact;
use self::discovery::{Introduction, Selection};
use self::geometry::Location;
use self::inbox::Inbox;
pub use self::inbox::ReceivedMessage;
use self::listeners::Listeners;
use self::message::{Body, GroupMessage, PeerHint};
use self::presence::HeardPlayers;
use self::publishing::Published;
use self::subscriptions::Subscriptions;
use self::transfers::TransferInputs;
use self::transport::EventTransport;
use crate::instance::Change;
use crate::{Environment, Instance, InstanceSettings, Logic, LogicName, SeatRequest};

type Contacts = LiteMap<EntityId, Contact>;

#[derive(Clone, Debug)]
pub enum Transmit {
    Peer(Peer, PeerMessage),
    Player(Session, Answer),
    /// For replicas of other groups, which get it as a [`ReceivedMessage`].
    GroupMessage(Vec<Peer>, Bytes),
}

/// A change that this replica has proposed, and the cycle that it was proposed for.
struct ProposedChange {
    cycle: Cycle,
    change: Change,
}

/// After each `handle_*` call, drain [`Self::poll_transmit`] and arm a timer for the replica's `poll_timeout`.
pub struct WorldReplica {
    core: Replica<Instance>,
    settings: Arc<InstanceSettings>,
    now: Moment,
    /// The confirmed cycle at which this replica last saw to its duties.
    handled: Cycle,
    /// The group's gateway replica as of `handled`.
    gateway: Peer,
    /// Since when this replica has been the gateway, if it is.
    gateway_since: Option<Moment>,
    /// A closed replica neither hears nor answers players, and proposes that the group depart.
    is_closed: bool,
    /// The room is to end before it departs.
    ends_room: bool,
    location: Location,
    contacts: Contacts,
    /// It is cleared when something happens that bears on the choice of contacts.
    last_selection: Option<Selection>,
    /// When a non-gateway replica next checks its contacts.
    next_contact_check: Moment,
    /// The enclosing neighbors.
    hints: Arc<[PeerHint]>,
    /// Groups that were probed lately, and when each may be probed again.
    probed: BTreeMap<EntityId, Moment>,
    introductions: Vec<Introduction>,
    next_introduction: Moment,
    published: Published,
    transport: EventTransport,
    transfers: TransferInputs,
    inbox: Inbox,
    /// What this replica has proposed for cycles that it has yet to deliver.
    proposed: Vec<ProposedChange>,
    subscriptions: Subscriptions,
    listeners: Listeners,
    heard: HeardPlayers,
    transmits: SmallVec<[Transmit; 2]>,
}

impl WorldReplica {
    /// Makes one of the `initial_members`. If there are none, the replica joins a running group with a blank instance.
    pub fn new(now: Moment, own: Peer, initial_members: Vec<Member>, instance: Instance) -> Result<Self, BadMembers> {
        let id = own.id;
        let settings = instance.settings().clone();
        let position = instance.position();
        let core = if initial_members.is_empty() {
            Replica::join(now, id, settings.group.clone(), instance)
        } else {
            Replica::bootstrap(now, id, settings.group.clone(), initial_members, instance)?
        };
        Ok(Self {
            core,
            location: Location::of(&settings.group.entity, position),
            settings,
            now,
            handled: Cycle(0),
            gateway: own,
            gateway_since: None,
            is_closed: false,
            ends_room: false,
            contacts: Contacts::new(),
            last_selection: None,
            next_contact_check: now,
            hints: Arc::default(),
            probed: BTreeMap::new(),
            introductions: Vec::new(),
            next_introduction: now,
            published: Published::default(),
            transport: EventTransport::default(),
            transfers: TransferInputs::default(),
            inbox: Inbox::default(),
            proposed: Vec::new(),
            subscriptions: Subscriptions::default(),
            listeners: Listeners::default(),
            heard: HeardPlayers::default(),
            transmits: SmallVec::new(),
        })
    }

    pub fn core(&self) -> &Replica<Instance> {
        &self.core
    }

    /// Only the submissions of an avatar's owner or a room's members count. Others act through their own groups.
    pub fn handle_submission(&mut self, now: Moment, submission: Submission) {
        let sender = &submission.events.sender;
        let group = &self.settings.group;
        if self.serves(&sender.user) && !self.is_closed {
            // A room's members are shown nothing but their views.
            if group.entity.owner().is_some() {
                self.subscriptions.renew(now, group.timing, sender.session, submission.subscription);
            }
            self.record_heard(now, &submission.events);
            self.drive(now, |replica| replica.handle_submission(now, submission));
        }
    }

    /// Whether the user's sessions are heard and answered.
    pub fn serves(&self, user: &UserName) -> bool {
        self.core.confirmed().1.serves(user)
    }

    pub fn handle_peer(&mut self, now: Moment, from: Peer, message: PeerMessage) {
        self.drive(now, |replica| replica.handle_peer(now, from, message));
    }

    pub fn handle_timeout(&mut self, now: Moment) {
        self.drive(now, |replica| replica.handle_timeout(now));
    }

    /// As [`Replica::request_members`].
    pub fn request_members(
        &mut self,
        now: Moment,
        from: ConfigurationNumber,
        members: Vec<Member>,
    ) -> Result<(), BadMembers> {
        self.drive(now, |replica| replica.request_members(now, from, members))
    }

    /// As [`Replica::request_leadership`].
    pub fn request_leadership(&mut self, now: Moment) {
        self.drive(now, |replica| replica.request_leadership(now));
    }

    /// As [`Replica::keep_awake`].
    pub fn keep_awake(&mut self, now: Moment) {
        self.core.keep_awake(now);
    }

    /// As [`Replica::keep_journal`].
    pub fn keep_journal(&mut self, keep: bool) {
        self.core.keep_journal(keep);
    }

    /// As [`Replica::keep_for_recording`].
    pub fn keep_for_recording(&mut self, after: vnet_protocol::Cycle) {
        self.core.keep_for_recording(after);
    }

    pub fn take_records(&mut self) -> Vec<CycleRecord> {
        self.core.take_records()
    }

    /// Asks for other logic to take over. It may be lost: repeat it until the confirmed state runs it or has refused it.
    pub fn request_logic(&mut self, now: Moment, logic: LogicName) {
        self.now = self.now.max(now);
        let instance = self.core.delivered().1;
        let was_tried = *instance.logic() == logic || instance.refused().is_some_and(|(refused, _)| *refused == logic);
        let can_run = |logic: Logic| logic.least_rules() <= instance.environment().rules;
        if !was_tried && self.settings.library.get(&logic).is_some_and(can_run) {
            self.propose(vec![Change::Upgrade(logic)]);
        }
    }

    /// Asks for another environment, whose time is the present. The caller vouches that every member knows its rules. The
    /// request may be lost: repeat it until the confirmed state has that environment.
    pub fn request_environment(&mut self, now: Moment, environment: Environment) {
        self.now = self.now.max(now);
        if !self.proposed.iter().any(|proposed| matches!(proposed.change, Change::Environment(..))) {
            self.propose(vec![Change::Environment(environment, self.core.cycle_at(self.now))]);
        }
    }

    /// Asks for seats to be given or freed. It may be lost: repeat each request until the confirmed state has its answer.
    pub fn request_seats(&mut self, now: Moment, mut requests: Vec<SeatRequest>) {
        self.now = self.now.max(now);
        requests.retain(|request| !self.core.delivered().1.has_answered(request.ticket));
        self.propose(requests.into_iter().map(Change::Seat).collect());
    }

    /// Says that the group's requests for rooms before that number have been seen to. It may be lost.
    pub fn close_room_requests(&mut self, now: Moment, before: u64) {
        self.now = self.now.max(now);
        if self.core.delivered().1.room_requests().next().is_some_and(|(first, _)| first < before) {
            self.propose(vec![Change::RoomsMade(before)]);
        }
    }

    /// From now on the replica neither hears nor answers players. The group then departs, and its state soon
    /// [is final](Instance::is_final). With `ends_room`, a room ends first.
    pub fn close(&mut self, now: Moment, ends_room: bool) {
        self.is_closed = true;
        self.ends_room |= ends_room;
        self.keep_awake(now);
    }

    pub fn poll_transmit(&mut self) -> Option<Transmit> {
        while let Some(transmit) = self.core.poll_transmit() {
            match transmit {
                vnet_protocol::Transmit::Peer(to, message) => return Some(Transmit::Peer(to, message)),
                vnet_protocol::Transmit::Sender(_, _) if self.is_closed => {}
                vnet_protocol::Transmit::Sender(to, update @ Answer::Update(_)) => {
                    return Some(self.accompany(&to, update));
                }
                vnet_protocol::Transmit::Sender(to, answer) => return Some(Transmit::Player(to.session, answer)),
            }
        }
        small::pop_front(&mut self.transmits)
    }

    /// Queues what goes with an update, and returns the first to send.
    fn accompany(&mut self, to: &SenderId, update: Answer) -> Transmit {
        let (session, (point, instance)) = (to.session, self.core.confirmed());
        // A client that takes no messages is of the first release, and cannot read a room's name either.
        let neighbor_set = || contacts::neighbor_set(instance, &self.contacts, self.listeners.contains_key(&session));
        if let Some(delta) = self.subscriptions.compose(self.now, session, point.cycle, neighbor_set) {
            self.transmits.push(Transmit::Player(session, Answer::NeighborDelta(delta)));
        }
        let mut first = update;
        // This goes first, since the update may be the last that a sender reads before it leaves.
        if let Some(end) = self.messages_coming(session) {
            self.transmits.push(Transmit::Player(session, std::mem::replace(&mut first, Answer::MessagesComing(end))));
        }
        if !instance.has_player(&to.user) {
            self.transmits.push(Transmit::Player(session, Answer::Unseated(point.cycle)));
        }
        Transmit::Player(session, first)
    }

    pub fn is_gateway(&self) -> bool {
        self.gateway_since.is_some()
    }

    fn is_member(&self) -> bool {
        self.core.members().iter().any(|member| member.peer.id == self.core.id())
    }

    /// Gives the protocol one input, with the inbox read before it and the replica's duties done after it.
    fn drive<T>(&mut self, now: Moment, input: impl FnOnce(&mut Replica<Instance>) -> T) -> T {
        self.read_inbox(now);
        let result = input(&mut self.core);
        self.advance(now);
        self.update_inbox_policy();
        result
    }

    /// Sees to its duties once for each step of the confirmed state. So a group that has stopped falls silent.
    fn advance(&mut self, now: Moment) {
        let (point, instance) = self.core.confirmed();
        if point.cycle == self.handled {
            return;
        } else if !self.is_member() {
            return self.hand_over_contacts();
        }
        self.handled = point.cycle;
        let has_departed = instance.has_departed();
        self.location.position = instance.position();
        self.is_closed |= has_departed;
        let delivered = self.core.delivered().0;
        let gateway = self.core.gateway();
        let mut members = self.core.members().iter().map(|member| member.peer);
        self.gateway = members.find(|peer| Some(peer.id) == gateway).unwrap_or(self.gateway);
        let is_gateway = gateway == Some(self.core.id());
        self.proposed.retain(|proposed| proposed.cycle > delivered);
        if !is_gateway {
            self.gateway_since = None;
        } else if self.gateway_since.is_none() {
            self.gateway_since = Some(self.now);
            self.published = Published::default();
            self.last_selection = None;
            self.become_gateway();
        }

        // This comes before any join, which would give up the remote events of the neighbor's earlier generation.
        self.apply_last_acks();
        if !has_departed {
            self.check_contacts();
            self.probe_introduced();
            if self.is_closed && !self.core.delivered().1.has_departed() {
                self.propose(self.ends_room.then_some(Change::EndRoom).into_iter().chain([Change::Depart]).collect());
            } else if is_gateway {
                self.choose_contacts();
                self.propose(self.plan_neighbors());
                self.propose(self.plan_sightings());
            }
            self.propose_presence();
            self.propose_transfer_inputs();
            self.propose_stored();
            self.send_messages();
        }
        if is_gateway {
            self.publish_heartbeats();
            self.publish_view();
            self.send_events();
            self.send_acks();
        }
        if self.has_pending_work() {
            self.keep_awake(now);
        }
    }

    /// Whether work is left that should not wait for a quiescent group's next wake-up.
    fn has_pending_work(&self) -> bool {
        let has_departed = self.core.confirmed().1.has_departed();
        self.is_closed && !has_departed
            || !self.introductions.is_empty()
            || self.has_transfer_work()
            || self.has_unacknowledged_messages()
            || self.gateway_since.is_some() && self.has_pending_exchange()
    }

    fn propose(&mut self, mut changes: Vec<Change>) {
        changes.retain(|change| self.proposed.iter().all(|proposed| proposed.change != *change));
        if !changes.is_empty() {
            let cycle = self.core.propose(self.now, Change::encode(&changes));
            // While nothing is confirmed, nothing else would keep this list short.
            self.proposed.drain(..self.proposed.len().saturating_sub(crate::limits::CONTACTS));
            self.proposed.extend(changes.into_iter().map(|change| ProposedChange { cycle, change }));
        }
    }

    fn send_message(&mut self, to: Vec<Peer>, body: Body) {
        if !to.is_empty() {
            let (point, instance) = self.core.confirmed();
            let message = GroupMessage {
                entity: self.settings.group.entity.clone(),
                generation: self.settings.group.generation,
                cycle: point.cycle,
                position: instance.position(),
                body,
            };
            self.transmits.push(Transmit::GroupMessage(to, message.encode()));
        }
    }
}
