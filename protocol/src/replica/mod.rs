//! One member of a replica group. Each file beside this one adds one duty to [`Replica`].

mod catch_up;
mod clock;
mod collection;
mod confirmation;
mod delivery;
mod election;
mod inbox;
mod journal;
mod member_change;
mod peers;
mod proposals;
mod quiescence;
mod recipient;
mod recipients;
mod recording;
mod recovery;
mod report;
#[cfg(test)]
mod tests;
mod validation;

use smallvec::SmallVec;

use self::clock::GroupClock;
use self::inbox::Inbox;
use self::journal::Journal;
pub use self::journal::{Arrival, CycleRecord, SlotRecord};
use self::peers::{Announced, Peers};
use self::proposals::Proposals;
use self::quiescence::Quiescence;
use self::recipients::Recipients;
use self::recovery::Recovery;
pub use self::report::{Activity, Backlog, Counts, Report};
use crate::log::Log;
use crate::membership::{ActiveEpoch, Configuration, MemberIndex, check_members};
use crate::message::{Answer, PeerMessage, Submission};
use crate::state::State;
use crate::{
    Application, BadMembers, ConfigurationNumber, Cycle, Digest, EntityId, Epoch, Generation, Member, Moment, Peer,
    Point, ReplicaId, SenderId, Timing, small,
};

/// What all replicas of one generation of a group share.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct GroupSettings {
    pub entity: EntityId,
    pub generation: Generation,
    pub timing: Timing,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Transmit {
    Peer(Peer, PeerMessage),
    Sender(SenderId, Answer),
}

/// After each `handle_*` call, drain [`Self::poll_transmit`] and arm a timer for [`Self::poll_timeout`].
///
/// # Panics
///
/// A call that takes input panics if it finds one of the replica's invariants broken. No input should be able to cause
/// that, so it means a bug or bad memory. The caller must then drop the replica without draining its output.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Replica<A> {
    id: ReplicaId,
    settings: GroupSettings,
    now: Moment,
    clock: GroupClock,
    log: Log<A>,
    /// The replica casts no vote in an epoch before this one. The promise never falls.
    promised: Epoch,
    promised_at: Moment,
    /// The epoch in which the tentative entries are votes. The log holds all that this epoch started with.
    active: ActiveEpoch,
    inbox: Inbox,
    proposals: Proposals,
    recipients: Recipients,
    peers: Peers,
    /// What the last status told the peers.
    announced: Option<Announced>,
    quiescence: Quiescence,
    /// When the next cycle is delivered if nothing more arrives, as of the last input.
    next_delivery: Option<Moment>,
    /// Present from when this replica prepares an epoch of its own until it starts that epoch.
    recovery: Option<Recovery>,
    /// Since when a majority has had no leader.
    leaderless_since: Option<Moment>,
    /// Since when a tentative cycle has waited with nothing confirmed.
    waiting_since: Moment,
    /// The recoveries for a stall since the last confirmation.
    stalls: u32,
    /// The members that the leader has been asked to change to.
    wanted: Option<Vec<Member>>,
    next_fetch: Moment,
    counts: Counts,
    journal: Option<Box<Journal>>,
    /// A recording wants the cycles after this one.
    recorded: Option<Cycle>,
    transmits: SmallVec<[Transmit; 3]>,
}

impl<A: Application> Replica<A> {
    /// Creates one of a new group's initial members. All of them get the same settings, members and application state.
    /// The first member leads.
    pub fn bootstrap(
        now: Moment,
        id: ReplicaId,
        settings: GroupSettings,
        members: Vec<Member>,
        application: A,
    ) -> Result<Self, BadMembers> {
        check_members(&members)?;
        let ids: Vec<ReplicaId> = members.iter().map(|member| member.peer.id).collect();
        let configuration = Configuration::new(ConfigurationNumber(1), members, &ids);
        let digest = Digest::of(&(&settings.entity, settings.generation, &configuration));
        let mut replica = Self::join(now, id, settings, application.clone());
        replica.log = Log::new(State::new(Point { cycle: Cycle(0), digest }, configuration, application));
        replica.follow_configuration();
        Ok(replica)
    }

