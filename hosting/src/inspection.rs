//! Showing a stored state to the backend. Only the logic that has written a state knows its format.

use vnet_protocol::{EntityId, Moment};
use vnet_wire::BadMessage;
use vnet_wire::proto::task_result::Result as Outcome;
use vnet_wire::proto::{Inspect, Saved, TaskResult};
use vnet_world::{Instance, Limits};

use crate::{Host, to_stored};

impl Host {
    /// There is no answer while the module is being fetched. The Rendezvous then asks again.
    pub(crate) fn inspect(&mut self, now: Moment, order: Inspect) -> Result<(), BadMessage> {
        let Inspect { id, address, saved, storage_pool, fuel_per_call, memory_bytes } = order;
        let entity = EntityId::parse(&address).map_err(|_| BadMessage("address"))?;
        let stored = to_stored(Saved::from_bytes(saved)?)?;
        let limits = Limits { fuel_per_call, memory_bytes, ..Limits::MOST };
        let shown = match self.modules.find_or_fetch(now, &stored.logic, &storage_pool) {
            Some(logic) => logic.and_then(|logic| Instance::inspect(&logic, limits, &entity, &stored)),
            None => return Ok(()),
        };
        self.reports.add_result(TaskResult { id, result: Some(shown.map_or_else(Outcome::Failure, Outcome::Shown)) });
        Ok(())
    }
}
