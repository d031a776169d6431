//! Each run of a client: it logs in, drives the shipped sender, follows new generations, and logs out.

mod notices;

use std::collections::BTreeMap;
use std::time::Duration;

use bytes::Bytes;
use rand::RngExt;
use vnet_protocol::message::Submission;
use vnet_protocol::{Cycle, Generation, Moment, Outcome, Peer, Sender, SenderId, Verdict, Watchdog};
use vnet_rendezvous_state::{Denial, RETRY_AFTER};
use vnet_sim::clock::Clock;
use vnet_sim::forgery::forge;
use vnet_wire::Frame;
use vnet_wire::proto::{LoginRequest, Placement, RoomChoice};

use super::game::{self, Action};
use super::journal::OperationId;
use super::nodes::node_at;
use super::rendezvous::REQUEST_DELAY;
use super::{Due, ForNode, ForSession, SECOND, System, WORLD, entities};
use crate::names::name;
use crate::{Place, Violation};

/// The client's own timeouts: for a first login with all its tries, between those tries, and for a silent group.
const LOGIN_TIMEOUT: Duration = Duration::from_secs(15);
const LOGIN_RETRY: Duration = Duration::from_millis(250);
const SESSION_TIMEOUT: Duration = Duration::from_secs(60);

pub(super) struct Session {
    pub(super) user: usize,
    /// The user's avatar, or else the room, once the login has succeeded.
    pub(super) entity: usize,
    pub(super) room: Option<RoomChoice>,
    is_leaving: bool,
    pub(super) clock: Clock,
    /// Absent until the login has succeeded, and again once the session is over.
    pub(super) sender: Option<Sender>,
    pub(super) is_over: bool,
    /// It sends each replica something else.
    pub(super) lies: bool,
    began: Duration,
    key: [u8; 16],
    watchdog: Watchdog,
    /// Counts its requests to the Rendezvous. Only the answer to the last one is read, until the timer has fired.
    requests: u64,
    is_asking: bool,
    login_timer: Duration,
    /// Its place here is each one's number.
    pub(super) operations: Vec<Submitted>,
    pub(super) settled: usize,
    pub(super) view: Bytes,
    /// Each view that it has been told is confirmed in its present generation, by the first cycle with it.
    pub(super) views: BTreeMap<Cycle, Bytes>,
    pub(super) sees: BTreeMap<String, Bytes>,
    /// The number of its last message in its present generation, unless some have been lost since.
    pub(super) last_message: Option<u64>,
    /// The cycle of its last confirmation, when that came, and the longest time between two.
    pub(super) confirmed_cycle: Cycle,
    pub(super) confirmed_at: Duration,
    pub(super) longest_pause: Duration,
    #[cfg(test)]
    pub(super) answered_bytes: usize,
}

pub(super) struct Submitted {
    pub(super) action: Action,
    pub(super) at: Duration,
    pub(super) settlement: Option<Settlement>,
    pub(super) is_rolled_back: bool,
}

pub(super) struct Settlement {
    pub(super) outcome: Outcome,
    pub(super) at: Duration,
    /// The generation that the session was in. It is `None` once the session has been told that a later one has it too.
    pub(super) generation: Option<Generation>,
}

impl Session {
    pub(super) fn generation(&self) -> Option<Generation> {
        self.sender.as_ref().map(|sender| sender.roster().generation)
    }

    #[cfg(test)]
    pub(super) fn count_bytes(&mut self, answer: &vnet_protocol::message::Answer) {
        self.answered_bytes += postcard::experimental::serialized_size(answer).unwrap_or(0);
    }
}

impl System {
    /// Starts a client, and returns its session.
    pub(super) fn start_session(&mut self, user: usize) -> usize {
        self.start_session_in(user, None)
    }

    pub(super) fn start_session_in(&mut self, user: usize, room: Option<RoomChoice>) -> usize {
        let now = self.now();
        self.sessions.push(Session {
            user,
            entity: user,
            room,
            is_leaving: false,
            clock: Clock::new(now, &mut self.random),
            sender: None,
            is_over: false,
            lies: false,
            began: now,
            key: [0; 16],
            watchdog: Watchdog::new(SESSION_TIMEOUT),
            requests: 0,
            is_asking: false,
            login_timer: now,
            operations: Vec::new(),
            settled: 0,
            view: Bytes::new(),
            views: BTreeMap::new(),
            sees: BTreeMap::new(),
            last_message: None,
            confirmed_cycle: Cycle(0),
            confirmed_at: now,
            longest_pause: Duration::ZERO,
            #[cfg(test)]
            answered_bytes: 0,
        });
        let session = self.sessions.len() - 1;
        self.set_login_timer(session, Duration::ZERO);
        session
    }

