//! What a replica notes in the log for its group. Each is checked when it is applied, and is harmless a second time.

use std::sync::Arc;

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use vnet_protocol::{Generation, UserName};

use super::{Answers, Conclusions, Instance, Letter, Neighbor};
use crate::{LogicName, Position, limits};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Change {
    /// The position is one that the neighbor's own group has confirmed.
    Join(UserName, Neighbor, Position),
    Leave(UserName, Generation),
    /// Another group's events, from the first for which it has no answer.
    Letters(UserName, Generation, Vec<Letter>),
    Answered(UserName, Generation, Answers),
    Upgrade(LogicName),
    Depart,
}

impl Change {
    pub(crate) fn encode(changes: &[Self]) -> Bytes {
        postcard::to_stdvec(changes).expect("changes have known lengths").into()
    }

    pub(super) fn decode(note: &[u8]) -> Vec<Self> {
        postcard::from_bytes(note).unwrap_or_default()
    }
}

impl Instance {
    pub(super) fn change(&mut self, change: Change, conclusions: &mut Conclusions) {
        match change {
            Change::Answered(user, generation, answers) => self.take_answers(&user, generation, &answers, conclusions),
            _ if self.state.departed => {}
            Change::Join(user, neighbor, position) => {
                let is_welcome = match self.neighbor(&user) {
                    Some(known) => known.generation <= neighbor.generation,
                    None => {
                        self.state.neighbors.len() < limits::NEIGHBORS
                            && self.founding.perception.notices(self.position(), position)
                    }
                };
                if is_welcome {
                    self.address_letters(&user, neighbor, conclusions);
                    Arc::make_mut(&mut self.state.neighbors).insert(user, neighbor);
                }
            }
            Change::Leave(user, generation) => {
                if self.neighbor(&user).is_some_and(|known| known.generation == generation) {
                    Arc::make_mut(&mut self.state.neighbors).remove(&user);
                }
            }
            Change::Letters(user, generation, letters) => self.take_letters(&user, generation, letters),
            Change::Upgrade(logic) if logic == *self.logic() => {}
            Change::Upgrade(logic) => {
                self.state.refused = self.hand_over(&logic).err().map(|why| (logic, why).into());
            }
            Change::Depart => self.state.departed = true,
        }
    }
}
