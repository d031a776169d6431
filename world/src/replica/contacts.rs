//! The connectivity neighbors: what this replica has heard of other groups. None of it is replicated, and none of it
//! reaches the logic except through a note.

use std::time::Duration;

use vnet_protocol::small::SmallBytes;
use vnet_protocol::{Cycle, EntityId, Generation, Moment, NeighborSet, NeighborView, Patch, Peer, Version};

use super::WorldReplica;
use super::geometry::Spot;
use super::message::{Body, GroupMessage, Interest, NeighborHeartbeat, PeerHint};
use super::publishing::{IDLE_HEARTBEAT, QUICK_HEARTBEAT};
use crate::instance::Acks;
use crate::{Position, limits};

/// How long a silent group is remembered, and how long one that is wanted is tried again.
const MEMORY: Duration = Duration::from_secs(10);
const SEARCH: Duration = Duration::from_secs(300);
const SEARCH_INTERVAL: Duration = Duration::from_secs(2);
const SPARE_ROOM: usize = 3;

pub(super) struct Contact {
    pub(super) generation: Generation,
    pub(super) spot: Spot,
    /// Where it was when this group last chose its contacts.
    pub(super) surveyed: Position,
    /// Its last.
    pub(super) heartbeat: NeighborHeartbeat,
    heartbeat_cycle: Cycle,
    pub(super) cycle: Cycle,
    /// When `cycle` last rose. A group that only repeats itself has stopped.
    heard: Moment,
    pub(super) is_live: bool,
    pub(super) neighbor_view: Option<NeighborView>,
    /// The last change of its view that is known of.
    changed: Cycle,
    /// What it wants of this group, and what this group wants of it.
    pub(super) theirs: Interest,
    pub(super) ours: Interest,
    /// The change of this group's view that it was last sent.
    pub(super) shown: Option<Cycle>,
    pub(super) needs_heartbeat: bool,
    pub(super) has_new_hints: bool,
    /// Its last answers to this group's letters, once it has departed.
    pub(super) final_acks: Option<Box<Acks>>,
    next_request: Moment,
    turn: usize,
}

impl Contact {
    pub(super) fn hint(&self, entity: &EntityId) -> PeerHint {
        PeerHint { entity: entity.clone(), position: self.spot.position, gateway: self.heartbeat.gateway }
    }

    /// Its members take turns.
    pub(super) fn next_member(&mut self) -> Option<Peer> {
        self.turn += 1;
        self.heartbeat.members.get(self.turn % self.heartbeat.members.len().max(1)).copied()
    }

    pub(super) fn is_linked(&self) -> bool {
        self.is_live && self.ours.max(self.theirs) > Interest::Nothing
    }

