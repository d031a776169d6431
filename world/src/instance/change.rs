//! The changes that a replica proposes for its group's log. Each is checked when it is applied, and is harmless a
//! second time.

use std::sync::Arc;

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use vnet_protocol::{Cycle, EntityId, Generation, UserName};

use super::{Acks, Completions, Environment, Instance, Neighbor, RemoteEvent, SeatRequest, Sighting};
use crate::ledger::TransferInput;
use crate::{LogicName, Position, limits};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Change {
    /// The position is one that the neighbor's own group has confirmed.
    Join(EntityId, Neighbor, Position),
    Leave(EntityId, Generation),
    /// Another group's remote events, starting at the first for which that group has no ack.
    Events(EntityId, Generation, Vec<RemoteEvent>),
    Acked(EntityId, Generation, Acks),
    Upgrade(LogicName),
    Depart,
    /// Its time is that at which the cycle was due. This and what follows are proposed only once all members know them.
    Environment(Environment, Cycle),
    /// Whether the proposer hears that player.
    Heard(UserName, bool),
    Seen(EntityId, Generation, Sighting),
    Seat(SeatRequest),
    /// The Rendezvous has seen to the group's requests for rooms before this number.
    RoomsMade(u64),
    EndRoom,
    Transfers(Vec<TransferInput>),
    /// Storage holds this cycle.
    Stored(Cycle),
}

impl Change {
    pub(crate) fn encode(changes: &[Self]) -> Bytes {
        postcard::to_stdvec(changes).expect("changes have known lengths").into()
    }

    pub(super) fn decode(proposal: &[u8]) -> Vec<Self> {
        postcard::from_bytes(proposal).unwrap_or_default()
    }
}

impl Instance {
    pub(super) fn change(&mut self, change: Change, completions: &mut Completions) {
        match change {
            Change::Acked(entity, generation, acks) => self.take_acks(&entity, generation, &acks, completions),
            _ if self.state.departed => {}
            Change::Join(entity, neighbor, position) => {
                let is_accepted = match self.neighbor(&entity) {
                    Some(known) => known.generation <= neighbor.generation,
                    None => {
                        self.state.neighbors.len() < limits::NEIGHBORS
                            && self.settings.perception.notices(self.position(), position)
                    }
                };
                if is_accepted {
                    self.address_events(&entity, neighbor, completions);
                    if self.neighbor(&entity).is_some_and(|known| known.generation != neighbor.generation) {
                        self.forget_sighting(&entity);
                    }
                    Arc::make_mut(&mut self.state.neighbors).insert(entity, neighbor);
                }
            }
            Change::Leave(entity, generation) => {
                if self.neighbor(&entity).is_some_and(|known| known.generation == generation) {
                    Arc::make_mut(&mut self.state.neighbors).remove(&entity);
                    self.forget_sighting(&entity);
                }
            }
            Change::Events(entity, generation, events) => self.take_events(&entity, generation, events),
            Change::Upgrade(logic) if logic == *self.logic() || self.has_ended() => {}
            Change::Upgrade(logic) => {
                self.state.refused = self.hand_over(&logic).err().map(|why| (logic, why).into());
            }
            Change::Depart => {
                self.mark_absent(|_| true);
                self.state.departed = true;
            }
            Change::Environment(environment, cycle) => self.change_environment(environment, cycle),
            Change::Heard(user, is_heard) => self.hear(&user, is_heard),
            Change::Seat(request) => self.take_seat_request(request),
            Change::RoomsMade(before) => self.close_room_requests(before),
            Change::EndRoom => {
                self.begin_ending();
                self.settle_room();
            }
            Change::Transfers(inputs) => inputs.into_iter().for_each(|input| self.take_transfer_input(input)),
            Change::Stored(cycle) => self.take_stored(cycle, completions),
            Change::Seen(entity, generation, sighting) => self.take_sighting(entity, generation, sighting),
        }
    }
}
