//! Which of the neighbors' positions and views the gateway replica proposes, for logic that watches them.

use bytes::Bytes;
use vnet_protocol::EntityId;

use super::WorldReplica;
use crate::instance::{Change, Sighting, Watch};
use crate::limits::WATCHED_VIEW_BYTES;

/// Views beyond this many bytes wait for the next cycle.
const PROPOSAL_BYTES: usize = 8 * 1024;

impl WorldReplica {
    pub(super) fn plan_sightings(&self) -> Vec<Change> {
        let instance = self.core.delivered().1;
        if instance.watch() == Watch::Nothing {
            return Vec::new();
        }
        let proposed = |entity: &EntityId| {
            self.proposed.iter().rev().find_map(|proposed| match &proposed.change {
                Change::Seen(seen, _, sighting) if seen == entity => Some(sighting),
                _ => None,
            })
        };
        let mut stale = Vec::new();
        for (entity, neighbor) in instance.neighbor_entries() {
            let contact = self.contacts.get(entity).filter(|contact| contact.generation == neighbor.generation);
            // A new gateway replica must hear from the neighbor before it knows better than the log.
            let Some((contact, known)) = contact.and_then(|contact| Some((contact, contact.neighbor_view.as_ref()?)))
            else {
                continue;
            };
            let position = contact.location.position;
            let view = Some(&known.view[..])
                .filter(|view| instance.watch() == Watch::Views && view.len() <= WATCHED_VIEW_BYTES);
            let last = proposed(entity).or(instance.sighting(entity));
            let is_news = |last: &Sighting| last.position != position || last.view.as_deref() != view;
            if last.is_none_or(|last| last.cycle <= contact.cycle && is_news(last)) {
                let behind = last.map_or(u64::MAX, |last| contact.cycle.since(last.cycle));
                let sighting = Sighting { cycle: contact.cycle, position, view: view.map(Bytes::copy_from_slice) };
                stale.push((
                    behind,
                    view.map_or(0, <[u8]>::len),
                    Change::Seen(entity.clone(), neighbor.generation, sighting),
                ));
            }
        }
        // Those that have waited longest come first, so that a large view that always changes keeps no other out.
        stale.sort_by_key(|(behind, ..)| std::cmp::Reverse(*behind));
        let mut bytes = 0;
        let fit = stale.into_iter().take_while(|(_, more, _)| {
            bytes += more;
            bytes <= PROPOSAL_BYTES
        });
        fit.map(|(.., change)| change).collect()
    }
}
