//! Answering the senders that this replica hears directly.

use std::collections::BTreeMap;

use bytes::Bytes;

use super::{Replica, Transmit};
use crate::message::{Answer, Echo, Submission, Update, Weight};
use crate::state::State;
use crate::{Application, ConfigurationNumber, Cycle, Moment, Point, SenderId, Timing, limits};

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Recipients {
    each: BTreeMap<SenderId, Recipient>,
    /// The last cycle that got a partial answer.
    partial: Cycle,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
struct Recipient {
    since: Option<Cycle>,
    heard: Moment,
    /// Until then, a submission gets no answer of its own: the next cycle's update will do.
    quiet_until: Moment,
    next_roster: Moment,
    echo: Option<Echo>,
    wants_detours: bool,
}

impl Recipients {
    pub(super) fn len(&self) -> usize {
        self.each.len()
    }

    pub(super) fn want_detours(&self) -> bool {
        self.each.values().any(|recipient| recipient.wants_detours)
    }

    pub(super) fn first_partial(&mut self, cycle: Cycle) -> bool {
        std::mem::replace(&mut self.partial, cycle) != cycle
    }

    pub(super) fn drop_absent(&mut self, now: Moment, timing: Timing) {
        self.each.retain(|_, recipient| now.since(recipient.heard) < timing.absence());
    }
}

impl<A: Application> Replica<A> {
    pub(super) fn hear_sender(&mut self, submission: &Submission) {
        let events = &submission.events;
        if self.recipients.len() >= 2 * limits::SESSIONS && !self.recipients.each.contains_key(&events.sender) {
            return;
        }
        // A replica that is cut off or behind would teach the sender a time that the group does not keep.
        let knows_time = self.has_majority() && !self.is_clock_restrained();
        let echo = knows_time.then(|| Echo { sent: submission.sent, arrived: self.time() });
        let recipient = self.recipients.each.entry(events.sender.clone()).or_default();
        recipient.heard = self.now;
        recipient.echo = echo;
        recipient.wants_detours = submission.wants_detours;
        if !events.events.is_empty() {
            recipient.since = Some(events.since);
        }
    }

    /// Covers for lost updates and for cycles that do not come, and tells a sender of new members.
    pub(super) fn answer_if_neglected(&mut self, sender: &SenderId, known: ConfigurationNumber) {
        let outdated = known < self.configuration().number();
        let Some(recipient) = self.recipients.each.get_mut(sender) else { return };
        let neglected = self.now >= recipient.quiet_until;
        if outdated && self.now >= recipient.next_roster {
            recipient.next_roster = self.now + self.settings.timing.cycle() / 2;
            self.transmits.push_back(Transmit::Sender(sender.clone(), Answer::Roster(self.roster())));
        }
        if neglected {
            self.answer(None, |recipient| recipient == sender);
        }
    }

    pub(super) fn answer_all(&mut self) {
        self.answer(None, |_| true);
    }

    pub(super) fn answer_partial(&mut self, state: &State<A>) {
        let owner = self.settings.owner.clone();
        self.answer(Some(state), |recipient| recipient.user == owner);
    }

    /// Passes a peer's new vote on to the recipients that want it, with the other votes for that point.
    pub(super) fn forward_vote(&mut self, point: Point) {
        let answer = Answer::Votes { epoch: self.term.epoch, point, votes: self.votes_for(point) };
        let eager = self.recipients.each.iter().filter(|(_, recipient)| recipient.wants_detours);
        self.transmits.extend(eager.map(|(sender, _)| Transmit::Sender(sender.clone(), answer.clone())));
    }

    pub(super) fn send_roster_to_all(&mut self) {
        let roster = self.roster();
        let transmit = |sender: &SenderId| Transmit::Sender(sender.clone(), Answer::Roster(roster.clone()));
        self.transmits.extend(self.recipients.each.keys().map(transmit));
    }

    /// Sends the `partial` state, or else the tip, to the chosen recipients.
    fn answer(&mut self, partial: Option<&State<A>>, chosen: impl Fn(&SenderId) -> bool) {
        let Some(seat) = self.seat() else { return };
        let weight = match partial {
            Some(_) => Weight::Partial,
            None if !self.term.voters.contains(seat) => Weight::Opinion,
            None => Weight::Vote(self.votes_for(self.log.tip().point)),
        };
        let (state, confirmed) = (partial.unwrap_or(self.log.tip()), self.log.confirmed());
        let mut view: Option<Bytes> = None;
        for (sender, recipient) in self.recipients.each.iter_mut().filter(|(sender, _)| chosen(sender)) {
            recipient.quiet_until = self.now + self.settings.timing.cycle() * 3 / 2;
            let update = Update {
                generation: self.settings.generation,
                epoch: self.term.epoch,
                point: state.point,
                weight,
                confirmed: confirmed.point,
                view: view.get_or_insert_with(|| state.application.view()).clone(),
                receipt: state.senders.receipt(sender, recipient.since),
                held: self.inbox.held(sender, confirmed.senders.next(sender)),
                echo: recipient.echo.take(),
            };
            self.transmits.push_back(Transmit::Sender(sender.clone(), Answer::Update(update)));
        }
    }
}
