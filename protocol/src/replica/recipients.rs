//! Answering the senders that this replica hears directly.

use smallvec::SmallVec;

use super::inbox::has_room;
use super::{Replica, Transmit};
use crate::message::{Answer, Echo, Paths, Submission, Update, Weight};
use crate::small::{SmallBytes, SmallMap, pop_front};
use crate::state::State;
use crate::{Application, ConfigurationNumber, Cycle, Moment, Patch, Point, SenderId, Timing, limits};

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Recipients {
    each: SmallMap<SenderId, Recipient, 1>,
    /// The last cycle that got a partial answer.
    partial: Cycle,
    /// The views of recent points, one of which a sender may acknowledge.
    views: SmallVec<[KeptView; 2]>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct KeptView {
    point: Point,
    view: SmallBytes,
}

/// A confirmed view that a sender holds, and that its updates are patches against.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Base {
    cycle: Cycle,
    view: SmallBytes,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
struct Recipient {
    since: Option<Cycle>,
    heard: Moment,
    /// Until then, a submission gets no answer of its own: the next cycle's update will do.
    quiet_until: Moment,
    next_roster: Moment,
    echo: Option<Echo>,
    paths: Paths,
    base: Option<Base>,
    next_bulk: Moment,
}

impl Recipient {
    fn acknowledge(&mut self, seen: Point, views: &[KeptView]) {
        let age = self.base_cycle().map_or(u64::MAX, |cycle| seen.cycle.since(cycle));
        let known = views.iter().rfind(|kept| kept.point == seen);
        // The sender keeps a limited number of views, so a base that cannot be renewed is dropped before the sender
        // drops it.
        if age > 0 && (known.is_some() || age > limits::KEPT_VIEWS as u64 / 2) {
            self.base = known.map(|kept| Base { cycle: seen.cycle, view: kept.view.clone() });
        }
    }

    fn base_cycle(&self) -> Option<Cycle> {
        self.base.as_ref().map(|base| base.cycle)
    }

    fn patch(&self, view: &SmallBytes) -> Patch {
        Patch::between(self.base.as_ref().map_or(&[][..], |base| &base.view), view)
    }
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

    fn keep_view(&mut self, point: Point, view: &SmallBytes) {
        let oldest_base = self.each.values().map(Recipient::base_cycle).min().flatten();
        let can_drop_first = |views: &[KeptView]| {
            views.len() >= limits::KEPT_VIEWS
                || views.first().is_some_and(|first| Some(first.point.cycle) <= oldest_base)
        };
        while can_drop_first(&self.views) {
            pop_front(&mut self.views);
        }
        if self.views.iter().rfind(|kept| kept.point == point).is_none() {
            self.views.push(KeptView { point, view: view.clone() });
        }
    }
}

impl<A: Application> Replica<A> {
    pub(super) fn record_recipient(&mut self, submission: &Submission) {
        let events = &submission.events;
        if !has_room(&self.recipients.each, &events.sender) {
            return;
        }
        // A replica that is cut off or behind would teach the sender a time that the group does not keep.
        let knows_time = self.has_majority() && !self.is_clock_capped();
        let echo = knows_time.then(|| Echo { sent: submission.sent, arrived: self.time() });
        let recipient = self.recipients.each.entry(events.sender.clone()).or_default();
        recipient.heard = self.now;
        recipient.echo = echo;
        recipient.paths = submission.paths;
        if let Some(seen) = submission.seen {
            recipient.acknowledge(seen, &self.recipients.views);
        }
        if !events.events.is_empty() {
            recipient.since = Some(events.since);
        }
    }

    /// Answers a sender that has had no update lately, because updates were lost or no cycle was delivered. Also sends
    /// the roster to a sender that knows an old one.
    pub(super) fn answer_if_overdue(&mut self, sender: &SenderId, known: ConfigurationNumber) {
        let outdated = known < self.configuration().number();
        let Some(recipient) = self.recipients.each.get_mut(sender) else { return };
        let is_overdue = self.now >= recipient.quiet_until;
        if outdated && self.now >= recipient.next_roster {
            recipient.next_roster = self.now + self.settings.timing.cycle() / 2;
            self.transmits.push(Transmit::Sender(sender.clone(), Answer::Roster(self.roster())));
        }
        if is_overdue {
            self.answer(None, |id, _| id == sender);
        }
    }

    pub(super) fn answer_all(&mut self) {
        let is_voter = self.is_voter(self.id);
        self.answer(None, |_, recipient| is_voter || recipient.paths != Paths::Clear);
    }

    pub(super) fn answer_partial(&mut self, state: &State<A>) {
        let owner = self.settings.entity.owner().clone();
        self.answer(Some(state), |id, _| id.user == owner);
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

    /// Sends the `partial` state, or else the tip, to the chosen recipients.
    fn answer(&mut self, partial: Option<&State<A>>, chosen: impl Fn(&SenderId, &Recipient) -> bool) {
        let Some(index) = self.own_index().filter(|_| self.recipients.len() > 0) else {
            return self.recipients.views.clear();
        };
        let weight = match partial {
            Some(_) => Weight::Partial,
            None if !self.active.voters.contains(index) => Weight::NonVoter,
            None => Weight::Vote(self.votes_for(self.log.tip().point)),
        };
        let state = partial.unwrap_or(self.log.tip());
        let view = state.application.view();
        let confirmed = self.log.confirmed();
        let mut confirmed_view = None;
        let is_gateway = self.gateway() == Some(self.id);
        self.recipients.keep_view(state.point, &view);
        for (sender, recipient) in
            self.recipients.each.iter_mut().filter(|(sender, recipient)| chosen(sender, recipient))
        {
            recipient.quiet_until = self.now + self.settings.timing.cycle() * 3 / 2;
            let mut state = state;
            let mut weight = weight;
            let mut patch = recipient.patch(&view);
            let mut receipt = state.sessions.receipt(sender, recipient.since);
            // A bulk update would arrive after the votes for it, so the confirmed state, which needs no votes, goes
            // instead.
            if patch.size() + receipt.size() > limits::BULK_BYTES {
                if self.now < recipient.next_bulk {
                    continue;
                }
                let view = confirmed_view.get_or_insert_with(|| confirmed.application.view());
                state = confirmed;
                weight = Weight::NonVoter;
                patch = recipient.patch(view);
                receipt = state.sessions.receipt(sender, recipient.since);
                recipient.next_bulk = self.now + Timing::pause_after(patch.size() + receipt.size());
            }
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
        if let Some(view) = confirmed_view {
            self.recipients.keep_view(confirmed.point, &view);
        }
    }
}
