//! The connectivity neighbors: what this replica has heard of other groups. None of it is replicated, and none of it
//! reaches the logic except through a proposal.

use std::time::Duration;

use vnet_protocol::small::SmallBytes;
use vnet_protocol::{Cycle, EntityId, Generation, Moment, NeighborSet, NeighborView, Patch, Peer, Version};

use super::WorldReplica;
use super::geometry::Location;
use super::message::{Body, GroupMessage, Interest, NeighborHeartbeat, PeerHint};
use super::publishing::{IDLE_HEARTBEAT, QUICK_HEARTBEAT};
use crate::{Position, limits};

/// How long a silent group is remembered.
const RETENTION: Duration = Duration::from_secs(10);
/// How long, and how often, a silent group that is still wanted is tried again.
const RETRY_TIMEOUT: Duration = Duration::from_secs(300);
const RETRY_INTERVAL: Duration = Duration::from_secs(2);
const SPARE_CAPACITY: usize = 3;

pub(super) struct Contact {
    pub(super) generation: Generation,
    pub(super) location: Location,
    /// The contact's position when this group last chose its contacts.
    pub(super) position_at_selection: Position,
    /// The contact's latest heartbeat.
    pub(super) heartbeat: NeighborHeartbeat,
    heartbeat_cycle: Cycle,
    pub(super) cycle: Cycle,
    /// When `cycle` last rose. A group that only repeats itself has stopped.
    heard: Moment,
    pub(super) is_live: bool,
    pub(super) neighbor_view: Option<NeighborView>,
    /// The latest cycle in which the contact's view is known to have changed.
    changed: Cycle,
    /// What the contact wants of this group.
    pub(super) their_interest: Interest,
    /// What this group wants of the contact.
    pub(super) our_interest: Interest,
    /// The version of this group's view that the contact was last sent.
    pub(super) sent_view: Option<Cycle>,
    pub(super) needs_heartbeat: bool,
    pub(super) has_new_hints: bool,
    next_request: Moment,
    turn: usize,
}

impl Contact {
    pub(super) fn hint(&self, entity: &EntityId) -> PeerHint {
        PeerHint { entity: entity.clone(), position: self.location.position, gateway: self.heartbeat.gateway }
    }

    /// Picks the contact's members in round-robin order.
    pub(super) fn next_member(&mut self) -> Option<Peer> {
        self.turn += 1;
        self.heartbeat.members.get(self.turn % self.heartbeat.members.len().max(1)).copied()
    }

    pub(super) fn is_linked(&self) -> bool {
        self.is_live && self.our_interest.max(self.their_interest) > Interest::Nothing
    }

    /// Records a message from the contact, and says whether the contact has moved or become live again.
    pub(super) fn observe(&mut self, now: Moment, message: &GroupMessage) -> bool {
        let before = (self.location.position, self.is_live);
        if message.cycle > self.cycle {
            self.cycle = message.cycle;
            self.heard = now;
            self.location.position = message.position;
            self.is_live = !self.heartbeat.departed;
        }
        before != (self.location.position, self.is_live)
    }

    pub(super) fn lacks_view(&self) -> bool {
        self.neighbor_view.as_ref().is_none_or(|neighbor_view| neighbor_view.version.cycle < self.changed)
    }

    pub(super) fn take_view(&mut self, changed: Cycle, base: Option<Cycle>, patch: &Patch) {
        self.changed = self.changed.max(changed);
        let held = self.neighbor_view.as_ref().map(|neighbor_view| neighbor_view.version.cycle);
        let view = match &self.neighbor_view {
            _ if held >= Some(changed) => None,
            _ if base.is_none() => patch.apply(&SmallBytes::default()),
            Some(neighbor_view) if held == base => patch.apply(&neighbor_view.view),
            _ => None,
        };
        if let Some(view) = view {
            self.neighbor_view =
                Some(NeighborView { version: Version { generation: self.generation, cycle: changed }, view });
        }
    }
}

