//! Carrying events between groups. Only confirmed letters leave, and only confirmed outcomes are answered, so no
//! rollback in one group can reach another.

use std::collections::BTreeMap;
use std::time::Duration;

use vnet_protocol::{EntityId, Generation, Moment, Peer};

use super::WorldReplica;
use super::contacts::Contact;
use super::message::{Body, GroupMessage};
use crate::instance::{Acks, Change, RemoteEvent};
use crate::limits;

/// Letters beyond this many bytes wait for the answers to those before them.
const BUNDLE_BYTES: usize = 8 * 1024;
/// About what a letter takes beside its event.
const ENVELOPE_BYTES: usize = 32;
const RESEND: Duration = Duration::from_millis(100);

#[derive(Default)]
pub(super) struct EventTransport {
    /// For each recipient, the last letter that has been sent and when to send them again.
    sent: BTreeMap<EntityId, (u64, Moment)>,
    /// For each sender that waits for answers: its generation, its replica, and its last letter.
    owed: BTreeMap<EntityId, (Generation, Peer, u64)>,
}

impl WorldReplica {
    pub(super) fn send_events(&mut self) {
        let mut bundles = BTreeMap::<&EntityId, (usize, Vec<RemoteEvent>)>::new();
        for (to, generation, event) in self.core.confirmed().1.events() {
            if self.contacts.get(to).is_some_and(|contact| contact.generation == generation) {
                let (bytes, events) = bundles.entry(to).or_default();
                *bytes += ENVELOPE_BYTES + event.event.len();
                events.extend((*bytes <= BUNDLE_BYTES).then(|| event.clone()));
            }
        }
        self.transport.sent.retain(|to, _| bundles.contains_key(to));
        let (resend, mut due) = (self.now + RESEND + self.settings.group.timing.cycle() * 4, Vec::new());
        for (to, (_, events)) in bundles {
            let last = events.last().map_or(0, |event| event.number);
            if self.transport.sent.get(to).is_none_or(|(sent, again)| *sent != last || self.now >= *again) {
                self.transport.sent.insert(to.clone(), (last, resend));
                due.push((
                    self.contacts.get(to).map(|own| own.heartbeat.members.to_vec()).unwrap_or_default(),
                    Body::Events(events),
                ));
            }
        }
        due.into_iter().for_each(|(members, body)| self.tell(members, body));
        // Letters may have been written since their recipient said farewell.
        let final_acks = |to: &EntityId| {
            self.contacts
                .get(to)
                .and_then(|contact| Some((to.clone(), contact.generation, *contact.final_acks.clone()?)))
        };
        for (entity, generation, acks) in Vec::from_iter(self.transport.sent.keys().filter_map(final_acks)) {
            self.on_acks(&entity, generation, &acks);
        }
    }

    pub(super) fn on_events(&mut self, from: Peer, message: &GroupMessage, events: &[RemoteEvent]) {
        let (entity, generation) = (&message.entity, message.generation);
        let Some(last) = events.last().filter(|_| self.gateway_since.is_some()) else { return };
        // An older generation may still be running, cut off. It must not spend what its successor holds too.
        if self.contacts.get(entity).is_some_and(|contact| contact.generation > generation) {
            return;
        }
        if self.transport.owed.len() < limits::REMOTE_SENDERS {
            self.transport.owed.insert(entity.clone(), (generation, from, last.number));
        }
        if self.core.delivered().1.acks(entity, generation).next <= last.number {
            self.propose(vec![Change::Events(entity.clone(), generation, events.into())]);
        }
    }

    pub(super) fn send_acks(&mut self) {
        let instance = self.core.confirmed().1;
        let mut due = Vec::new();
        // A sender whose letters are not on their way into the log will send them again.
        let is_coming = |entity: &EntityId, generation: Generation, last: u64| {
            self.core.delivered().1.acks(entity, generation).next > last
                || self.proposed.iter().any(|(_, change)| matches!(change, Change::Events(from, ..) if from == entity))
        };
        self.transport.owed.retain(|entity, (generation, peer, last)| {
            let acks = instance.acks(entity, *generation);
            let waits = acks.next <= *last && is_coming(entity, *generation, *last);
            due.extend((acks != Acks::default()).then(|| (vec![*peer], Body::Acks(*generation, acks))));
            waits
        });
        if instance.has_departed() {
            // A contact that has departed too still waits for the acks of its last events.
            let may_wait = |contact: &Contact| contact.is_linked() || contact.heartbeat.departed;
            for (entity, contact) in self.contacts.iter().filter(|(_, contact)| may_wait(contact)) {
                let acks = instance.acks(entity, contact.generation);
                due.push((vec![contact.heartbeat.gateway], Body::Acks(contact.generation, acks)));
            }
        }
        due.into_iter().for_each(|(peers, body)| self.tell(peers, body));
    }

    pub(super) fn on_acks(&mut self, entity: &EntityId, generation: Generation, acks: &Acks) {
        if let Some(contact) =
            self.contacts.get_mut(entity).filter(|known| known.generation == generation && acks.is_last)
        {
            contact.final_acks = Some(acks.clone().into());
            contact.heartbeat.departed = true;
            contact.is_live = false;
        }
        let instance = self.core.delivered().1;
        // Both go into one cycle, so that no later event is sent to a generation that will never ack it.
        if acks.is_last && instance.neighbor(entity).is_some_and(|neighbor| neighbor.generation == generation) {
            let acked = Change::Acked(entity.clone(), generation, acks.clone());
            return self.propose(vec![Change::Leave(entity.clone(), generation), acked]);
        }
        let is_answered = |(to, addressed, event): (&EntityId, Generation, &RemoteEvent)| {
            (to, addressed) == (entity, generation) && (acks.is_last || event.number < acks.next)
        };
        if instance.events().any(is_answered) {
            self.propose(vec![Change::Acked(entity.clone(), generation, acks.clone())]);
        }
    }
}
