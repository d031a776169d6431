//! A client's side of the protocol: one session with one group.

mod generations;
mod mailbox;
mod notices;
mod outbox;
mod send_clock;
mod sending;
mod streak;
mod subscriber;
mod tally;

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use bytes::Bytes;

use self::mailbox::Mailbox;
use self::notices::Notices;
pub use self::notices::{Ending, Message, Neighbor, NeighborRoom, Notice, Observation, Outcome, Rollback};
use self::outbox::Outbox;
use self::send_clock::SendClock;
use self::streak::Streak;
use self::subscriber::Subscriber;
use self::tally::{Candidate, Tally};
use crate::message::{Answer, Event, Receipt, Submission, Update, Weight};
use crate::{
    Cycle, Epoch, Failure, Moment, Peer, ReplicaId, Roster, SenderId, Seq, Slowdown, SlowedClock, Timing, limits,
};

/// An idle sender acknowledges its neighbors' views after this many neighbor deltas.
const UNACKNOWLEDGED_DELTAS: u32 = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum SubmitError {
    #[error("an operation has at most {max} bytes, and this one has {0}", max = limits::OPERATION_BYTES)]
    TooLarge(usize),
    #[error("{} operations or notices are waiting: read notices, then try again", limits::SENDER_QUEUE)]
    Full,
    #[error("the session has ended")]
    Ended,
}

