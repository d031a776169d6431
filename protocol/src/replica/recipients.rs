//! Answering the senders that this replica hears directly.
//!
//! A sender that lies to the replicas can void a tentative cycle. So an outcome that depends on a secret is withheld
//! until it is confirmed, as is everything in a room.

use super::inbox::has_room;
use super::recipient::{Recipient, Standing};
use super::{Replica, Transmit};
use crate::message::{Answer, Echo, Paths, Submission, Update, Weight};
use crate::small::SmallMap;
use crate::state::State;
use crate::{Application, ConfigurationNumber, Cycle, Moment, Point, SenderId, Timing, limits};

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Recipients {
    each: SmallMap<SenderId, Recipient, 1>,
    /// The last cycle that got a partial answer.
    partial: Cycle,
    /// The confirmed cycle as of the last input.
    confirmed: Cycle,
}

impl Recipients {
    pub(super) fn len(&self) -> usize {
        self.each.len()
    }

    pub(super) fn want_forwarded_votes(&self) -> bool {
        self.each.values().any(|recipient| recipient.paths == Paths::Uneven)
    }

    /// Records that `cycle` gets a partial answer, and says whether that is its first.
    pub(super) fn first_partial(&mut self, cycle: Cycle) -> bool {
        std::mem::replace(&mut self.partial, cycle) != cycle
    }

    pub(super) fn drop_absent(&mut self, now: Moment, timing: Timing) {
        self.each.retain(|_, recipient| now.since(recipient.heard) < timing.absence());
    }
}

impl<A: Application> Replica<A> {
    /// Whether senders must be shown nothing of the tentative cycles. They then wait for the replicas to count votes.
    pub fn is_withholding(&self) -> bool {
        self.must_withhold(self.log.tip())
    }

    fn must_withhold(&self, state: &State<A>) -> bool {
        self.is_room() || state.application.last_secret() > self.log.confirmed().point.cycle
    }

    /// Says whether the submission shows that its sender has yet to learn when to send, or is idle.
    pub(super) fn record_recipient(&mut self, submission: &Submission) -> bool {
        let events = &submission.events;
        if !has_room(&self.recipients.each, &events.sender, &self.settings.entity) {
            return false;
        }
        let (time, timing, is_room) = (self.time(), self.timing(), self.is_room());
        // A replica that is cut off or behind would teach the sender a time that the group does not keep.
        let knows_time = self.has_majority() && !self.is_clock_capped();
        let recipient = self.recipients.each.entry(events.sender.clone()).or_default();
        recipient.heard = self.now;
        recipient.echo = knows_time.then_some(Echo { sent: submission.sent, arrived: time });
        recipient.paths = if is_room { Paths::Usual } else { submission.paths };
        if let Some(seen) = submission.seen {
            recipient.acknowledge(self.now, seen);
        }
        let Some(newest) = events.events.last() else { return true };
        recipient.since = Some(events.since);
        !(timing.due(newest.cycle.minus(1))..=timing.due(newest.cycle) + timing.cutoff()).contains(&time)
    }

    /// Answers a sender that has had no update lately, because updates were lost or no cycle was delivered. Also sends
    /// the roster to a sender that knows an old one.
    pub(super) fn answer_if_overdue(&mut self, sender: &SenderId, known: ConfigurationNumber, wants_echo: bool) {
        let (outdated, timing, is_room) = (known < self.configuration().number(), self.timing(), self.is_room());
        let Some(recipient) = self.recipients.each.get_mut(sender) else { return };
        let is_overdue = recipient.is_overdue(self.now, timing)
            && (!is_room || wants_echo || recipient.is_neglected(self.now, timing));
        if outdated && self.now >= recipient.next_roster {
            recipient.next_roster = self.now + timing.cycle() / 2;
            self.transmits.push(Transmit::Sender(sender.clone(), Answer::Roster(self.roster())));
        }
        if is_overdue {
            self.answer(None, |id, _| id == sender);
        }
    }

    /// Sends the tip, unless it is withheld.
    pub(super) fn answer_all(&mut self) {
        if !self.is_withholding() {
            self.answer_by_paths();
        }
    }

    fn answer_by_paths(&mut self) {
        let is_voter = self.is_voter(self.id);
        self.answer(None, |_, recipient| is_voter || recipient.paths != Paths::Clear);
    }

    /// Sends what was withheld, if more has been confirmed since the last input.
    pub(super) fn answer_confirmed(&mut self) {
        let confirmed = self.log.confirmed();
        let before = std::mem::replace(&mut self.recipients.confirmed, confirmed.point.cycle);
        if before == confirmed.point.cycle {
            return;
        } else if self.is_room() {
            return self.answer_members();
        }
        if self.log.tip().application.last_secret() > before {
            self.answer_by_paths();
        }
    }

