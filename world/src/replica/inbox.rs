//! Receiving group messages. Most are of no use until the replica's next input, and are read then, all together:
//! fetching a replica from memory costs more than what is done with it.

use std::sync::Arc;

use smallvec::SmallVec;
use vnet_protocol::{Cycle, Moment, Peer};

use super::WorldReplica;
use super::message::{Body, GroupMessage, Interest};

const CAPACITY: usize = 32;

/// A group message as it has come to a node, with the replica that sent it. All its recipients on the node share it.
pub struct ReceivedMessage {
    from: Peer,
    message: GroupMessage,
}

impl ReceivedMessage {
    /// The caller vouches that `from` is a replica of a group of the recipients' world.
    pub fn open(from: Peer, bytes: &[u8]) -> Option<Arc<Self>> {
        Some(Arc::new(Self { from, message: postcard::from_bytes(bytes).ok()? }))
    }
}

#[derive(Default)]
pub(super) struct Inbox {
    waiting: SmallVec<[Arc<ReceivedMessage>; CAPACITY]>,
    /// This flag and the next describe the replica as of its last input.
    is_awake: bool,
    is_non_gateway: bool,
}

impl WorldReplica {
    /// Takes a group message, and runs no logic. If it returns `false`, there is nothing new to poll.
    pub fn handle_group_message(&mut self, now: Moment, received: &Arc<ReceivedMessage>) -> bool {
        let message = &received.message;
        let can_wait = match &message.body {
            Body::View { .. } => self.inbox.is_awake,
            Body::Heartbeat(heartbeat) if heartbeat.request > Interest::Nothing => false,
            Body::Heartbeat(heartbeat) if heartbeat.has_recent_change(message.cycle) => self.inbox.is_awake,
            Body::Heartbeat(_) => self.inbox.is_awake || self.inbox.is_non_gateway,
            _ => false,
        };
        self.inbox.waiting.push(received.clone());
        let is_urgent = !can_wait || self.inbox.waiting.len() == CAPACITY;
        if is_urgent {
            self.read_inbox(now);
        }
        is_urgent
    }

    pub(super) fn read_inbox(&mut self, now: Moment) {
        self.now = self.now.max(now);
        if !self.inbox.waiting.is_empty() {
            for received in &std::mem::take(&mut self.inbox.waiting) {
                self.read(received.from, &received.message);
            }
        }
    }

    pub(super) fn update_inbox_policy(&mut self) {
        self.inbox.is_awake = !self.core.is_quiescent();
        self.inbox.is_non_gateway = !self.is_gateway();
    }

    fn read(&mut self, from: Peer, message: &GroupMessage) {
        if message.entity == self.settings.group.entity || self.handled == Cycle(0) {
            return;
        }
        if let Body::Heartbeat(heartbeat) = &message.body {
            self.on_heartbeat(from, message, heartbeat);
        }
        let mut contact = self.contacts.get_mut(&message.entity).filter(|known| known.generation == message.generation);
        let mut is_news = matches!(message.body, Body::View { .. } | Body::Events(_));
        if let Some(contact) = &mut contact {
            is_news |= contact.observe(self.now, message);
            self.last_selection.take_if(|_| {
                !self.settings.perception.overlooks(contact.position_at_selection, contact.location.position)
            });
        }
        match &message.body {
            Body::View { changed, base, patch } => {
                if let Some(contact) = contact {
                    contact.take_view(*changed, *base, patch);
                }
            }
            Body::Hint { hint, hops } => self.on_hint(hint, *hops),
            Body::Events(events) => self.on_events(from, message, events),
            Body::Acks(generation, acks) if *generation == self.settings.group.generation => {
                self.on_acks(&message.entity, message.generation, acks);
            }
            Body::Acks(..) | Body::Heartbeat(_) => {}
        }
        let should_wake = match &message.body {
            Body::Heartbeat(heartbeat) if self.gateway_since.is_none() => {
                heartbeat.has_recent_change(message.cycle) && heartbeat.interest == Some(Interest::Views)
            }
            _ => is_news,
        };
        if should_wake {
            self.keep_awake(self.now);
        }
    }
}