    /// Says whether it has moved, or come back to life.
    pub(super) fn hear(&mut self, now: Moment, message: &GroupMessage) -> bool {
        let before = (self.spot.position, self.is_live);
        if message.cycle > self.cycle {
            (self.cycle, self.heard, self.spot.position) = (message.cycle, now, message.position);
            self.is_live = !self.heartbeat.departed;
        }
        before != (self.spot.position, self.is_live)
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
    /// If this replica speaks for its group: each group that it hears, where that is, and its view if that is known.
    pub fn vicinity(&self) -> Option<impl Iterator<Item = (&EntityId, Position, Option<&[u8]>)>> {
        let live = self.contacts.iter().filter(|(_, contact)| contact.is_live);
        self.gateway_since.map(|_| {
            live.map(|(entity, contact)| {
                (
                    entity,
                    contact.spot.position,
                    contact.neighbor_view.as_ref().map(|neighbor_view| &neighbor_view.view[..]),
                )
            })
        })
    }

    /// A group that has confirmed nothing for this long, as far as this replica can tell, is out of view.
    pub(super) fn silence(&self) -> Duration {
        let timing = self.settings.group.timing;
        IDLE_HEARTBEAT.max(timing.quiescent_interval()) * 3 + timing.cycle() * 4
    }

    pub(super) fn on_heartbeat(&mut self, from: Peer, message: &GroupMessage, heartbeat: &NeighborHeartbeat) {
        let known = self.contacts.get(&message.entity).map(|contact| contact.generation);
        // A last word from a group that was already dropped must not bring it back.
        let is_parting = heartbeat.interest == Some(Interest::Nothing) && !heartbeat.departed;
        let has_room = known.is_some() || self.contacts.len() < limits::CONTACTS;
        let (mut is_urgent, mut is_news) = (false, heartbeat.request > Interest::Nothing);
        if known < Some(message.generation) && !is_parting && has_room {
            is_urgent = true;
            let contact = Contact {
                generation: message.generation,
                spot: Spot::of(&message.entity, message.position),
                surveyed: message.position,
                heartbeat: heartbeat.clone(),
                heartbeat_cycle: Cycle(0),
                cycle: message.cycle,
                heard: self.now,
                is_live: true,
                neighbor_view: None,
                changed: heartbeat.changed,
                theirs: Interest::Nothing,
                ours: Interest::Nothing,
                shown: None,
                needs_heartbeat: true,
                has_new_hints: false,
                final_acks: None,
                next_request: self.now + QUICK_HEARTBEAT,
                turn: 0,
            };
            self.contacts.insert(message.entity.clone(), contact);
        }
        if let Some(contact) = self.contacts.get_mut(&message.entity)
            && contact.generation == message.generation
            && contact.heartbeat_cycle <= message.cycle
        {
            // A new speaker may know nothing of this group.
            if heartbeat.gateway != contact.heartbeat.gateway
                || heartbeat.interest.is_some_and(|new| new != contact.theirs)
            {
                (contact.needs_heartbeat, contact.shown, is_urgent) = (true, None, true);
            }
            is_urgent |= heartbeat.departed;
            is_news |= heartbeat.changed > contact.changed && contact.ours == Interest::Views
                || heartbeat.forgotten != contact.heartbeat.forgotten
                || heartbeat.hints != contact.heartbeat.hints;
            (contact.heartbeat, contact.heartbeat_cycle, contact.has_new_hints) =
                (heartbeat.clone(), message.cycle, true);
            (contact.theirs, contact.changed) =
                (heartbeat.interest.unwrap_or(contact.theirs), contact.changed.max(heartbeat.changed));
            contact.is_live &= !heartbeat.departed;
        }
        self.surveyed.take_if(|_| is_urgent);
        if (is_urgent || is_news) && self.gateway_since.is_some() {
            self.keep_awake(self.now);
        }
        self.introductions.retain(|(peer, _)| !heartbeat.members.contains(peer));
        if heartbeat.request >= Interest::Heartbeats {
            self.tell(vec![from], Body::Heartbeat(self.heartbeat(None, Interest::Nothing)));
        }
        if heartbeat.request == Interest::Views {
            self.tell(vec![from], self.whole_view());
        }
    }

    /// Gives silent groups up, and asks those for more that are quiet or whose view is missing. Each member is asked in
    /// turn, so one bad link or one dead speaker hides nobody.
    pub(super) fn chase_contacts(&mut self) {
        let (now, silence, instance) = (self.now, self.silence(), self.core.confirmed().1);
        let (is_gateway, mut requests) = (self.gateway_since.is_some(), Vec::new());
        let is_watched = self.subscriptions.is_watched(now, self.settings.group.timing);
        if !is_gateway && !is_watched && now < self.next_chase {
            return;
        }
        self.next_chase = now + SEARCH_INTERVAL;
        let mut forgotten = Vec::new();
        for (entity, contact) in self.contacts.iter_mut() {
            let quiet = now.since(contact.heard);
            if is_gateway && contact.is_live && quiet > silence {
                // Those around it are now next to each other.
                (contact.is_live, contact.has_new_hints, contact.theirs) = (false, true, Interest::Nothing);
                self.surveyed = None;
            }
            let is_seen = match is_gateway {
                true => contact.ours == Interest::Views,
                false => is_watched && instance.neighbor(entity).is_some(),
            };
            let is_wanted = (is_seen || is_gateway && contact.ours > Interest::Nothing) && !contact.heartbeat.departed;
            let lacks_view = is_seen && contact.lacks_view();
            if is_wanted && (lacks_view || quiet > silence / 2) && now >= contact.next_request {
                contact.next_request = now + if contact.is_live { QUICK_HEARTBEAT } else { SEARCH_INTERVAL };
                let (interest, request) = (
                    is_gateway.then_some(contact.ours),
                    if lacks_view { Interest::Views } else { Interest::Heartbeats },
                );
                requests.extend(contact.next_member().map(|peer| (peer, interest, request)));
            }
            forgotten.extend((quiet >= silence + if is_wanted { SEARCH } else { MEMORY }).then(|| entity.clone()));
        }
        forgotten.iter().for_each(|entity| drop(self.contacts.remove(entity)));
        // Whoever has passed through a crowd would otherwise keep room for it.
        let mut all = std::mem::take(&mut self.contacts).into_tuple_vec();
        if all.capacity() > all.len() + SPARE_ROOM + all.len() / 8 {
            all.shrink_to(all.len() + SPARE_ROOM / 2);
        }
        self.contacts = super::Contacts::from_sorted_store_unchecked(all);
        for (peer, interest, request) in requests {
            self.tell(vec![peer], Body::Heartbeat(self.heartbeat(interest, request)));
        }
    }

    /// As a listener, it has heard of each contact only now and then, and none knows yet to write to it.
    pub(super) fn become_gateway(&mut self) {
        for (_, contact) in self.contacts.iter_mut() {
            (contact.heard, contact.is_live) = (self.now, !contact.heartbeat.departed);
            (contact.ours, contact.shown, contact.needs_heartbeat) = (Interest::Nothing, None, true);
            contact.neighbor_view.take_if(|neighbor_view| neighbor_view.version.cycle < contact.changed);
        }
    }
}

/// The confirmed neighbors, with the copies that this replica has of them.
pub(super) fn neighbor_set(instance: &crate::Instance, contacts: &super::Contacts) -> NeighborSet {
    let neighbor_view = |entity: &EntityId| contacts.get(entity)?.neighbor_view.clone();
    NeighborSet::from_sorted_store_unchecked(
        instance.neighbors().map(|entity| (entity.clone(), neighbor_view(entity))).collect(),
    )
}
