//! Sending the logic's confirmed messages to the sessions that can take them.
//!
//! The replica at which a session subscribes sends them. It sends each message once, and after a timeout starts again
//! from the first that is not acknowledged.

use std::time::Duration;

use vnet_protocol::message::{Answer, Submission};
use vnet_protocol::small::SmallMap;
use vnet_protocol::{Cycle, Moment, Session, Timing, limits};

use super::{Transmit, WorldReplica};

const RESEND: Duration = Duration::from_millis(200);
/// A session is told that messages are coming until they have been confirmed for this many cycles.
const RECENT_CYCLES: u64 = 4;

pub(super) type Listeners = SmallMap<Session, Listener, 1>;

#[derive(Default)]
pub(super) struct Listener {
    /// The cycle in which the session began.
    since: Cycle,
    heard: Moment,
    is_subscribed: bool,
    /// The first message that the session has not acknowledged, and the first that has not been sent.
    acknowledged: u64,
    sent: u64,
    resend_at: Moment,
    quiet_until: Moment,
}

impl WorldReplica {
    /// Call it for a submission whose connection can carry messages, before [`Self::handle_submission`].
    pub fn listen(&mut self, now: Moment, submission: &Submission) {
        let Submission { events, subscription, .. } = submission;
        let session = events.sender.session;
        if !self.listeners.contains_key(&session) {
            let absence = self.settings.group.timing.absence();
            self.listeners.retain(|_, listener| now.since(listener.heard) < absence);
            if events.since == Cycle(0) || self.listeners.len() >= limits::SESSIONS {
                return;
            }
        }
        let listener = self.listeners.entry(session).or_insert(Listener { since: events.since, ..Listener::default() });
        listener.heard = now;
        listener.is_subscribed = subscription.is_some();
    }

    /// The session has all the messages before `next`.
    pub fn handle_message_ack(&mut self, now: Moment, session: Session, next: u64) {
        self.now = self.now.max(now);
        if let Some(listener) = self.listeners.get_mut(&session).filter(|listener| next > listener.acknowledged) {
            listener.acknowledged = next;
            listener.sent = listener.sent.max(next);
            listener.resend_at = now + RESEND + self.settings.group.timing.cycle() * 2;
            self.send_messages();
        }
    }

    pub(super) fn send_messages(&mut self) {
        let (now, timing) = (self.now, self.settings.group.timing);
        for (session, listener) in self.listeners.iter_mut() {
            if self.is_closed || !listener.is_active(now, timing) || now < listener.quiet_until {
                continue;
            } else if now >= listener.resend_at {
                listener.sent = listener.acknowledged;
            }
            let Some(messages) = self.core.confirmed().1.messages(listener.since, listener.sent) else { continue };
            if listener.sent == listener.acknowledged {
                listener.resend_at = now + RESEND + timing.cycle() * 2;
            }
            listener.sent = messages.first + messages.bodies.len() as u64;
            listener.quiet_until = now + Timing::pause_after(messages.bodies.iter().map(|body| body.len()).sum());
            self.transmits.push(Transmit::Player(*session, Answer::Messages(messages)));
        }
    }

    pub(super) fn has_unacknowledged_messages(&self) -> bool {
        self.listeners.values().any(|listener| {
            let numbers = self.core.confirmed().1.message_numbers(listener.since);
            numbers.start.max(listener.acknowledged) < numbers.end
                && listener.is_active(self.now, self.settings.group.timing)
        })
    }

    /// The end of the numbers of the messages that the session may lack, tentative ones included.
    pub(super) fn messages_coming(&self, session: Session) -> Option<u64> {
        let listener = self.listeners.get(&session)?;
        let recent = Cycle(self.core.confirmed().0.cycle.0.saturating_sub(RECENT_CYCLES));
        let numbers = self.core.delivered().1.message_numbers(listener.since.max(recent));
        (numbers.start.max(listener.acknowledged) < numbers.end).then_some(numbers.end)
    }
}

impl Listener {
    fn is_active(&self, now: Moment, timing: Timing) -> bool {
        self.is_subscribed && now.since(self.heard) < timing.absence()
    }
}
