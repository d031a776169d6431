//! What the logic is shown of its neighbors. It comes through the log, so it is the same on every replica.

use std::collections::BTreeMap;
use std::sync::Arc;

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use vnet_protocol::{Cycle, EntityId, Generation};

use super::Instance;
use crate::Position;

/// What the logic has asked to be shown.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Watch {
    #[default]
    Nothing,
    Positions,
    Views,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Sighting {
    /// A cycle that the neighbor's group had confirmed by then.
    pub(crate) cycle: Cycle,
    pub(crate) position: Position,
    /// The public view, which is JSON.
    pub(crate) view: Option<Bytes>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Sightings(BTreeMap<EntityId, Sighting>);

impl Sightings {
    pub(crate) fn to_json(&self) -> Vec<u8> {
        let mut json = b"[".to_vec();
        for (entity, Sighting { position: Position { x, y }, view, .. }) in &self.0 {
            let comma = if json.len() > 1 { "," } else { "" };
            let name = serde_json::to_string(entity.name()).unwrap_or_default();
            let mark = if entity.room().is_some() { r#""isRoom":true,"# } else { "" };
            json.extend(format!(r#"{comma}{{"name":{name},{mark}"position":[{x},{y}],"view":"#).as_bytes());
            json.extend(view.as_deref().unwrap_or(b"null"));
            json.push(b'}');
        }
        json.push(b']');
        json
    }
}

impl Instance {
    pub(crate) fn watch(&self) -> Watch {
        self.state.extras.watch
    }

    pub(crate) fn sighting(&self, entity: &EntityId) -> Option<&Sighting> {
        self.state.extras.sightings.as_ref()?.0.get(entity)
    }

    pub(super) fn set_watch(&mut self, watch: Watch) {
        if watch != self.watch() {
            let extras = self.extras_mut();
            extras.watch = watch;
            extras.sightings = None;
        }
    }

    pub(super) fn take_sighting(&mut self, entity: EntityId, generation: Generation, sighting: Sighting) {
        let is_neighbor = self.neighbor(&entity).is_some_and(|neighbor| neighbor.generation == generation);
        let is_current = self.sighting(&entity).is_none_or(|known| known.cycle <= sighting.cycle);
        if self.watch() != Watch::Nothing && is_neighbor && is_current {
            Arc::make_mut(self.extras_mut().sightings.get_or_insert_default()).0.insert(entity, sighting);
        }
    }

    pub(super) fn forget_sighting(&mut self, entity: &EntityId) {
        if self.sighting(entity).is_some() {
            Arc::make_mut(self.extras_mut().sightings.get_or_insert_default()).0.remove(entity);
        }
    }
}
