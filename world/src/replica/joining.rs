//! The perception neighbors: which joins and leaves the speaker notes.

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
        contact.spot.position,
    )
}

impl WorldReplica {
    pub(super) fn plan_neighbors(&self) -> Vec<Change> {
        if self.proposed.iter().any(|(_, change)| matches!(change, Change::Join(..) | Change::Leave(..))) {
            return Vec::new();
        }
        let (instance, perception) = (self.core.delivered().1, self.settings.perception);
        let is_gateway = self.now.since(self.gateway_since.unwrap_or(self.now));
        let (here, mut changes, mut staying) = (instance.position(), Vec::new(), SmallVec::<[_; NEIGHBORS]>::new());
        let leave =
            |entity: &EntityId| instance.neighbor(entity).map(|known| Change::Leave(entity.clone(), known.generation));
        for (entity, neighbor) in instance.neighbor_entries() {
            match self.contacts.get(entity) {
                Some(contact) if contact.is_live && perception.keeps(here, contact.spot.position) => {
                    if neighbor.generation < contact.generation || neighbor.known < contact.heartbeat.forgotten {
                        changes.push(join(entity, contact));
                    }
                    staying.push((self.spot.distance(contact.spot), entity));
                }
                // A new speaker has yet to hear from everyone.
                None if is_gateway < self.silence() => staying.push((0.0, entity)),
                Some(contact) if contact.is_live && is_gateway < IDLE_HEARTBEAT => staying.push((0.0, entity)),
                _ => changes.extend(leave(entity)),
            }
        }

        // A view comes only from a group that has heard this one ask for it, so holding one completes the handshake.
        let is_ready = |(entity, contact): &(&EntityId, &Contact)| {
            let is_new = contact.is_live && contact.neighbor_view.is_some() && instance.neighbor(entity).is_none();
            is_new && perception.notices(here, contact.spot.position)
        };
        let ready = self.contacts.iter().filter(is_ready);
        let mut newcomers: Vec<_> =
            ready.map(|(entity, contact)| (self.spot.distance(contact.spot), join(entity, contact))).collect();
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