/// After each call that changes it, drain [`Self::poll_transmit`] and arm a timer for [`Self::poll_timeout`].
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Sender {
    id: SenderId,
    timing: Timing,
    roster: Roster,
    phase: Phase,
    /// It is leaving because the user has lost the seat.
    is_unseated: bool,
    /// Every moment in the other fields is a reading of this clock.
    clock: SlowedClock,
    /// As of the last answer.
    slowdown: Slowdown,
    send_clock: SendClock,
    outbox: Outbox,
    /// Each generation numbers operations from 0. The numbers that the program sees continue across generations, and
    /// are higher by this much.
    earlier: u64,
    /// The cycle in which the session began, known from the first echo. Until then the sender sends submissions with no
    /// events, to learn the time.
    since: Option<Cycle>,
    /// The cycle of the next event.
    next_cycle: Cycle,
    recent: VecDeque<Event>,
    /// For each member, the first operation that it may lack.
    held: BTreeMap<ReplicaId, Seq>,
    /// The next submission is sent by then, whatever the send clock says.
    send_by: Moment,
    /// How many events in a row have had no operation to send.
    empty_events: u64,
    /// When a submission last went to every member.
    last_broadcast: Moment,
    /// Submissions since the last confirmation.
    unconfirmed: u32,
    /// Neighbor deltas since the last submission.
    unacknowledged: u32,
    streak: Streak,
    /// The latest epoch heard of. Tentative updates from earlier epochs are ignored.
    epoch: Epoch,
    tally: Tally,
    subscriber: Subscriber,
    mailbox: Mailbox,
    notices: Notices,
    transmits: VecDeque<(Peer, Submission)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Phase {
    Playing,
    /// No more operations will be submitted.
    Leaving,
    Ended,
}

impl Sender {
    pub fn new(now: Moment, id: SenderId, roster: Roster, timing: Timing) -> Self {
        Self {
            id,
            timing,
            roster,
            phase: Phase::Playing,
            is_unseated: false,
            clock: SlowedClock::default(),
            slowdown: Slowdown::NONE,
            send_clock: SendClock::default(),
            outbox: Outbox::default(),
            earlier: 0,
            since: None,
            next_cycle: Cycle(0),
            recent: VecDeque::new(),
            held: BTreeMap::new(),
            send_by: now,
            empty_events: 0,
            last_broadcast: now,
            unconfirmed: 0,
            unacknowledged: 0,
            streak: Streak::default(),
            epoch: Epoch::default(),
            tally: Tally::new(timing),
            subscriber: Subscriber::default(),
            mailbox: Mailbox::default(),
            notices: Notices::default(),
            transmits: VecDeque::new(),
        }
    }

    /// Queues an operation. A [`Notice::Settled`] with the returned number will give its outcome.
    pub fn submit(&mut self, operation: Bytes) -> Result<Seq, SubmitError> {
        if self.phase != Phase::Playing {
            Err(SubmitError::Ended)
        } else if operation.len() > limits::OPERATION_BYTES {
            Err(SubmitError::TooLarge(operation.len()))
        } else if !self.is_accepting() {
            Err(SubmitError::Full)
        } else {
            Ok(self.outbox.push(operation).plus(self.earlier))
        }
    }

    /// Whether [`Self::submit`] would take an operation now.
    pub fn is_accepting(&self) -> bool {
        self.phase == Phase::Playing && self.outbox.len().max(self.notices.len()) < limits::SENDER_QUEUE
    }

    /// Ends the session once all its operations are settled, and tells the group not to wait for it.
    pub fn leave(&mut self) {
        if self.phase == Phase::Playing {
            self.phase = Phase::Leaving;
        }
    }

    /// Ends the session now, because the group is gone or out of reach.
    pub fn abandon(&mut self) {
        self.end(Ending::Abandoned);
    }

    /// Ends the session now, because the Rendezvous knows no seat of this user in the room.
    pub fn remove(&mut self) {
        self.end(Ending::Removed);
    }

    pub fn timing(&self) -> Timing {
        self.timing
    }

    pub fn slowdown(&self) -> Slowdown {
        self.slowdown
    }

    /// How long a cycle takes at present.
    pub fn slowed_cycle(&self) -> Duration {
        self.slowdown.stretch(self.timing.cycle())
    }

    /// Connections time out in real time, so a slowdown stretches this only so far. Each session then has a period of
    /// its own, or players who stop together would wake their groups together ever after.
    fn keepalive(&self) -> Duration {
        if self.slowdown == Slowdown::NONE {
            return self.timing.keepalive();
        }
        let share = 64 + (self.id.session.0.wrapping_mul(119) % 193) as u32;
        self.timing.keepalive().min(self.slowdown.shrink(Timing::LONGEST_KEEPALIVE)) * share / 256
    }

    pub fn roster(&self) -> &Roster {
        &self.roster
    }

    /// The last cycle that this sender has seen confirmed.
    pub fn confirmed(&self) -> Option<Cycle> {
        self.tally.confirmed()
    }

    /// Whether confirmations should be coming. An idle sender asks for one only with each keepalive.
    pub fn expects_confirmation(&self) -> bool {
        !self.is_idle() || self.unconfirmed > 1
    }

    /// Takes a roster from any source, if it is a later one of the same generation.
    pub fn handle_roster(&mut self, roster: Roster) {
        if roster.generation == self.roster.generation && roster.configuration > self.roster.configuration {
            let is_member = |id: &ReplicaId| roster.members.iter().any(|member| member.peer.id == *id);
            self.held.retain(|id, _| is_member(id));
            self.subscriber.keep_members(is_member);
            self.streak.restart();
            self.roster = roster;
        }
    }

    pub fn handle_answer(&mut self, real_time: Moment, from: ReplicaId, answer: Answer) {
        let now = self.clock.read(real_time);
        let is_member = self.roster.members.iter().any(|member| member.peer.id == from);
        match answer {
            _ if self.phase == Phase::Ended || !is_member => {}
            Answer::Slowdown(slowdown) => self.clock.set(real_time, slowdown),
            Answer::Roster(roster) => self.handle_roster(roster),
            Answer::Update(update) if update.generation == self.roster.generation => self.on_update(now, from, update),
            Answer::Update(_) => {}
            Answer::NeighborDelta(message) => {
                let Some(neighbors) = self.subscriber.apply_delta(from, message) else { return };
                self.notices.show_neighbors(neighbors);
                self.unacknowledged += 1;
                if self.is_idle() && self.unacknowledged >= UNACKNOWLEDGED_DELTAS {
                    self.send_by = now;
                }
            }
            Answer::Messages(messages) => self.mailbox.take(from, messages, &mut self.notices),
            Answer::MessagesComing(end) => self.mailbox.expect(end, now + self.keepalive()),
            // A replica that is behind may speak of the time before this session. And the last view must have come.
            Answer::Unseated(cycle) => {
                if self.since.is_some_and(|since| since <= cycle) && Some(cycle) <= self.confirmed() {
                    self.is_unseated |= self.phase == Phase::Playing;
                    self.leave();
                }
            }
            Answer::Votes { epoch, point, votes } => {
                if let Some(confirmed) = self.tally.count_votes(now, epoch, point, votes) {
                    self.confirm(confirmed);
                }
            }
        }
        let slowdown = self.clock.leased(real_time).unwrap_or_default();
        // The group's clock has changed its rate before this one, so the two are apart by another amount.
        if std::mem::replace(&mut self.slowdown, slowdown) != slowdown {
            self.send_clock.forget_samples();
        }
    }

    fn on_update(&mut self, now: Moment, from: ReplicaId, update: Update) {
        self.held.insert(from, update.held);
        if let Some(echo) = update.echo {
            self.send_clock.sample(now, echo, self.timing);
            if self.since.is_none() {
                self.since = Some(self.timing.cycle_at(echo.arrived).next());
                self.next_cycle = self.timing.cycle_at(echo.arrived + now.since(echo.sent)).next();
                self.send_by = now + self.timing.cycle() * 2;
            }
        }
        if update.epoch > self.epoch {
            self.streak.restart();
        }
        if update.epoch >= self.epoch {
            self.streak.on_update(from, &update);
        }
        let source = self.subscriber.source();
        self.subscriber.on_update(from, &update);
        // A new source sends no neighbor deltas until a submission subscribes to it.
        if self.subscriber.source() != source && self.is_idle() {
            self.send_by = now;
            self.unacknowledged = UNACKNOWLEDGED_DELTAS;
        }
        let Some(view) = self.tally.view_of(&update) else { return };
        if let Some(confirmed) = self.tally.count_update(now, &update, &view) {
            self.confirm(confirmed);
        }
        if self.phase != Phase::Ended
            && update.epoch >= self.epoch
            && Some(update.point.cycle) > self.tally.confirmed()
            && let Receipt::Applied { next, .. } = update.receipt
        {
            let observation =
                Observation { cycle: update.point.cycle, view: view.into(), applied: next.plus(self.earlier) };
            self.notices.show_tentative(observation, update.weight == Weight::Partial, update.epoch > self.epoch);
        }
        self.epoch = self.epoch.max(update.epoch);
    }

    fn confirm(&mut self, confirmed: Candidate) {
        let Receipt::Applied { next, settled, failures } = confirmed.receipt else {
            return self.end(Ending::Forgotten);
        };
        if std::mem::take(&mut self.unconfirmed) > 0 && self.is_idle() && self.unacknowledged < UNACKNOWLEDGED_DELTAS {
            self.send_by = self.last_broadcast + self.keepalive();
        }
        let applied = next.plus(self.earlier);
        self.notices.confirm(Observation { cycle: confirmed.point.cycle, view: confirmed.view.into(), applied });
        self.settle(settled, &failures);
    }

    fn settle(&mut self, next: Seq, failures: &[(Seq, Failure)]) {
        for seq in self.outbox.settle(next) {
            let outcome = match failures.iter().find(|(failed, _)| *failed == seq) {
                None => Outcome::Applied,
                Some((_, Failure::Refused(why))) => Outcome::Refused(why.clone()),
                Some((_, Failure::Unknown)) => Outcome::Unknown,
            };
            self.notices.settle(seq.plus(self.earlier), outcome);
        }
    }

    pub fn poll_transmit(&mut self) -> Option<(Peer, Submission)> {
        self.transmits.pop_front()
    }

    /// A member that has sent messages, and the number of the first that this sender lacks. Call it after each answer.
    pub fn poll_message_ack(&mut self) -> Option<(Peer, u64)> {
        let (to, next) = self.mailbox.poll_ack()?;
        self.roster.members.iter().find(|member| member.peer.id == to).map(|member| (member.peer, next))
    }

    pub fn poll_notice(&mut self) -> Option<Notice> {
        self.notices.pop()
    }

    fn end(&mut self, ending: Ending) {
        if std::mem::replace(&mut self.phase, Phase::Ended) != Phase::Ended {
            for (seq, was_sent) in self.outbox.abandon() {
                self.notices
                    .settle(seq.plus(self.earlier), if was_sent { Outcome::Unknown } else { Outcome::NotApplied });
            }
            self.notices.end(ending);
        }
    }
}
