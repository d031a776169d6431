//! Taking the application's messages once each and in order, from whichever replica sends them.

use super::notices::{Message, Notice, Notices};
use crate::message::Messages;
use crate::{Moment, ReplicaId, limits};

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Mailbox {
    /// The number of the first message that has yet to be taken.
    next: u64,
    /// Some replica has delivered the messages before this number. They may yet be rolled back, so a sender that is
    /// leaving waits for them only until `expected_by`.
    expected: u64,
    expected_by: Moment,
    unacknowledged: Option<ReplicaId>,
}

impl Mailbox {
    /// What comes after a gap, or finds the reader's queue full, is sent again later.
    pub(super) fn take(&mut self, from: ReplicaId, messages: Messages, notices: &mut Notices) {
        self.unacknowledged = Some(from);
        if notices.len() >= limits::SENDER_QUEUE {
            return;
        }
        if self.next < messages.oldest {
            self.next = messages.oldest;
            if messages.has_dropped {
                notices.push(Notice::MessagesLost);
            }
        }
        let Some(known) = self.next.checked_sub(messages.first) else { return };
        for body in messages.bodies.into_iter().skip(known.try_into().unwrap_or(usize::MAX)) {
            notices.push(Notice::Message(Message { body }));
            self.next = self.next.saturating_add(1);
        }
    }

    pub(super) fn expect(&mut self, end: u64, by: Moment) {
        if end > self.expected {
            self.expected = end;
            self.expected_by = by;
        }
    }

    pub(super) fn is_waiting(&self, now: Moment) -> bool {
        self.next < self.expected && now < self.expected_by
    }

    pub(super) fn poll_ack(&mut self) -> Option<(ReplicaId, u64)> {
        Some((self.unacknowledged.take()?, self.next))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each message's body is its number. A loss reads as `!`.
    fn read(batches: &[(u64, bool, std::ops::Range<u64>)]) -> String {
        let mut mailbox = Mailbox::default();
        let mut notices = Notices::default();
        for (oldest, has_dropped, numbers) in batches.iter().cloned() {
            let bodies = numbers.clone().map(|number| number.to_string().into()).collect();
            mailbox.take(ReplicaId(1), Messages { oldest, has_dropped, first: numbers.start, bodies }, &mut notices);
        }
        let show = |notice| match notice {
            Notice::Message(message) => String::from_utf8(message.body.into()).unwrap(),
            _ => "!".into(),
        };
        std::iter::from_fn(|| notices.pop()).map(show).collect()
    }

    #[test]
    fn messages_come_once_and_in_order_and_only_a_real_loss_is_reported() {
        assert_eq!(read(&[(0, false, 2..3), (0, false, 0..2), (0, false, 0..1), (0, false, 1..4)]), "0123");
        assert_eq!(read(&[(5, false, 5..7), (6, true, 6..8)]), "567");
        assert_eq!(read(&[(0, false, 0..2), (4, true, 4..6), (0, false, 2..4)]), "01!45");
        assert_eq!(read(&[(3, true, 4..5), (3, true, 3..5)]), "!34");
    }
}
