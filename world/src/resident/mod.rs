//! One replica, with its dealings with other groups. Each file beside this one adds one duty to [`Resident`].
//!
//! A group's speaker talks to the speakers of other groups and notes in the log what comes of that. The others
//! hear just enough to take over.

mod contacts;
mod discovery;
mod geometry;
mod joining;
mod mail;
mod post;
mod publishing;
mod tidings;

use std::collections::BTreeMap;
use std::sync::Arc;

use bytes::Bytes;
use litemap::LiteMap;
use smallvec::SmallVec;
use vnet_protocol::message::{Answer, PeerMessage, Submission};
use vnet_protocol::{
    BadMembers, ConfigurationNumber, Cycle, CycleRecord, Feeds, Member, Moment, Peer, Replica, Session, UserName, small,
};

use self::contacts::Contact;
use self::geometry::Spot;
pub use self::mail::Delivery;
use self::mail::Mail;
use self::post::Post;
use self::publishing::Published;
use self::tidings::{Body, Lead, Tidings};
use crate::instance::Change;
use crate::{Founding, Instance, LogicName, Position};

type Contacts = LiteMap<UserName, Contact>;

#[derive(Clone, Debug)]
pub enum Transmit {
    Peer(Peer, PeerMessage),
    Player(Session, Answer),
    /// For replicas of other groups, which get it as a [`Delivery`].
    Tidings(Vec<Peer>, Bytes),
}

/// After each `handle_*` call, drain [`Self::poll_transmit`] and arm a timer for the replica's `poll_timeout`.
pub struct Resident {
    replica: Replica<Instance>,
    founding: Arc<Founding>,
    now: Moment,
    /// The confirmed cycle at which it last saw to its duties.
    tended: Cycle,
    /// The speaker as of then, and since when that is this replica.
    speaker: Peer,
    speaking_since: Option<Moment>,
    /// It neither hears nor answers players, and has the group depart.
    is_closed: bool,
    spot: Spot,
    contacts: Contacts,
    /// When it last chose its contacts, and where it was. There is none once something has happened that bears on them.
    surveyed: Option<(Moment, Position)>,
    /// When a listener next looks over its contacts.
    next_chase: Moment,
    /// The enclosing neighbors.
    leads: Arc<[Lead]>,
    /// Groups that were greeted lately, and when they may be again.
    greeted: BTreeMap<UserName, Moment>,
    /// Each with the tries that are left.
    introductions: Vec<(Peer, u32)>,
    next_introduction: Moment,
    published: Published,
    post: Post,
    mail: Mail,
    /// What this replica has noted for cycles that it has yet to deliver.
    noted: Vec<(Cycle, Change)>,
    feeds: Feeds,
    transmits: SmallVec<[Transmit; 2]>,
}

impl Resident {
    /// One of the `founders`, or with none a replica that joins a living group with a blank instance.
    pub fn new(now: Moment, own: Peer, founders: Vec<Member>, instance: Instance) -> Result<Self, BadMembers> {
        let (id, founding, position) = (own.id, instance.founding().clone(), instance.position());
        let replica = if founders.is_empty() {
            Replica::join(now, id, founding.group.clone(), instance)
        } else {
            Replica::found(now, id, founding.group.clone(), founders, instance)?
        };
        Ok(Self {
            replica,
            spot: Spot::of(&founding.group.owner, position),
            founding,
            now,
            tended: Cycle(0),
            speaker: own,
            speaking_since: None,
            is_closed: false,
            contacts: Contacts::new(),
            surveyed: None,
            next_chase: now,
            leads: Arc::default(),
            greeted: BTreeMap::new(),
            introductions: Vec::new(),
            next_introduction: now,
            published: Published::default(),
            post: Post::default(),
            mail: Mail::default(),
            noted: Vec::new(),
            feeds: Feeds::default(),
            transmits: SmallVec::new(),
        })
    }

    pub fn replica(&self) -> &Replica<Instance> {
        &self.replica
    }

    /// Only the owner's count. Other users act on this group through their own.
    pub fn handle_submission(&mut self, now: Moment, submission: Submission) {
        let (sender, group) = (&submission.events.sender, &self.founding.group);
        if sender.user == group.owner && !self.is_closed {
            self.feeds.hear(now, group.timing, sender.session, submission.watching);
            self.give(now, |replica| replica.handle_submission(now, submission));
        }
    }

    pub fn handle_peer(&mut self, now: Moment, from: Peer, message: PeerMessage) {
        self.give(now, |replica| replica.handle_peer(now, from, message));
    }

    pub fn handle_timeout(&mut self, now: Moment) {
        self.give(now, |replica| replica.handle_timeout(now));
    }

    /// As [`Replica::request_members`].
    pub fn request_members(
        &mut self,
        now: Moment,
        from: ConfigurationNumber,
        members: Vec<Member>,
    ) -> Result<(), BadMembers> {
        self.give(now, |replica| replica.request_members(now, from, members))
    }

    /// As [`Replica::request_lead`].
    pub fn request_lead(&mut self, now: Moment) {
        self.give(now, |replica| replica.request_lead(now));
    }