    pub(super) fn login_request(&self, session: usize) -> LoginRequest {
        let user = name(self.sessions[session].user).as_str().into();
        let room = self.sessions[session].room.clone();
        LoginRequest { namespace: String::new(), world: WORLD.into(), user, session: session as u64, room }
    }

    /// Returns the operation's number, unless the session takes none now.
    pub(super) fn submit(&mut self, index: usize, action: Action) -> Option<usize> {
        let session = &mut self.sessions[index];
        let number = session.operations.len();
        let operation = game::operation(OperationId { session: index, number: number as u64 }, action);
        session.sender.as_mut()?.submit(operation.into()).ok()?;
        session.operations.push(Submitted { action, at: self.agenda.now(), settlement: None, is_rolled_back: false });
        self.arm_session(index);
        Some(number)
    }

    /// The session ends once its operations are settled, and then logs out.
    pub(super) fn leave(&mut self, session: usize) {
        self.sessions[session].is_leaving = true;
        match &mut self.sessions[session].sender {
            Some(sender) => sender.leave(),
            None => self.vanish(session),
        }
        self.arm_session(session);
    }

    /// The session ends at once, and logs out.
    pub(super) fn abandon(&mut self, session: usize) -> Result<(), Violation> {
        match &mut self.sessions[session].sender {
            Some(sender) => sender.abandon(),
            None => self.vanish(session),
        }
        self.read_notices(session)
    }

    /// The client's process ends without a word.
    pub(super) fn vanish(&mut self, session: usize) {
        self.sessions[session].sender = None;
        self.sessions[session].is_over = true;
    }

    pub(super) fn arm_session(&mut self, index: usize) {
        let Session { sender, clock, .. } = &mut self.sessions[index];
        let timeout = sender.as_ref().and_then(Sender::poll_timeout);
        if let Some(alarm) = timeout.and_then(|timeout| clock.arm(self.agenda.now(), timeout)) {
            self.agenda.add(alarm, Due::Session { session: index, input: ForSession::Timer });
        }
    }

    fn set_login_timer(&mut self, session: usize, after: Duration) {
        self.sessions[session].login_timer = self.now() + after;
        self.agenda.add(self.now() + after, Due::Session { session, input: ForSession::LoginTimer });
    }

    pub(super) fn step_session(&mut self, index: usize, input: ForSession) -> Result<(), Violation> {
        let time = self.now();
        let session = &mut self.sessions[index];
        if session.is_over {
            return Ok(());
        } else if session.clock.paused_until > time {
            self.agenda.add(session.clock.paused_until, Due::Session { session: index, input });
            return Ok(());
        }
        let now = session.clock.read(time);
        match (input, &mut session.sender) {
            (ForSession::Answer { from, answer }, Some(sender)) => sender.handle_answer(now, from, answer),
            (ForSession::Timer, Some(sender)) if session.clock.fire(time) => sender.handle_timeout(now),
            (ForSession::LoginTimer, _) if time >= session.login_timer => self.on_login_timer(index, now)?,
            (ForSession::LoginAnswer { request, answer }, _) if session.is_asking && request == session.requests => {
                self.on_login_answer(index, now, answer)?;
            }
            _ => return Ok(()),
        }
        self.send_submissions(index);
        self.arm_session(index);
        self.read_notices(index)
    }

    fn watch_interval(&self, session: usize) -> Option<Duration> {
        self.sessions[session].sender.as_ref().map(|sender| Watchdog::interval(sender.slowed_cycle()))
    }

    fn on_login_timer(&mut self, index: usize, now: Moment) -> Result<(), Violation> {
        let session = &mut self.sessions[index];
        let has_timed_out = std::mem::take(&mut session.is_asking);
        let verdict = match &session.sender {
            None if self.agenda.now() > session.began + LOGIN_TIMEOUT => Verdict::GiveUp,
            None => Verdict::AskRendezvous,
            Some(_) if has_timed_out => Verdict::Wait,
            Some(sender) => session.watchdog.check(now, sender),
        };
        match verdict {
            Verdict::GiveUp => return self.abandon(index),
            Verdict::Wait => self.set_login_timer(index, self.watch_interval(index).unwrap_or(LOGIN_RETRY)),
            Verdict::AskRendezvous => {
                session.requests += 1;
                session.is_asking = true;
                let request = session.requests;
                self.agenda.add(self.now() + REQUEST_DELAY, Due::Login { session: index, request });
                self.set_login_timer(index, SECOND * 2);
            }
        }
        Ok(())
    }

