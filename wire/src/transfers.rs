//! Reading the messages about transfers.

use vnet_protocol::EntityId;

use crate::proto::{Overview, StuckTransfers, WorldView};

impl Overview {
    /// The stuck transfers that are listed, each with its world.
    pub fn stuck_transfers(&self) -> impl Iterator<Item = (&WorldView, &StuckTransfers)> {
        self.worlds
            .iter()
            .flat_map(|world| world.transfers.iter().flat_map(|own| &own.oldest).map(move |own| (world, own)))
    }
}

impl StuckTransfers {
    /// The sender and the recipient. The backend is `None`.
    pub fn ends(&self) -> [Option<EntityId>; 2] {
        [&self.sender, &self.recipient].map(|address| EntityId::parse(address).ok())
    }
}

impl crate::proto::Heartbeat {
    /// Whether it has something for which a login or a request of the backend may be waiting.
    pub fn has_answers(&self) -> bool {
        !self.claimed.is_empty()
            || !self.results.is_empty()
            || self.transfers.iter().any(|report| !report.answers.is_empty())
    }
}
