//! Carrying remote events between groups. Only confirmed remote events leave, and only confirmed outcomes are acked,
//! so no rollback in one group can reach another.

use std::collections::BTreeMap;
use std::time::Duration;

use vnet_protocol::{EntityId, Generation, Moment, Peer};

use super::WorldReplica;
use super::contacts::Contact;
use super::message::{Body, GroupMessage};
use crate::instance::{Acks, Change, RemoteEvent};
use crate::limits;

/// Remote events beyond this many bytes wait for the acks of those before them.
const BATCH_BYTES: usize = 8 * 1024;
/// About what a remote event takes beside its payload.
const HEADER_BYTES: usize = 32;
const RESEND: Duration = Duration::from_millis(100);

#[derive(Default)]
pub(super) struct EventTransport {
    /// The last batch that was sent to each recipient.
    sent: BTreeMap<EntityId, SentBatch>,
    /// The senders that wait for acks.
    owed: BTreeMap<EntityId, OwedAcks>,
    /// The generations of other groups that have departed lately. A join that is on its way into the log may yet make one
    /// of them a neighbor.
    departed: BTreeMap<(EntityId, Generation), LastAcks>,
}

struct LastAcks {
    acks: Acks,
    until: Moment,
}

#[derive(Default)]
struct Batch {
    bytes: usize,
    events: Vec<RemoteEvent>,
}

struct SentBatch {
    /// The number of the batch's last remote event.
    last: u64,
    resend_at: Moment,
}

struct OwedAcks {
    generation: Generation,
    reply_to: Peer,
    /// The number of the sender's last remote event.
    last: u64,
}

impl WorldReplica {
    pub(super) fn send_events(&mut self) {
        let mut batches = BTreeMap::<&EntityId, Batch>::new();
        for (to, generation, event) in self.core.confirmed().1.events() {
            if self.contacts.get(to).is_some_and(|contact| contact.generation == generation) {
                let batch = batches.entry(to).or_default();
                batch.bytes += HEADER_BYTES + event.payload.len();
                if batch.bytes <= BATCH_BYTES {
                    batch.events.push(event.clone());
                }
            }
        }
        self.transport.sent.retain(|to, _| batches.contains_key(to));
        let resend_at = self.now + RESEND + self.settings.group.timing.cycle() * 4;
        let mut due = Vec::new();
        for (to, Batch { events, .. }) in batches {
            let last = events.last().map_or(0, |event| event.number);
            if self.transport.sent.get(to).is_none_or(|sent| sent.last != last || self.now >= sent.resend_at) {
                self.transport.sent.insert(to.clone(), SentBatch { last, resend_at });
                let members = self.contacts.get(to).map(|contact| contact.heartbeat.members.to_vec());
                due.push((members.unwrap_or_default(), Body::Events(events)));
            }
        }
        for (members, body) in due {
            self.send_message(members, body);
        }
    }

    pub(super) fn on_events(&mut self, from: Peer, message: &GroupMessage, events: &[RemoteEvent]) {
        let entity = &message.entity;
        let generation = message.generation;
        let Some(last) = events.last().filter(|_| self.gateway_since.is_some()) else { return };
        // An older generation may still be running, cut off. It must not spend what its successor holds too.
        if self.contacts.get(entity).is_some_and(|contact| contact.generation > generation) {
            return;
        }
        if self.transport.owed.len() < limits::REMOTE_SENDERS {
            self.transport.owed.insert(entity.clone(), OwedAcks { generation, reply_to: from, last: last.number });
        }
        if self.core.delivered().1.acks(entity, generation).next <= last.number {
            self.propose(vec![Change::Events(entity.clone(), generation, events.into())]);
        }
    }

    pub(super) fn send_acks(&mut self) {
        let instance = self.core.confirmed().1;
        let mut due = Vec::new();
        // A sender whose remote events are not on their way into the log will send them again.
        let is_coming = |entity: &EntityId, generation: Generation, last: u64| {
            self.core.delivered().1.acks(entity, generation).next > last
                || self
                    .proposed
                    .iter()
                    .any(|proposed| matches!(&proposed.change, Change::Events(from, ..) if from == entity))
        };
        self.transport.owed.retain(|entity, owed| {
            let acks = instance.acks(entity, owed.generation);
            let waits = acks.next <= owed.last && is_coming(entity, owed.generation, owed.last);
            if acks != Acks::default() {
                due.push((vec![owed.reply_to], Body::Acks(owed.generation, acks)));
            }
            waits
        });
        if instance.has_departed() {
            // A contact that has departed too still waits for the acks of its last remote events.
            let may_wait = |contact: &Contact| contact.is_linked() || contact.heartbeat.departed;
            for (entity, contact) in self.contacts.iter().filter(|(_, contact)| may_wait(contact)) {
                let acks = instance.acks(entity, contact.generation);
                due.push((contact.heartbeat.members.to_vec(), Body::Acks(contact.generation, acks)));
            }
        }
        for (peers, body) in due {
            self.send_message(peers, body);
        }
    }

    pub(super) fn on_acks(&mut self, entity: &EntityId, generation: Generation, acks: &Acks) {
        if acks.is_last {
            return self.on_last_acks(entity, generation, acks);
        }
        let is_acked = |(to, addressed, event): (&EntityId, Generation, &RemoteEvent)| {
            (to, addressed) == (entity, generation) && event.number < acks.next
        };
        if self.core.delivered().1.events().any(is_acked) {
            self.propose(vec![Change::Acked(entity.clone(), generation, acks.clone())]);
        }
    }

    fn on_last_acks(&mut self, entity: &EntityId, generation: Generation, acks: &Acks) {
        if let Some(contact) = self.contacts.get_mut(entity).filter(|known| known.generation == generation) {
            contact.heartbeat.departed = true;
            contact.is_live = false;
        }
        if self.transport.departed.len() < limits::CONTACTS {
            let until = self.now + self.contact_timeout() * 2;
            self.transport.departed.insert((entity.clone(), generation), LastAcks { acks: acks.clone(), until });
        }
        self.apply_last_acks();
    }

    /// Has the log take departed groups out of the neighbors, and close the remote events that were sent to them. Both go
    /// into one cycle, so that no later event is addressed to a generation that will never ack it. Every replica
    /// does this, since a new gateway replica may have joined too late to hear the acks, and nobody can repeat them.
    pub(super) fn apply_last_acks(&mut self) {
        self.transport.departed.retain(|_, last| self.now < last.until);
        let instance = self.core.delivered().1;
        let mut due = Vec::new();
        for ((entity, generation), last) in &self.transport.departed {
            let is_neighbor = instance.neighbor(entity).is_some_and(|neighbor| neighbor.generation == *generation);
            let is_awaited = instance.events().any(|(to, addressed, _)| (to, addressed) == (entity, *generation));
            if is_neighbor && !instance.has_departed() || is_awaited {
                due.push(Change::Leave(entity.clone(), *generation));
                due.push(Change::Acked(entity.clone(), *generation, last.acks.clone()));
            }
        }
        self.propose(due);
    }
}
