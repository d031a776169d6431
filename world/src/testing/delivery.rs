//! Passing neighbors, events and transfers between the groups of a test world, where a real one has the network, storage
//! and the Rendezvous.

use vnet_protocol::{Cycle, EntityId, RoomName};

use super::group::Group;
use super::{TestWorld, parse};
use crate::instance::{Change, Neighbor, Sighting, Watch};
use crate::ledger::{Delivery, OpenTransfer, Party, Receipt, TransferInput};
use crate::{Lifetime, Perception, Start};

impl TestWorld {
    /// Gives each group what the last cycle has made for it. Says whether anything is still under way.
    pub(super) fn deliver(&mut self) -> bool {
        for entity in Vec::from_iter(self.groups.keys().cloned()) {
            self.make_requested_rooms(&entity);
            self.deliver_transfers(&entity);
        }
        let changes = Vec::from_iter(self.groups.iter().map(|(entity, own)| {
            let others = self.groups.iter().filter(|(other, _)| *other != entity);
            let mut changes = Vec::from_iter(others.flat_map(|(_, other)| from_other(own, other, self.perception)));
            if own.instance.awaits_storage_of(own.instance.cycle()) {
                changes.push(Change::Stored(own.instance.cycle()));
            }
            changes
        }));
        for (group, changes) in self.groups.values_mut().zip(changes) {
            group.changes.extend(changes);
        }
        self.groups.values().any(|group| {
            group.instance.has_open_events() || group.changes.iter().any(|change| !matches!(change, Change::Seen(..)))
        })
    }

    fn make_requested_rooms(&mut self, entity: &EntityId) {
        let requests = self.groups[entity].instance.room_requests();
        for (number, request) in Vec::from_iter(requests.map(|(number, request)| (number, request.clone()))) {
            if let Ok(room) = RoomName::new(&request.room) {
                // A refusal is in the log.
                let _ = self.open_room(&EntityId::Room(room), request.options);
            }
            self.group_mut(entity).changes.push(Change::RoomsMade(number + 1));
        }
    }

    fn deliver_transfers(&mut self, from: &EntityId) {
        let outbox = self.groups[from].instance.ledger().outbox.clone();
        let closed_before = outbox.open().first().map_or(0, |open| open.transfer.number);
        for OpenTransfer { to, transfer, .. } in outbox.open().iter().filter(|open| open.outcome.is_none()) {
            let receipt = match to {
                Party::Backend => {
                    self.backend_inbox.push(parse(&transfer.payload));
                    Receipt { first: transfer.number, last: transfer.number, ..Receipt::default() }
                }
                Party::Entity(to) => {
                    let recipient = self.wake_for_transfers(to);
                    let receipt = recipient.instance.ledger().inbox.receipt(from);
                    if receipt.last < transfer.number {
                        let transfers = vec![transfer.clone()];
                        let delivery = Delivery { from: from.clone(), previous: 0, closed_before, transfers };
                        recipient.changes.push(Change::Transfers(vec![TransferInput::Delivery(delivery)]));
                    }
                    receipt
                }
            };
            self.group_mut(from).changes.push(Change::Transfers(vec![TransferInput::Receipt(to.clone(), receipt)]));
        }
    }

    pub(super) fn wake_for_transfers(&mut self, entity: &EntityId) -> &mut Group {
        let kind = entity.room().and_then(|room| self.game.logic().room_kind(room.kind()).cloned());
        if kind.is_some_and(|kind| kind.lifetime == Lifetime::Stored) {
            // If it cannot be made, the transfers come back.
            let _ = self.open_room(entity, "{}".into());
        } else if !self.groups.contains_key(entity) {
            let start = if entity.room().is_some() { Start::Missing } else { Start::ForTransfers };
            self.start(entity, start, "{}".into());
        }
        self.group_mut(entity)
    }
}

fn from_other(own: &Group, other: &Group, perception: Perception) -> Vec<Change> {
    let [own_entity, entity] = [own, other].map(|group| &group.instance.settings().group.entity);
    let generation = other.generation();
    let mut changes = Vec::new();
    let place = |group: &Group| group.instance.placed_at().filter(|_| group.is_played && !group.instance.has_ended());
    let places = place(own).zip(place(other)).filter(|_| !other.instance.has_departed());
    match (own.instance.neighbor(entity), places) {
        _ if own.instance.has_departed() => {}
        (Some(known), Some((here, position))) if known.generation == generation && perception.keeps(here, position) => {
            let view = (own.instance.watch() == Watch::Views).then(|| other.instance.public_view().clone().into());
            let sighting = Sighting { cycle: other.instance.version().cycle, position, view };
            if own.instance.watch() != Watch::Nothing && own.instance.sighting(entity) != Some(&sighting) {
                changes.push(Change::Seen(entity.clone(), generation, sighting));
            }
        }
        (Some(known), _) => changes.push(Change::Leave(entity.clone(), known.generation)),
        (None, Some((here, there)))
            if perception.notices(here, there) && own.instance.neighbors().len() < crate::limits::NEIGHBORS =>
        {
            changes.push(Change::Join(entity.clone(), Neighbor { generation, known: Cycle(0) }, there));
        }
        (None, _) => {}
    }
    let for_own = other.instance.events().filter(|(to, known, _)| *to == own_entity && *known == own.generation());
    let events = Vec::from_iter(for_own.map(|(_, _, event)| event.clone()));
    if !events.is_empty() {
        changes.push(Change::Events(entity.clone(), generation, events));
    }
    if own.instance.events().any(|(to, ..)| to == entity) {
        changes.push(Change::Acked(entity.clone(), generation, other.instance.acks(own_entity, own.generation())));
    }
    changes
}