    /// As [`Replica::rouse`].
    pub fn rouse(&mut self, now: Moment) {
        self.replica.rouse(now);
    }

    /// As [`Replica::keep_journal`].
    pub fn keep_journal(&mut self, keep: bool) {
        self.replica.keep_journal(keep);
    }

    pub fn take_records(&mut self) -> Vec<CycleRecord> {
        self.replica.take_records()
    }

    /// Asks for other logic to take over. It may be lost: repeat it until the confirmed state runs it or has refused it.
    pub fn request_logic(&mut self, now: Moment, logic: LogicName) {
        self.now = self.now.max(now);
        let instance = self.replica.delivered().1;
        let was_tried = *instance.logic() == logic || instance.refused().is_some_and(|(refused, _)| *refused == logic);
        if !was_tried && self.founding.library.get(&logic).is_some() {
            self.note(vec![Change::Upgrade(logic)]);
        }
    }

    /// From now on it neither hears nor answers players. Once the confirmed state has departed, it is final.
    pub fn close(&mut self, now: Moment) {
        self.is_closed = true;
        self.rouse(now);
    }

    pub fn poll_transmit(&mut self) -> Option<Transmit> {
        while let Some(transmit) = self.replica.poll_transmit() {
            let (session, answer) = match transmit {
                vnet_protocol::Transmit::Peer(to, message) => return Some(Transmit::Peer(to, message)),
                vnet_protocol::Transmit::Sender(_, _) if self.is_closed => continue,
                vnet_protocol::Transmit::Sender(to, answer) => (to.session, answer),
            };
            if matches!(answer, Answer::Update(_)) {
                let (point, instance) = self.replica.confirmed();
                let message =
                    self.feeds.compose(self.now, session, point.cycle, || contacts::scene(instance, &self.contacts));
                self.transmits.extend(message.map(|message| Transmit::Player(session, Answer::Surroundings(message))));
            }
            return Some(Transmit::Player(session, answer));
        }
        small::pop_front(&mut self.transmits)
    }

    pub fn is_speaking(&self) -> bool {
        self.speaking_since.is_some()
    }

    fn is_member(&self) -> bool {
        self.replica.members().iter().any(|member| member.peer.id == self.replica.id())
    }

    fn give<T>(&mut self, now: Moment, input: impl FnOnce(&mut Replica<Instance>) -> T) -> T {
        self.read_mail(now);
        let result = input(&mut self.replica);
        self.advance(now);
        self.sort_mail();
        result
    }

    /// Sees to its duties once for each step of the confirmed state. So a group that has stopped falls silent.
    fn advance(&mut self, now: Moment) {
        let (point, instance) = self.replica.confirmed();
        if point.cycle == self.tended || !self.is_member() {
            return;
        }
        self.tended = point.cycle;
        let has_departed = instance.has_departed();
        self.spot.position = instance.position();
        self.is_closed |= has_departed;
        let (delivered, speaker) = (self.replica.delivered().0, self.replica.speaker());
        let mut members = self.replica.members().iter().map(|member| member.peer);
        self.speaker = members.find(|peer| Some(peer.id) == speaker).unwrap_or(self.speaker);
        let is_speaker = speaker == Some(self.replica.id());
        self.noted.retain(|(cycle, _)| *cycle > delivered);
        if !is_speaker {
            self.speaking_since = None;
        } else if self.speaking_since.is_none() {
            (self.speaking_since, self.published) = (Some(self.now), Published::default());
            self.surveyed = None;
            self.begin_speaking();
        }

        if !has_departed {
            self.chase_contacts();
            self.greet_introduced();
            if self.is_closed && !self.replica.delivered().1.has_departed() {
                self.note(vec![Change::Depart]);
            } else if is_speaker {
                self.choose_contacts();
                self.note(self.plan_neighbors());
            }
        }
        if is_speaker {
            self.publish_beats();
            self.publish_view();
            self.send_letters();
            self.send_answers();
        }
        if self.has_errands() {
            self.rouse(now);
        }
    }

    /// Whether something is left that should not wait for a dozing group's next turn.
    fn has_errands(&self) -> bool {
        let has_departed = self.replica.confirmed().1.has_departed();
        self.is_closed && !has_departed
            || !self.introductions.is_empty()
            || self.speaking_since.is_some() && self.owes_news()
    }

    fn note(&mut self, mut changes: Vec<Change>) {
        changes.retain(|change| self.noted.iter().all(|(_, noted)| noted != change));
        if !changes.is_empty() {
            let cycle = self.replica.note(self.now, Change::encode(&changes));
            // While nothing is confirmed, nothing else would keep this short.
            self.noted.drain(..self.noted.len().saturating_sub(crate::limits::CONTACTS));
            self.noted.extend(changes.into_iter().map(|change| (cycle, change)));
        }
    }

    fn tell(&mut self, to: Vec<Peer>, body: Body) {
        if !to.is_empty() {
            let ((point, instance), group) = (self.replica.confirmed(), &self.founding.group);
            let (user, generation) = (group.owner.clone(), group.generation);
            let tidings = Tidings { user, generation, cycle: point.cycle, position: instance.position(), body };
            self.transmits.push(Transmit::Tidings(to, tidings.encode()));
        }
    }
}
