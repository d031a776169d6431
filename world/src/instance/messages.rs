//! The logic's messages to the owner. The group keeps the recent ones, so that any replica can send them, and again.
//!
//! A message is for the sessions that had begun by its cycle. Which of them have got it is not replicated.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use vnet_protocol::Cycle;
use vnet_protocol::message::Messages;

use super::Instance;
use crate::limits;

/// Messages beyond this many bytes go into the next batch.
const BATCH_BYTES: usize = 8 * 1024;

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Outbox {
    /// The number of the first of `kept`.
    first: u64,
    kept: VecDeque<(Cycle, Bytes)>,
    /// The cycle of the last message that was dropped.
    dropped: Cycle,
}

impl Outbox {
    fn drop_first(&mut self) -> usize {
        let Some((cycle, body)) = self.kept.pop_front() else { return 0 };
        self.first = self.first.saturating_add(1);
        self.dropped = cycle;
        body.len()
    }
}

impl Instance {
    pub(super) fn enqueue_messages(&mut self, messages: Vec<Bytes>) {
        if messages.is_empty() {
            return;
        }
        let cycle = self.state.cycle;
        let outbox = Arc::make_mut(self.extras_mut().messages.get_or_insert_default());
        outbox.kept.extend(messages.into_iter().map(|body| (cycle, body)));
        let mut bytes: usize = outbox.kept.iter().map(|(_, body)| body.len()).sum();
        while outbox.kept.len() > limits::KEPT_MESSAGES || bytes > limits::KEPT_MESSAGE_BYTES {
            bytes -= outbox.drop_first();
        }
    }

    pub(super) fn expire_messages(&mut self) {
        while let Some((cycle, _)) = self.state.extras.messages.as_ref().and_then(|outbox| outbox.kept.front())
            && self.state.cycle.since(*cycle) > self.settings.cycles(limits::KEEP_MESSAGES_FOR, 1)
        {
            Arc::make_mut(self.extras_mut().messages.get_or_insert_default()).drop_first();
        }
    }

    /// The numbers of the kept messages from cycle `since` on.
    pub(crate) fn message_numbers(&self, since: Cycle) -> Range<u64> {
        let Some(outbox) = &self.state.extras.messages else { return 0..0 };
        let earlier = outbox.kept.partition_point(|(cycle, _)| *cycle < since);
        outbox.first.saturating_add(earlier as u64)..outbox.first.saturating_add(outbox.kept.len() as u64)
    }

    /// A batch for a session that began in cycle `since`, from message `from` on, if there are any.
    pub(crate) fn messages(&self, since: Cycle, from: u64) -> Option<Messages> {
        let outbox = self.state.extras.messages.as_ref()?;
        let numbers = self.message_numbers(since);
        let first = Some(from.max(numbers.start)).filter(|first| *first < numbers.end)?;
        let mut bytes = 0;
        let fits = |body: &Bytes| {
            let is_full = bytes >= BATCH_BYTES;
            bytes += body.len();
            !is_full
        };
        let bodies = outbox.kept.range((first - outbox.first) as usize..).map(|(_, body)| body.clone());
        let bodies = bodies.take_while(fits).collect();
        Some(Messages { oldest: numbers.start, has_dropped: outbox.dropped >= since, first, bodies })
    }
}
