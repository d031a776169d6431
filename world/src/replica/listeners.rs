//! Sending the logic's confirmed messages to the sessions that can take them.
//!
//! The replica at which a session subscribes sends them. It sends each message once, and after a timeout starts again
//! from the first that is not acknowledged.

use std::time::Duration;

use vnet_protocol::message::{Answer, Events, Submission};
use vnet_protocol::small::SmallMap;
use vnet_protocol::{Application, Cycle, Moment, Session, Timing, UserName};

use super::{Transmit, WorldReplica};

const RESEND: Duration = Duration::from_millis(200);
/// A session is told that messages are coming until they have been confirmed for this many cycles.
const RECENT_CYCLES: u64 = 4;

pub(super) type Listeners = SmallMap<Session, Listener, 1>;

pub(super) struct Listener {
    user: UserName,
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
            let group = &self.settings.group;
            self.listeners.retain(|_, listener| now.since(listener.heard) < group.timing.absence());
            let has_room = self.listeners.len() < 2 * group.entity.most_sessions();
            if events.since == Cycle(0) || !has_room || !self.serves(&events.sender.user) {
                return;
            }
        }
        let listener = self.listeners.entry(session).or_insert_with(|| Listener::new(now, events));
        listener.heard = now;
        listener.is_subscribed = subscription.is_some();
    }

    /// The session has all the messages before `next`.
    pub fn handle_message_ack(&mut self, now: Moment, session: Session, next: u64) {
        self.now = self.now.max(now);
        if let Some(listener) = self.listeners.get_mut(&session).filter(|listener| next > listener.acknowledged) {
            listener.acknowledged = next;
            listener.sent = listener.sent.max(next);
            listener.resend_at = resend_time(now, self.settings.group.timing);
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
            let Some(messages) = self.core.confirmed().1.messages(&listener.user, listener.since, listener.sent) else {
                continue;
            };
            if listener.sent == listener.acknowledged {
                listener.resend_at = resend_time(now, timing);
            }
            listener.sent = messages.first + messages.bodies.len() as u64;
            listener.quiet_until = now + Timing::pause_after(messages.bodies.iter().map(|body| body.len()).sum());
            self.transmits.push(Transmit::Player(*session, Answer::Messages(messages)));
        }
    }

    pub(super) fn has_unacknowledged_messages(&self) -> bool {
        self.listeners.values().any(|listener| {
            let numbers = self.core.confirmed().1.message_numbers(&listener.user, listener.since);
            numbers.start.max(listener.acknowledged) < numbers.end
                && listener.is_active(self.now, self.settings.group.timing)
        })
    }

    /// The end of the numbers of the messages that the session may lack, with tentative ones unless those are withheld.
    pub(super) fn messages_coming(&self, session: Session) -> Option<u64> {
        let listener = self.listeners.get(&session)?;
        let (point, confirmed) = self.core.confirmed();
        let shown = if self.core.is_withholding() { confirmed } else { self.core.delivered().1 };
        // A member who has lost the seat must wait for all its messages, whichever replica it has told of them.
        let recent = if confirmed.has_player(&listener.user) { point.cycle.minus(RECENT_CYCLES) } else { Cycle(0) };
        let numbers = shown.message_numbers(&listener.user, listener.since.max(recent));
        (numbers.start.max(listener.acknowledged) < numbers.end).then_some(numbers.end)
    }
}

fn resend_time(now: Moment, timing: Timing) -> Moment {
    now + RESEND + timing.cycle() * 2
}

impl Listener {
    fn new(now: Moment, events: &Events) -> Self {
        Self {
            user: events.sender.user.clone(),
            since: events.since,
            heard: now,
            is_subscribed: false,
            acknowledged: 0,
            sent: 0,
            resend_at: now,
            quiet_until: now,
        }
    }

    fn is_active(&self, now: Moment, timing: Timing) -> bool {
        self.is_subscribed && now.since(self.heard) < timing.absence()
    }
}