impl WorldReplica {
    /// Lists each live contact with its position and, if known, its view. Only the gateway replica gives a list.
    pub fn vicinity(&self) -> Option<impl Iterator<Item = (&EntityId, Position, Option<&[u8]>)>> {
        let live = self.contacts.iter().filter(|(_, contact)| contact.is_live);
        self.gateway_since.map(|_| {
            live.map(|(entity, contact)| {
                let view = contact.neighbor_view.as_ref().map(|known| &known.view[..]);
                (entity, contact.location.position, view)
            })
        })
    }

    /// A group that has confirmed nothing for this long, as far as this replica can tell, is out of view.
    pub(super) fn contact_timeout(&self) -> Duration {
        let timing = self.settings.group.timing;
        IDLE_HEARTBEAT.max(timing.quiescent_interval()) * 3 + timing.cycle() * 4
    }

    pub(super) fn on_heartbeat(&mut self, from: Peer, message: &GroupMessage, heartbeat: &NeighborHeartbeat) {
        let known = self.contacts.get(&message.entity).map(|contact| contact.generation);
        // The last heartbeat of a group that was already dropped must not bring it back.
        let is_parting = heartbeat.interest == Some(Interest::Nothing) && !heartbeat.departed;
        let has_room = known.is_some() || self.contacts.len() < limits::CONTACTS;
        let mut is_urgent = false;
        let mut is_news = heartbeat.request > Interest::Nothing;
        if known < Some(message.generation) && !is_parting && has_room {
            is_urgent = true;
            let contact = Contact {
                generation: message.generation,
                location: Location::of(&message.entity, message.position),
                position_at_selection: message.position,
                heartbeat: heartbeat.clone(),
                heartbeat_cycle: Cycle(0),
                cycle: message.cycle,
                heard: self.now,
                is_live: true,
                neighbor_view: None,
                changed: heartbeat.changed,
                their_interest: Interest::Nothing,
                our_interest: Interest::Nothing,
                sent_view: None,
                needs_heartbeat: true,
                has_new_hints: false,
                next_request: self.now + QUICK_HEARTBEAT,
                turn: 0,
            };
            self.contacts.insert(message.entity.clone(), contact);
        }
        if let Some(contact) = self.contacts.get_mut(&message.entity)
            && contact.generation == message.generation
            && contact.heartbeat_cycle <= message.cycle
        {
            // A new gateway replica may know nothing of this group.
            if heartbeat.gateway != contact.heartbeat.gateway
                || heartbeat.interest.is_some_and(|new| new != contact.their_interest)
            {
                contact.needs_heartbeat = true;
                contact.sent_view = None;
                is_urgent = true;
            }
            is_urgent |= heartbeat.departed;
            is_news |= heartbeat.changed > contact.changed && contact.our_interest == Interest::Views
                || heartbeat.forgotten != contact.heartbeat.forgotten
                || heartbeat.hints != contact.heartbeat.hints;
            contact.heartbeat = heartbeat.clone();
            contact.heartbeat_cycle = message.cycle;
            contact.has_new_hints = true;
            contact.their_interest = heartbeat.interest.unwrap_or(contact.their_interest);
            contact.changed = contact.changed.max(heartbeat.changed);
            contact.is_live &= !heartbeat.departed;
        }
        if is_urgent {
            self.last_selection = None;
        }
        if (is_urgent || is_news) && self.gateway_since.is_some() {
            self.keep_awake(self.now);
        }
        self.introductions.retain(|introduction| !heartbeat.members.contains(&introduction.peer));
        if heartbeat.request >= Interest::Heartbeats {
            self.send_message(vec![from], Body::Heartbeat(self.heartbeat(None, Interest::Nothing)));
        }
        if heartbeat.request == Interest::Views {
            self.send_message(vec![from], self.whole_view());
        }
    }

