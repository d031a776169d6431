//! The leaderboard: a stored room, which the first score makes and each later one wakes. Join it to watch it.

use serde::{Deserialize, Serialize};
use vnet_guest::v2::{Address, Lifetime, NoOptions, Refusal, Room, RoomContext};

use crate::Transfer;

const PLACES: usize = 20;

pub fn address() -> Address {
    Address::Room("board/gold".into())
}

#[derive(Default, Serialize, Deserialize)]
pub struct Board {
    /// The best first.
    top: Vec<Place>,
    /// How many scores it has been sent.
    scores: u64,
}

#[derive(Serialize, Deserialize)]
struct Place {
    user: String,
    score: u64,
}

#[derive(Deserialize)]
pub enum NoOperation {}

impl Room for Board {
    const KIND: &str = "board";
    const SEATS: usize = 128;
    const LIFETIME: Lifetime = Lifetime::Stored;
    type Options = NoOptions;
    type Operation = NoOperation;
    type Event = Transfer;

    fn new(_: &mut RoomContext<Self>, _: NoOptions) -> Result<Self, Refusal> {
        Ok(Self::default())
    }

    fn apply(&mut self, _: &mut RoomContext<Self>, _: &str, operation: NoOperation) -> Result<(), Refusal> {
        match operation {}
    }

    fn receive(&mut self, _: &mut RoomContext<Self>, from: &Address, transfer: Transfer) -> Result<(), Refusal> {
        match (transfer, from) {
            (Transfer::Score(score), Address::User(user)) => {
                self.scores += 1;
                self.top.retain(|place| place.user != *user || place.score >= score);
                if self.top.iter().all(|place| place.user != *user) {
                    let rank = self.top.partition_point(|place| place.score >= score);
                    self.top.insert(rank, Place { user: user.clone(), score });
                    self.top.truncate(PLACES);
                }
            }
            (Transfer::Forget(user), Address::Backend) => self.top.retain(|place| place.user != user),
            _ => return Err("a board takes only scores".into()),
        }
        Ok(())
    }

    fn view(&self, _: &str) -> impl Serialize {
        self
    }
}
