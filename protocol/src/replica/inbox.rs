//! Events and operations that have arrived, directly or by relay, and are not yet confirmed.
//!
//! They stay until confirmation, so what a recovery undoes is delivered again in a later cycle.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use bytes::Bytes;

use super::{Activity, Replica};
use crate::batch::Slot;
use crate::message::{Event, Events, PeerMessage};
use crate::senders::Senders;
use crate::{Application, Cycle, Moment, SenderId, Seq, Timing, limits};

/// A sender learns of confirmation before a replica may, so it can be more than one window ahead.
const HELD_OPERATIONS: u64 = 3 * limits::IN_FLIGHT_OPERATIONS;

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Inbox(BTreeMap<SenderId, Pending>);

/// For each cycle and each operation number, the first to arrive stays.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Pending {
    pub(super) since: Cycle,
    heard: Moment,
    events: BTreeMap<Cycle, Held>,
    operations: BTreeMap<Seq, Bytes>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Held {
    pub(super) event: Event,
    /// It reached some replica on time and at the first try, so the others should have it too.
    pub(super) prompt: bool,
}

impl Pending {
    pub(super) fn event(&self, cycle: Cycle) -> Option<Held> {
        self.events.get(&cycle).copied()
    }

    /// The slot for `event`, if its operations from `next` on are all here. What overflows waits for the next cycle.
    pub(super) fn slot(&self, sender: &SenderId, event: Event, next: Seq) -> Option<Slot> {
        let (mut operations, mut bytes) = (Vec::new(), 0);
        for seq in next.onwards().take(event.end.since(next).min(limits::IN_FLIGHT_OPERATIONS) as usize) {
            let operation = self.operations.get(&seq)?;
            bytes += operation.len();
            if bytes > limits::IN_FLIGHT_BYTES {
                break;
            }
            operations.push(operation.clone());
        }
        let Event { settled, leaving, .. } = event;
        Some(Slot { sender: sender.clone(), since: self.since, settled, leaving, operations })
    }
}

impl Inbox {
    pub(super) fn iter(&self) -> impl Iterator<Item = (&SenderId, &Pending)> {
        self.0.iter()
    }

    pub(super) fn len(&self) -> usize {
        self.0.values().map(|pending| pending.events.len() + pending.operations.len()).sum()
    }

    /// The first operation from `next` on that is missing.
    pub(super) fn held(&self, sender: &SenderId, next: Seq) -> Seq {
        let missing = |pending: &Pending| next.onwards().find(|seq| !pending.operations.contains_key(seq));
        self.0.get(sender).and_then(missing).unwrap_or(next)
    }

    /// Stores the message's events and its operations from `next` on. Says whether any of that was new.
    fn store(&mut self, now: Moment, message: &Events, prompt: bool, next: Seq) -> bool {
        if self.0.len() >= 2 * limits::SESSIONS && !self.0.contains_key(&message.sender) {
            return false;
        }
        let pending = self.0.entry(message.sender.clone()).or_insert_with(|| Pending {
            since: message.since,
            heard: now,
            events: BTreeMap::new(),
            operations: BTreeMap::new(),
        });
        pending.heard = now;
        let mut new = false;
        for (index, event) in message.events.iter().enumerate() {
            let prompt = prompt && index + 1 == message.events.len();
            let held = pending.events.entry(event.cycle).or_insert_with(|| {
                new = true;
                Held { event: *event, prompt }
            });
            new |= prompt && !held.prompt;
            held.prompt |= prompt;
        }
        for (seq, operation) in message.first.onwards().zip(&message.operations) {
            if (next..next.plus(HELD_OPERATIONS)).contains(&seq)
                && let Entry::Vacant(place) = pending.operations.entry(seq)
            {
                place.insert(operation.clone());
                new = true;
            }
        }
        new
    }

    pub(super) fn prune(&mut self, confirmed: Cycle, senders: &Senders) {
        for (sender, pending) in &mut self.0 {
            let next = senders.next(sender);
            pending.events.retain(|cycle, _| cycle.plus(Timing::UNAWAITED_LAG) > confirmed);
            pending.operations.retain(|seq, _| *seq >= next);
        }
    }

    pub(super) fn drop_absent(&mut self, now: Moment, timing: Timing) {
        self.0.retain(|_, pending| now.since(pending.heard) < timing.absence());
    }
}

impl<A: Application> Replica<A> {
    /// Takes what is within bounds, and relays it if any is news.
    pub(super) fn take_from_sender(&mut self, mut message: Events) {
        let (time, timing) = (self.time(), self.timing());
        let Some(newest) = message.events.last().map(|event| event.cycle) else { return };
        let latest = timing.cycle_at(time).plus(limits::EARLY_CYCLES);
        if message.since > latest || message.operations.iter().any(|bytes| bytes.len() > limits::OPERATION_BYTES) {
            return;
        }
        message.events.retain(|event| event.cycle <= latest && time <= timing.due(event.cycle) + timing.cutoff());
        message.events.drain(..message.events.len().saturating_sub(limits::EARLY_CYCLES as usize));
        message.operations.truncate(limits::IN_FLIGHT_OPERATIONS as usize);
        let prompt =
            message.events.last().is_some_and(|event| event.cycle == newest) && time < timing.due(newest.next());
        if self.store(&message, prompt) {
            self.broadcast(&PeerMessage::Relay { events: message, prompt });
        }
    }

    pub(super) fn take_from_relay(&mut self, message: &Events, prompt: bool) {
        // A replica that is far behind would otherwise pile up events that it will never deliver itself.
        let latest = self.timing().cycle_at(self.time()).plus(2 * limits::EARLY_CYCLES);
        if message.events.iter().all(|event| event.cycle <= latest) && self.store(message, prompt) {
            self.counts.add(Activity::Relayed);
        }
    }

    fn store(&mut self, message: &Events, prompt: bool) -> bool {
        self.inbox.store(self.now, message, prompt, self.log.confirmed().senders.next(&message.sender))
    }
}