    /// Gives silent contacts up, and sends a request to those that are quiet or whose view is missing. Each member is
    /// asked in turn, so one bad link or one dead gateway replica hides nobody.
    pub(super) fn check_contacts(&mut self) {
        let now = self.now;
        let timeout = self.contact_timeout();
        let instance = self.core.confirmed().1;
        let is_gateway = self.is_gateway();
        let has_subscribers = self.subscriptions.has_subscribers(now, self.settings.group.timing);
        if !is_gateway && !has_subscribers && now < self.next_contact_check {
            return;
        }
        self.next_contact_check = now + RETRY_INTERVAL;
        let mut requests = Vec::new();
        let mut forgotten = Vec::new();
        for (entity, contact) in self.contacts.iter_mut() {
            let quiet = now.since(contact.heard);
            if is_gateway && contact.is_live && quiet > timeout {
                contact.is_live = false;
                contact.their_interest = Interest::Nothing;
                // The groups around the lost contact are now next to each other, so its hints matter again.
                contact.has_new_hints = true;
                self.last_selection = None;
            }
            let is_seen = match is_gateway {
                true => contact.our_interest == Interest::Views,
                false => has_subscribers && instance.neighbor(entity).is_some(),
            };
            let is_wanted =
                (is_seen || is_gateway && contact.our_interest > Interest::Nothing) && !contact.heartbeat.departed;
            let lacks_view = is_seen && contact.lacks_view();
            if is_wanted && (lacks_view || quiet > timeout / 2) && now >= contact.next_request {
                contact.next_request = now + if contact.is_live { QUICK_HEARTBEAT } else { RETRY_INTERVAL };
                let interest = is_gateway.then_some(contact.our_interest);
                let request = if lacks_view { Interest::Views } else { Interest::Heartbeats };
                if let Some(peer) = contact.next_member() {
                    requests.push((peer, interest, request));
                }
            }
            if quiet >= timeout + if is_wanted { RETRY_TIMEOUT } else { RETENTION } {
                forgotten.push(entity.clone());
            }
        }
        for entity in &forgotten {
            self.contacts.remove(entity);
        }
        // A group that has passed through a crowd would otherwise keep the memory for that crowd.
        let mut all = std::mem::take(&mut self.contacts).into_tuple_vec();
        if all.capacity() > all.len() + SPARE_CAPACITY + all.len() / 8 {
            all.shrink_to(all.len() + SPARE_CAPACITY / 2);
        }
        self.contacts = super::Contacts::from_sorted_store_unchecked(all);
        for (peer, interest, request) in requests {
            self.send_message(vec![peer], Body::Heartbeat(self.heartbeat(interest, request)));
        }
    }

    /// A gateway replica that has been removed tells the contacts of the new members, who may never have heard of them.
    pub(super) fn hand_over_contacts(&mut self) {
        let Some(successor) = self.core.members().last().filter(|_| self.gateway_since.is_some()) else { return };
        self.gateway = successor.peer;
        self.gateway_since = None;
        let linked = self.contacts.values().filter(|contact| contact.is_linked());
        let gateways = linked.map(|contact| contact.heartbeat.gateway).collect();
        self.send_message(gateways, Body::Heartbeat(self.heartbeat(None, Interest::Nothing)));
    }

    /// Resets the contacts. Until now this replica has heard from each only now and then, and none knows to write to it.
    pub(super) fn become_gateway(&mut self) {
        for (_, contact) in self.contacts.iter_mut() {
            contact.heard = self.now;
            contact.is_live = !contact.heartbeat.departed;
            contact.our_interest = Interest::Nothing;
            contact.sent_view = None;
            contact.needs_heartbeat = true;
            contact.neighbor_view.take_if(|neighbor_view| neighbor_view.version.cycle < contact.changed);
        }
    }
}

/// The confirmed neighbors, with the copies that this replica has of them.
pub(super) fn neighbor_set(instance: &crate::Instance, contacts: &super::Contacts, with_rooms: bool) -> NeighborSet {
    let neighbor_view = |entity: &EntityId| contacts.get(entity)?.neighbor_view.clone();
    let shown = instance.neighbors().filter(|entity| with_rooms || entity.room().is_none());
    NeighborSet::from_sorted_store_unchecked(shown.map(|entity| (entity.clone(), neighbor_view(entity))).collect())
}
