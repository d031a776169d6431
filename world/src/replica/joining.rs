//! The perception neighbors: which joins and leaves the gateway replica proposes.

use smallvec::SmallVec;
use vnet_protocol::EntityId;

use super::WorldReplica;
use super::contacts::Contact;
use super::publishing::IDLE_HEARTBEAT;
use crate::instance::{Change, Neighbor};
use crate::limits::NEIGHBORS;

fn join(entity: &EntityId, contact: &Contact) -> Change {
    Change::Join(
        entity.clone(),
        Neighbor { generation: contact.generation, known: contact.cycle },
        contact.location.position,
    )
}

impl WorldReplica {
    pub(super) fn plan_neighbors(&self) -> Vec<Change> {
        if self.proposed.iter().any(|proposed| matches!(proposed.change, Change::Join(..) | Change::Leave(..))) {
            return Vec::new();
        }
        let instance = self.core.delivered().1;
        let perception = self.settings.perception;
        let time_as_gateway = self.now.since(self.gateway_since.unwrap_or(self.now));
        let here = instance.position();
        let mut changes = Vec::new();
        let mut staying = SmallVec::<[_; NEIGHBORS]>::new();
        let leave =
            |entity: &EntityId| instance.neighbor(entity).map(|known| Change::Leave(entity.clone(), known.generation));
        for (entity, neighbor) in instance.neighbor_entries() {
            match self.contacts.get(entity) {
                Some(contact) if contact.is_live && perception.keeps(here, contact.location.position) => {
                    if neighbor.generation < contact.generation || neighbor.known < contact.heartbeat.forgotten {
                        changes.push(join(entity, contact));
                    }
                    staying.push((self.location.distance(contact.location), entity));
                }
                // A new gateway replica has yet to hear from everyone.
                None if time_as_gateway < self.contact_timeout() => staying.push((0.0, entity)),
                Some(contact) if contact.is_live && time_as_gateway < IDLE_HEARTBEAT => staying.push((0.0, entity)),
                _ => changes.extend(leave(entity)),
            }
        }

        // A view comes only from a group that has heard this one ask for it, so holding one completes the handshake.
        let is_ready = |(entity, contact): &(&EntityId, &Contact)| {
            let is_new = contact.is_live && contact.neighbor_view.is_some() && instance.neighbor(entity).is_none();
            is_new && perception.notices(here, contact.location.position)
        };
        let ready = self.contacts.iter().filter(is_ready);
        let mut newcomers: Vec<_> =
            ready.map(|(entity, contact)| (self.location.distance(contact.location), join(entity, contact))).collect();
        newcomers.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        staying.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let room = NEIGHBORS.saturating_sub(staying.len());
        for (index, (distance, join)) in newcomers.into_iter().enumerate() {
            if index >= room {
                let is_displaced = |(farthest, _): &(f64, _)| *farthest > distance + f64::from(perception.margin());
                let Some((_, entity)) = staying.pop().filter(is_displaced) else { break };
                changes.extend(leave(entity));
            }
            changes.push(join);
        }
        changes
    }
}