    /// A confirmed update needs no votes, so one would do. Two replicas send it, so that the death of either causes no
    /// pause, and only to members for whom something has changed.
    fn answer_members(&mut self) {
        let (now, confirmed) = (self.now, self.log.confirmed());
        for (sender, recipient) in self.recipients.each.iter_mut() {
            let standing = Standing {
                view: confirmed.application.view(&sender.user),
                receipt: confirmed.sessions.receipt(sender, recipient.since),
                has_seat: confirmed.application.has_player(&sender.user),
            };
            recipient.follow(now, confirmed.point, standing);
        }
        let gateway = self.gateway();
        let second = self.voters().map(|(_, id)| id).find(|id| Some(*id) != gateway && self.in_contact(*id));
        if [gateway, second].contains(&Some(self.id)) {
            self.answer(None, |_, recipient| recipient.has_news(now));
        }
    }

    pub(super) fn answer_partial(&mut self, state: &State<A>) {
        if !self.must_withhold(state) {
            let owner = self.settings.entity.owner().cloned();
            self.answer(Some(state), |id, _| Some(&id.user) == owner.as_ref());
        }
    }

    /// Passes a peer's new vote on to the recipients that want it, with the other votes for that point.
    pub(super) fn forward_vote(&mut self, point: Point) {
        let answer = Answer::Votes { epoch: self.active.epoch, point, votes: self.votes_for(point) };
        let uneven = self.recipients.each.iter().filter(|(_, recipient)| recipient.paths == Paths::Uneven);
        self.transmits.extend(uneven.map(|(sender, _)| Transmit::Sender(sender.clone(), answer.clone())));
    }

    pub(super) fn send_roster_to_all(&mut self) {
        let roster = self.roster();
        let transmit = |sender: &SenderId| Transmit::Sender(sender.clone(), Answer::Roster(roster.clone()));
        self.transmits.extend(self.recipients.each.keys().map(transmit));
    }

    /// Sends the chosen recipients the `partial` state, or else the latest that they may see.
    fn answer(&mut self, partial: Option<&State<A>>, chosen: impl Fn(&SenderId, &Recipient) -> bool) {
        let Some(index) = self.own_index().filter(|_| self.recipients.len() > 0) else { return };
        let (confirmed, tip) = (self.log.confirmed(), self.log.tip());
        let (state, weight) = match partial {
            Some(partial) => (partial, Weight::Partial),
            None if self.is_withholding() => (confirmed, Weight::NonVoter),
            None if !self.active.voters.contains(index) => (tip, Weight::NonVoter),
            None => (tip, Weight::Vote(self.votes_for(tip.point))),
        };
        let (is_gateway, is_room) = (self.gateway() == Some(self.id), self.is_room());
        for (sender, recipient) in self.recipients.each.iter_mut() {
            // A sender that is not chosen may get this point from another replica, and acknowledge it here.
            let is_chosen = chosen(sender, recipient);
            if is_room && !is_chosen {
                continue;
            }
            let view = state.application.view(&sender.user);
            recipient.keep_view(state.point, &view);
            if !is_chosen {
                continue;
            }
            let mut state = state;
            let mut weight = weight;
            let mut patch = recipient.patch(&view);
            let mut receipt = state.sessions.receipt(sender, recipient.since);
            // A bulk update would arrive after the votes for it, so the confirmed state, which needs no votes, goes
            // instead.
            if patch.size() + receipt.size() > limits::BULK_BYTES {
                if self.now < recipient.next_bulk {
                    recipient.answered = Some(self.now);
                    continue;
                } else if state.point != confirmed.point {
                    let view = confirmed.application.view(&sender.user);
                    recipient.keep_view(confirmed.point, &view);
                    patch = recipient.patch(&view);
                    receipt = confirmed.sessions.receipt(sender, recipient.since);
                }
                (state, weight) = (confirmed, Weight::NonVoter);
                recipient.next_bulk = self.now + Timing::pause_after(patch.size() + receipt.size());
            }
            recipient.record_answer(self.now, self.settings.timing);
            let update = Update {
                generation: self.settings.generation,
                epoch: self.active.epoch,
                point: state.point,
                weight,
                confirmed: confirmed.point,
                base: recipient.base_cycle(),
                view: patch,
                receipt,
                held: self.inbox.held(sender, confirmed.sessions.next(sender)),
                echo: recipient.echo.take(),
                is_gateway,
            };
            self.transmits.push(Transmit::Sender(sender.clone(), Answer::Update(update)));
        }
    }
}