    fn on_login_answer(
        &mut self,
        index: usize,
        now: Moment,
        answer: Result<Box<Placement>, Denial>,
    ) -> Result<(), Violation> {
        self.sessions[index].is_asking = false;
        let retry = if answer.as_ref().is_err_and(Denial::is_for_load) { RETRY_AFTER } else { LOGIN_RETRY };
        match answer {
            Ok(placement) => self.follow_placement(index, now, *placement)?,
            Err(denial) if denial.is_not_found() => return self.abandon(index),
            Err(denial)
                if !denial.may_pass()
                    && self.sessions[index].room.is_some()
                    && self.sessions[index].sender.is_none() =>
            {
                self.mark("JoinRefused");
                return self.abandon(index);
            }
            Err(_) => {}
        }
        self.set_login_timer(index, self.watch_interval(index).unwrap_or(retry));
        Ok(())
    }

    fn follow_placement(&mut self, index: usize, now: Moment, placement: Placement) -> Result<(), Violation> {
        let spec = placement.spec.unwrap_or_default();
        let settings = spec.settings().expect("the Rendezvous gives valid specs");
        let roster =
            placement.membership.unwrap_or_default().into_roster(settings.generation).expect("members have addresses");
        let session = &mut self.sessions[index];
        let before = session.generation();
        if Some(roster.generation) > before {
            session.key = spec.key().expect("a spec has a key");
            session.watchdog = Watchdog::new(SESSION_TIMEOUT);
            session.entity = entities::number_of(settings.entity.name());
            session.views.clear();
            if let Some(room) = &mut session.room {
                (room.room, room.generation) = (settings.entity.name().into(), roster.generation.0);
            }
        }
        let Some(sender) = &mut session.sender else {
            let id = SenderId { user: name(session.user), session: vnet_protocol::Session(index as u64) };
            session.sender = Some(Sender::new(now, id, roster, settings.timing));
            return Ok(());
        };
        sender.handle_roster(roster.clone());
        let progress = spec.origin_progress.unwrap_or_default().into();
        sender.follow_generation(now, roster, settings.timing, Generation(spec.origin_generation), &progress);
        self.read_notices(index)
    }

    fn send_submissions(&mut self, index: usize) {
        while let Some((to, mut submission)) = self.sessions[index].sender.as_mut().and_then(Sender::poll_transmit) {
            let Session { key, lies, user, .. } = self.sessions[index];
            if lies {
                forge(&mut submission, &mut self.random, |random| {
                    game::forged_operation(random.random_range(0..2), user).into()
                });
                if self.sessions[index].room.is_some() && self.random.random_ratio(1, 10) {
                    self.pose_as_another(&mut submission);
                }
            }
            self.send_frame(index, to, Frame::Submission { to: to.id, key, submission });
        }
        if let Some((to, next)) = self.sessions[index].sender.as_mut().and_then(Sender::poll_message_ack) {
            let (key, session) = (self.sessions[index].key, vnet_protocol::Session(index as u64));
            self.send_frame(index, to, Frame::MessageAck { to: to.id, key, session, next });
        }
    }

    /// Names another session as the sender, or only its user, or only its ID.
    fn pose_as_another(&mut self, submission: &mut Submission) {
        let other = self.random.random_range(0..self.sessions.len());
        let (sender, part) = (&mut submission.events.sender, self.random.random_range(0..3));
        if part != 0 {
            sender.user = name(self.sessions[other].user);
        }
        if part != 1 {
            sender.session = vnet_protocol::Session(other as u64);
        }
    }

    fn send_frame(&mut self, session: usize, to: Peer, frame: Frame) {
        let node = node_at(to.address);
        let boot = self.nodes[node].boot;
        let due = |frame| Due::Node { node, boot, input: ForNode::PlayerFrame { session, frame } };
        self.send(Place::Sender(self.sessions[session].user), Place::Replica(node), Duration::ZERO, frame, due);
    }
}
