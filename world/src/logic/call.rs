//! One call of a world's logic: all that it can read, and what it has asked for. Nothing takes effect until it ends well.

use std::borrow::Cow;
use std::sync::Arc;

use bytes::Bytes;
use vnet_guest::abi::{Host, Input, Output};
use vnet_protocol::limits::VIEW_BYTES;
use vnet_protocol::small::SmallBytes;
use vnet_protocol::{Cycle, EntityId, Refusal};

use crate::instance::Neighbors;
use crate::{Position, limits};

pub(crate) struct Call {
    pub(crate) state: SmallBytes,
    pub(crate) message: SmallBytes,
    pub(crate) entity: EntityId,
    pub(crate) peer: Option<EntityId>,
    pub(crate) neighbors: Arc<Neighbors>,
    pub(crate) cycle: Cycle,
    pub(crate) cycle_micros: u64,
    pub(crate) random: u64,
    /// The fuel that is left.
    pub(crate) fuel: u64,
    pub(crate) effects: Effects,
}

#[derive(Default)]
pub(crate) struct Effects {
    pub(crate) state: Option<SmallBytes>,
    pub(crate) view: Option<SmallBytes>,
    pub(crate) position: Option<Position>,
    pub(crate) events: Vec<(EntityId, Bytes)>,
    pub(crate) step_in: Option<u64>,
    pub(crate) refusal: Option<Refusal>,
}

impl Call {
    /// Refuses the call. If it is refused more than once, the first reason stands.
    pub(crate) fn refuse(&mut self, reason: impl Into<String>) {
        self.effects.refusal.get_or_insert_with(|| Refusal::new(reason));
    }

    fn take(&mut self, what: &str, bytes: &[u8], limit: usize) -> Option<SmallBytes> {
        if bytes.len() > limit {
            self.refuse(format!("{what} has at most {limit} bytes, and this would have {}", bytes.len()));
            return None;
        }
        Some(bytes.into())
    }
}

impl Host for Call {
    fn read(&self, input: Input) -> Cow<'_, [u8]> {
        match input {
            Input::State => self.state[..].into(),
            Input::Message => self.message[..].into(),
            Input::Owner => self.entity.owner().as_str().as_bytes().into(),
            Input::Peer => self.peer.as_ref().map_or("", EntityId::address).as_bytes().into(),
            Input::Neighbors => serde_json::to_vec(&Vec::from_iter(self.neighbors.keys())).unwrap_or_default().into(),
        }
    }

    fn write(&mut self, output: Output, bytes: &[u8]) {
        match output {
            Output::State => self.effects.state = self.take("a state", bytes, limits::STATE_BYTES),
            Output::View => self.effects.view = self.take("a view", bytes, VIEW_BYTES),
            Output::Refusal => self.refuse(String::from_utf8_lossy(&bytes[..bytes.len().min(1024)])),
        }
    }

    fn place(&mut self, x: i64, y: i64) {
        self.effects.position = Some(Position { x, y });
    }

    fn send(&mut self, to: &[u8], event: &[u8]) {
        match EntityId::parse(&String::from_utf8_lossy(to)) {
            Err(error) => self.refuse(error.to_string()),
            Ok(to) if to == self.entity => self.refuse("a user is not their own neighbor"),
            Ok(_) if self.effects.events.len() == limits::EVENTS_PER_CALL => {
                self.refuse(format!("one call sends at most {} events", limits::EVENTS_PER_CALL));
            }
            Ok(to) => {
                if let Some(payload) = self.take("an event", event, limits::EVENT_BYTES) {
                    self.effects.events.push((to, payload.into()));
                }
            }
        }
    }

    fn step_in(&mut self, cycles: u64) {
        self.effects.step_in = Some(cycles);
    }

    /// SplitMix64. Its numbers decide states, so it can never change.
    fn random(&mut self) -> u64 {
        self.random = self.random.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.random ^ (self.random >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        mixed ^ (mixed >> 31)
    }

    fn cycle(&self) -> u64 {
        self.cycle.0
    }

    fn cycle_micros(&self) -> u64 {
        self.cycle_micros
    }
}
