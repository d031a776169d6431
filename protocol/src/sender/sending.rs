//! When a sender sends, what, and to whom.
//!
//! There is one event for each cycle. The event is sent as soon as it has an operation and its cycle can be delivered,
//! or else just in time. A room delivers no cycle before it is due, so its events always go just in time. A sender that
//! has long had no operations becomes idle: it sends no events, and cycles do not wait for it.

use super::{Ending, Phase, Sender};
use crate::message::{Event, Events, Paths, Submission};
use crate::{Cycle, Moment, Seq, Timing, limits};

/// Each submission repeats this many events. An older one would arrive after its cutoff.
const REPEATED_EVENTS: u64 = 3;
/// How many events say that the sender is about to become idle.
const LEAVING_EVENTS: u64 = 2;

impl Sender {
    pub fn handle_timeout(&mut self, now: Moment) {
        if self.poll_timeout().is_none_or(|timeout| now < timeout) {
            return;
        }
        let now = self.clock.read(now);
        let leaving = self.phase == Phase::Leaving && self.outbox.len() == 0 && !self.mailbox.is_waiting(now);
        self.send_by = match self.send_clock.offset() {
            None => now + Timing::RETRY,
            Some(_) if self.is_idle() && !self.must_wake() => {
                self.recent.clear();
                now + (Timing::RETRY * 3).max(self.timing.cycle() * 2)
            }
            Some(offset) => {
                let lead = self.timing.cycle() - self.timing.tolerated_lateness();
                let cycle = self.timing.cycle_at(offset.group_time(now) + lead);
                let is_early = cycle.next() == self.next_cycle && self.sends_early();
                self.add_event(if is_early { self.next_cycle } else { cycle }, leaving);
                now + self.timing.cycle() * 2
            }
        };
        self.transmit(now);
        // The last event is sent once. If every copy is lost, the others wait for this sender one last time.
        if leaving {
            self.end(if self.is_unseated { Ending::Removed } else { Ending::Left });
        }
    }

    /// When to call [`Self::handle_timeout`]. Submitting an operation, or leaving, can bring that time forward.
    pub fn poll_timeout(&self) -> Option<Moment> {
        let due = if self.is_idle() {
            self.must_wake().then(Moment::default)
        } else {
            let cycle = self.next_cycle.minus(self.sends_early().into());
            self.send_clock.offset().map(|offset| offset.moment(self.timing.due(cycle)))
        };
        (self.phase != Phase::Ended).then(|| self.clock.when(due.map_or(self.send_by, |due| due.min(self.send_by))))
    }

    fn sends_early(&self) -> bool {
        !self.timing.is_room() && self.outbox.has_releasable()
    }

    pub(super) fn is_idle(&self) -> bool {
        self.empty_events >= self.timing.events_before_idle() + LEAVING_EVENTS
    }

    fn must_wake(&self) -> bool {
        self.outbox.len() > 0 || self.phase == Phase::Leaving
    }

    fn add_event(&mut self, cycle: Cycle, leaving: bool) {
        if self.must_wake() {
            self.empty_events = 0;
        }
        // After the clock steps back a little, replicas may hold an event for this cycle, and a second event would look
        // like a lie.
        if (1..=limits::EARLY_CYCLES).contains(&self.next_cycle.since(cycle)) {
            return;
        }
        if !self.must_wake() {
            // It becomes idle after the same real time in a slowed world, which can speed up only then.
            let left = self.timing.events_before_idle().saturating_sub(self.empty_events);
            self.empty_events += u64::from(self.slowdown.percent().div_ceil(100)).min(left).max(1);
        }
        self.next_cycle = cycle.next();
        self.recent.retain(|event| event.cycle < cycle);
        // A timer that fired late has skipped cycles, which may still be waiting.
        if let Some(last) = self.recent.back().copied().filter(|last| !last.leaving) {
            let skipped = last.cycle.next().max(cycle.minus(REPEATED_EVENTS - 1)).0..cycle.0;
            self.recent.extend(skipped.map(|cycle| Event { cycle: Cycle(cycle), ..last }));
        }
        let leaving = leaving || self.empty_events > self.timing.events_before_idle();
        self.recent.push_back(Event { cycle, end: self.outbox.release(), settled: self.outbox.settled(), leaving });
        self.recent.retain(|event| cycle.since(event.cycle) < REPEATED_EVENTS);
    }

    fn transmit(&mut self, now: Moment) {
        self.streak.send(now);
        self.unconfirmed = self.unconfirmed.saturating_add(1);
        self.unacknowledged = 0;
        let paths = if self.tally.wants_forwarded_votes() {
            Paths::Uneven
        } else if self.streak.is_clear() {
            Paths::Clear
        } else {
            Paths::Usual
        };
        // Members that do not vote must still know the sender, in case they become voters.
        let is_for_all = paths != Paths::Clear
            || self.is_idle()
            || now < self.last_broadcast
            || now >= self.last_broadcast + self.keepalive();
        if is_for_all {
            self.last_broadcast = now;
        }
        for peer in self.roster.members.iter().map(|member| member.peer) {
            let subscription = self.subscriber.request(peer.id);
            if !is_for_all && !self.streak.is_voter(peer.id) && subscription.is_none() {
                continue;
            }
            let (first, operations) = self.outbox.released_from(self.held.get(&peer.id).copied().unwrap_or_default());
            let events = Events {
                sender: self.id.clone(),
                since: self.since.unwrap_or_default(),
                earlier: Seq(self.earlier),
                events: self.recent.iter().copied().collect(),
                first,
                operations,
            };
            let submission = Submission {
                configuration: self.roster.configuration,
                sent: now,
                paths,
                seen: self.tally.confirmed_point(),
                subscription,
                events,
            };
            self.transmits.push_back((peer, submission));
        }
    }
}
