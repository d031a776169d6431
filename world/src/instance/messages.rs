//! The logic's messages to each player. The group keeps the recent ones, so that any replica can send them, and again.
//!
//! A message is for the player's sessions that had begun by its cycle. Which of them have got it is not replicated.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use vnet_protocol::message::Messages;
use vnet_protocol::{Cycle, UserName};

use super::Instance;
use crate::limits;

/// Messages beyond this many bytes go into the next batch.
const BATCH_BYTES: usize = 8 * 1024;

/// A user joins a room before the session begins. So until that session is heard, its messages have this cycle.
const UNDATED: Cycle = Cycle(u64::MAX);

/// A message that logic has sent to one player, or to all.
pub(crate) struct Told {
    pub(crate) to: Option<UserName>,
    pub(crate) body: Bytes,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct MessageQueue {
    /// The number of the first of `kept`.
    first: u64,
    kept: VecDeque<(Cycle, Bytes)>,
    /// The cycle of the last message that was dropped.
    dropped: Cycle,
}

impl MessageQueue {
    pub(super) fn numbered_from(first: u64) -> Self {
        Self { first, ..Self::default() }
    }

    /// It then holds at most one `part` of the limits.
    fn extend(&mut self, cycle: Cycle, bodies: impl Iterator<Item = Bytes>, part: usize) {
        self.kept.extend(bodies.map(|body| (cycle, body)));
        let mut bytes: usize = self.kept.iter().map(|(_, body)| body.len()).sum();
        while self.kept.len() > limits::KEPT_MESSAGES / part || bytes > limits::KEPT_MESSAGE_BYTES / part {
            bytes -= self.drop_first();
        }
    }

    fn drop_first(&mut self) -> usize {
        let Some((cycle, body)) = self.kept.pop_front() else { return 0 };
        self.first = self.first.saturating_add(1);
        self.dropped = cycle;
        body.len()
    }

    fn has_any_before(&self, cycle: Cycle) -> bool {
        self.kept.front().is_some_and(|(first, _)| *first < cycle)
    }

    fn expire(queue: &mut Arc<Self>, before: Cycle) {
        while queue.has_any_before(before) {
            Arc::make_mut(queue).drop_first();
        }
    }
}

impl Instance {
    fn queue(&self, user: &UserName) -> Option<&MessageQueue> {
        self.seat(user).map(|seat| &*seat.messages).or(self.state.extras.messages.as_deref())
    }

    pub(super) fn enqueue_messages(&mut self, messages: Vec<Told>) {
        let cycle = self.state.cycle;
        if messages.is_empty() {
            return;
        } else if self.room().is_none() {
            let queue = Arc::make_mut(self.extras_mut().messages.get_or_insert_default());
            return queue.extend(cycle, messages.into_iter().map(|told| told.body), 1);
        }
        let room = self.room_mut();
        room.told = room.told.saturating_add(messages.len() as u64);
        for (user, seat) in room.seats.iter_mut().filter(|(_, seat)| seat.presence.is_some()) {
            let own = messages.iter().filter(|told| told.to.as_ref().is_none_or(|to| to == user));
            let mut bodies = own.map(|told| told.body.clone()).peekable();
            if bodies.peek().is_some() {
                let cycle = if seat.is_new { UNDATED } else { cycle };
                Arc::make_mut(&mut seat.messages).extend(cycle, bodies, limits::MEMBERS_PART_OF_MESSAGES);
            }
        }
    }

    /// A session of the user has been heard, so it has begun by this cycle.
    pub(super) fn date_first_messages(&mut self, user: &UserName) {
        let cycle = self.state.cycle;
        if self.seat(user).is_some_and(|seat| seat.is_new)
            && let Some(seat) = self.seat_mut(user)
        {
            seat.is_new = false;
            let queue = Arc::make_mut(&mut seat.messages);
            queue.kept.iter_mut().for_each(|(told, _)| *told = cycle.min(*told));
            queue.dropped = queue.dropped.min(cycle);
        }
    }

    pub(super) fn expire_messages(&mut self) {
        let before = self.state.cycle.minus(self.settings.cycles(limits::KEEP_MESSAGES_FOR, 1));
        if self.state.extras.messages.as_ref().is_some_and(|queue| queue.has_any_before(before)) {
            MessageQueue::expire(self.extras_mut().messages.get_or_insert_default(), before);
        }
        if self.room().is_some_and(|room| room.seats.values().any(|seat| seat.messages.has_any_before(before))) {
            self.room_mut().seats.values_mut().for_each(|seat| MessageQueue::expire(&mut seat.messages, before));
        }
    }

    /// The numbers of the user's kept messages from cycle `since` on.
    pub(crate) fn message_numbers(&self, user: &UserName, since: Cycle) -> Range<u64> {
        let Some(queue) = self.queue(user) else { return 0..0 };
        let earlier = queue.kept.partition_point(|(cycle, _)| *cycle < since);
        queue.first.saturating_add(earlier as u64)..queue.first.saturating_add(queue.kept.len() as u64)
    }

    /// A batch for a session of the user that began in cycle `since`, from message `from` on, if there are any.
    pub(crate) fn messages(&self, user: &UserName, since: Cycle, from: u64) -> Option<Messages> {
        let queue = self.queue(user)?;
        let numbers = self.message_numbers(user, since);
        let first = Some(from.max(numbers.start)).filter(|first| *first < numbers.end)?;
        let mut bytes = 0;
        let fits = |body: &Bytes| {
            let is_full = bytes >= BATCH_BYTES;
            bytes += body.len();
            !is_full
        };
        let bodies = queue.kept.range((first - queue.first) as usize..).map(|(_, body)| body.clone());
        let bodies = bodies.take_while(fits).collect();
        Some(Messages { oldest: numbers.start, has_dropped: queue.dropped >= since, first, bodies })
    }
}
