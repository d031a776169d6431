//! Events and operations that have arrived, directly or by relay, and are not yet confirmed.
//!
//! They stay until confirmation, so what a recovery undoes is delivered again in a later cycle.

use super::election::EPOCH_SETTLING_TIME;
use super::{Activity, Replica, Transmit};
use crate::batch::Slot;
use crate::message::{Event, Events, Operations, Paths, PeerMessage};
use crate::sessions::{SessionState, SessionTable};
use crate::small::{SmallBytes, SmallMap};
use crate::{Application, Cycle, EntityId, Moment, SenderId, Seq, Timing, limits};

/// A sender may learn of a confirmation before a replica does, so it can be more than one window ahead.
const HELD_OPERATIONS: u64 = 3 * limits::IN_FLIGHT_OPERATIONS;
/// One window of operations, and what a sender can add to it in the cycles that a replica has yet to confirm.
const HELD_BYTES: usize = limits::IN_FLIGHT_BYTES + limits::TENTATIVE_CYCLES as usize * limits::OPERATION_BYTES;
/// Beyond this, a session's numbers could run out, and several of its operations would then have the same one.
const MAX_EARLIER: Seq = Seq(u64::MAX / 2);

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Inbox(SmallMap<SenderId, Pending, 1>);

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Pending {
    /// The session's `since` and `earlier`.
    start: Claim<(Cycle, Seq)>,
    heard: Moment,
    events: SmallMap<Cycle, Held, 4>,
    operations: SmallMap<Seq, Claim<SmallBytes>, 2>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Held {
    event: Claim<Event>,
    /// The event reached some replica on time and at the first try, so the others should have it too.
    prompt: bool,
}

/// Something that a sender has said, or `None` once it has also said otherwise.
///
/// Relays show every replica both versions. If each replica kept the first version that it heard, a lying sender could
/// force a recovery in every cycle. Dropping both makes the liar miss the cycle instead.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Claim<T>(Option<T>);

impl<T: PartialEq> Claim<T> {
    /// Says whether this is the first contradiction.
    fn compare(&mut self, again: &T) -> bool {
        self.0.take_if(|first| first != again).is_some()
    }
}

impl Pending {
    /// The sender's slot in `cycle`, if its event and all its operations up to that are here.
    pub(super) fn slot(&self, sender: &SenderId, cycle: Cycle, sessions: &SessionTable) -> Option<Slot> {
        let (since, earlier) = self.start.0?;
        let next = sessions.next(sender);
        let held = match sessions.state(sender, since)? {
            SessionState::Awaited { .. } => self.events.get(&cycle)?,
            SessionState::Dormant { from, .. } => {
                let own = cycle.minus(Timing::UNAWAITED_LAG);
                self.events.get(&own).filter(|held| held.prompt && own > from)?
            }
        };
        let Event { end, settled, leaving, .. } = held.event.0?;
        let mut operations = Operations::new();
        let mut bytes = 0;
        // Operations beyond the limits of a slot wait for the next cycle.
        for seq in next.onwards().take(end.since(next).min(limits::IN_FLIGHT_OPERATIONS) as usize) {
            let operation = self.operations.get(&seq)?.0.as_ref()?;
            bytes += operation.len();
            if bytes > limits::IN_FLIGHT_BYTES {
                break;
            }
            operations.push(operation.clone());
        }
        Some(Slot { sender: sender.clone(), since, earlier, settled, leaving, operations })
    }

    /// Keeps the first operations, since none can be delivered without those before it.
    fn trim(&mut self) {
        let mut bytes = 0;
        self.operations.retain(|_, operation| {
            bytes += operation.0.as_ref().map_or(0, |operation| operation.len());
            bytes <= HELD_BYTES
        });
    }
}

/// Whether a replica may track this session. Each session costs memory, time and answers in every cycle, and a user can
/// open any number of sessions.
pub(super) fn has_room<T>(heard: &SmallMap<SenderId, T, 1>, sender: &SenderId, entity: &EntityId) -> bool {
    let per_user = if entity.room().is_some() { limits::ROOM_SESSIONS_PER_USER } else { limits::SESSIONS_PER_USER };
    heard.contains_key(sender)
        || heard.len() < 2 * entity.most_sessions()
            && heard.keys().filter(|other| other.user == sender.user).count() < per_user
}

impl Inbox {
    pub(super) fn iter(&self) -> impl Iterator<Item = (&SenderId, &Pending)> {
        self.0.iter()
    }

    pub(super) fn len(&self) -> usize {
        self.0.values().map(|pending| pending.events.len() + pending.operations.len()).sum()
    }

    pub(super) fn has_events(&self) -> bool {
        self.0.values().any(|pending| !pending.events.is_empty())
    }

    /// The first operation from `next` on that is missing.
    pub(super) fn held(&self, sender: &SenderId, next: Seq) -> Seq {
        let missing = |pending: &Pending| next.onwards().find(|seq| !pending.operations.contains_key(seq));
        self.0.get(sender).and_then(missing).unwrap_or(next)
    }

    /// Stores the message's events and its operations from `next` on. Says whether any of that was new.
    fn store(&mut self, now: Moment, message: &Events, prompt: bool, next: Seq) -> bool {
        let pending = self.0.entry(message.sender.clone()).or_insert_with(|| Pending {
            start: Claim(Some((message.since, message.earlier))),
            heard: now,
            events: SmallMap::default(),
            operations: SmallMap::default(),
        });
        pending.heard = now;
        let mut new = pending.start.compare(&(message.since, message.earlier));
        for (index, event) in message.events.iter().enumerate() {
            let prompt = prompt && index + 1 == message.events.len();
            let held = pending.events.entry(event.cycle).or_insert_with(|| {
                new = true;
                Held { event: Claim(Some(*event)), prompt }
            });
            new |= held.event.compare(event) || prompt && !held.prompt;
            held.prompt |= prompt;
        }
        let numbered = message.first.onwards().zip(&message.operations);
        for (seq, operation) in numbered.filter(|(seq, _)| (next..next.plus(HELD_OPERATIONS)).contains(seq)) {
            let claim = pending.operations.entry(seq).or_insert_with(|| {
                new = true;
                Claim(Some(operation.clone()))
            });
            new |= claim.compare(operation);
        }
        if new && !message.operations.is_empty() {
            pending.trim();
        }
        new
    }

    pub(super) fn prune(&mut self, confirmed: Cycle, sessions: &SessionTable) {
        for (sender, pending) in self.0.iter_mut() {
            let next = sessions.next(sender);
            pending.events.retain(|cycle, _| cycle.plus(Timing::UNAWAITED_LAG) > confirmed);
            pending.operations.retain(|seq, _| *seq >= next);
        }
    }

    pub(super) fn drop_absent(&mut self, now: Moment, timing: Timing) {
        self.0.retain(|_, pending| now.since(pending.heard) < timing.absence());
    }
}

impl<A: Application> Replica<A> {
    /// Stores the part of the message that is within bounds, and relays it if any of it is new.
    pub(super) fn take_from_sender(&mut self, mut message: Events, paths: Paths) {
        let time = self.time();
        let timing = self.timing();
        let Some(newest) = message.events.last().map(|event| event.cycle) else { return };
        let latest = timing.cycle_at(time).plus(limits::EARLY_CYCLES);
        let is_oversized = message.operations.iter().any(|bytes| bytes.len() > limits::OPERATION_BYTES);
        if message.since > latest || message.earlier > MAX_EARLIER || is_oversized {
            return;
        }
        message.events.retain(|event| event.cycle <= latest && time <= timing.due(event.cycle) + timing.cutoff());
        message.events.drain(..message.events.len().saturating_sub(limits::EARLY_CYCLES as usize));
        message.operations.truncate(limits::IN_FLIGHT_OPERATIONS as usize);
        let prompt =
            message.events.last().is_some_and(|event| event.cycle == newest) && time < timing.due(newest.next());
        if !self.store(&message, prompt) {
            return;
        }
        self.record_arrival(&message, false);
        let relay = PeerMessage::Relay { events: message, prompt, onward: paths == Paths::Uneven };
        // Without relays a lying sender can force a recovery. So a claim of clear paths is believed only from a lone
        // sender, and not soon after a recovery.
        if paths != Paths::Clear || self.inbox.0.len() > 1 || self.now < self.promised_at + EPOCH_SETTLING_TIME {
            self.broadcast(&relay);
        } else if self.voters().next().is_some_and(|(_, first)| first == self.id) {
            let mut transmits = std::mem::take(&mut self.transmits);
            let others = self.peers.iter().filter(|link| !self.is_voter(link.peer.id));
            transmits.extend(others.map(|link| Transmit::Peer(link.peer, relay.clone())));
            self.transmits = transmits;
        }
    }

    pub(super) fn take_from_relay(&mut self, message: Events, prompt: bool, onward: bool) {
        // A replica that is far behind would otherwise pile up events that it will never deliver itself.
        let latest = self.timing().cycle_at(self.time()).plus(2 * limits::EARLY_CYCLES);
        if message.events.iter().all(|event| event.cycle <= latest) && self.store(&message, prompt) {
            self.counts.add(Activity::Relayed);
            self.record_arrival(&message, true);
            if onward {
                self.broadcast(&PeerMessage::Relay { events: message, prompt, onward: false });
            }
        }
    }

    fn store(&mut self, message: &Events, prompt: bool) -> bool {
        has_room(&self.inbox.0, &message.sender, &self.settings.entity)
            && self.inbox.store(self.now, message, prompt, self.log.confirmed().sessions.next(&message.sender))
    }
}