    /// Creates a replica with no state. It gets the state from the leader, once [`Self::request_members`] has named it
    /// there.
    pub fn join(now: Moment, id: ReplicaId, settings: GroupSettings, application: A) -> Self {
        Self {
            id,
            now,
            clock: GroupClock::start(now),
            log: Log::new(State::new(Point::default(), Configuration::default(), application)),
            promised: Epoch::default(),
            promised_at: now,
            active: ActiveEpoch::default(),
            inbox: Inbox::default(),
            proposals: Proposals::default(),
            recipients: Recipients::default(),
            peers: Peers::new(now),
            announced: None,
            quiescence: Quiescence::default(),
            next_delivery: Some(now),
            recovery: None,
            leaderless_since: None,
            waiting_since: now,
            stalls: 0,
            wanted: None,
            next_fetch: now,
            counts: Counts::default(),
            journal: None,
            recorded: None,
            transmits: SmallVec::new(),
            settings,
        }
    }

    /// The caller vouches that the submission comes from the sender that it names.
    pub fn handle_submission(&mut self, now: Moment, submission: Submission) {
        self.set_time(now);
        let wants_echo = self.record_recipient(&submission);
        let sender = submission.events.sender.clone();
        self.take_from_sender(submission.events, submission.paths);
        self.advance();
        self.answer_if_overdue(&sender, submission.configuration, wants_echo);
    }

    /// The caller vouches that `from` is a replica of this group and generation.
    pub fn handle_peer(&mut self, now: Moment, from: Peer, message: PeerMessage) {
        self.set_time(now);
        match message {
            // A replica never sends to itself, and must not count its own promise twice.
            _ if from.id == self.id => {}
            PeerMessage::Relay { events, prompt, onward } => self.take_from_relay(events, prompt, onward),
            PeerMessage::Status(status) => self.on_status(from, status),
            PeerMessage::Fetch { after } => self.send_log_suffix(from, after),
            PeerMessage::Prepare { epoch, after } => {
                self.promise(epoch);
                self.send_log_suffix(from, after);
            }
            PeerMessage::LogSuffix(log_suffix) => self.on_log_suffix(from, *log_suffix),
            PeerMessage::Proposal { cycle, proposal, onward } => {
                self.take_proposal(cycle, proposal, onward.then_some(false))
            }
        }
        self.advance();
    }

    pub fn handle_timeout(&mut self, now: Moment) {
        self.set_time(now);
        self.advance();
    }

    pub fn poll_transmit(&mut self) -> Option<Transmit> {
        small::pop_front(&mut self.transmits)
    }

    pub fn poll_timeout(&self) -> Moment {
        if self.quiescence.is_quiescent() {
            return self.next_wakeup();
        }
        let heartbeat = self.peers.next_heartbeat(self.timing().heartbeat());
        self.next_delivery.map_or(heartbeat, |delivery| delivery.min(heartbeat))
    }

    fn set_time(&mut self, now: Moment) {
        self.now = self.now.max(now);
        self.cap_clock();
    }

    /// Does whatever the last input has made possible.
    fn advance(&mut self) {
        self.update_quiescence();
        loop {
            self.supervise();
            self.deliver();
            if !self.count_votes() {
                break;
            }
        }
        self.announce();
        self.answer_confirmed();
        self.collect();
    }

    fn configuration(&self) -> &Configuration {
        &self.log.confirmed().configuration
    }

    fn own_index(&self) -> Option<MemberIndex> {
        self.configuration().index_of(self.id)
    }

    fn timing(&self) -> Timing {
        self.settings.timing
    }

    fn is_room(&self) -> bool {
        self.timing().is_room()
    }

    fn is_recovering(&self) -> bool {
        self.promised > self.active.epoch
    }

    /// Raising the promise is always safe, so every message that names an epoch does it.
    fn promise(&mut self, epoch: Epoch) {
        if epoch > self.promised {
            self.promised = epoch;
            self.promised_at = self.now;
            self.recovery = None;
        }
    }

    fn send(&mut self, to: Peer, message: PeerMessage) {
        self.transmits.push(Transmit::Peer(to, message));
    }

    fn broadcast(&mut self, message: &PeerMessage) {
        self.transmits.extend(self.peers.iter().map(|link| Transmit::Peer(link.peer, message.clone())));
    }
}
