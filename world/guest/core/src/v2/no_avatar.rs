//! The avatar of a game that is played in rooms alone.

use serde::{Deserialize, Serialize};

use super::{Avatar, Context, Refusal, Value};

/// It refuses every operation.
#[derive(Clone, Serialize, Deserialize)]
pub struct NoAvatar {}

impl Avatar for NoAvatar {
    type Operation = Value;
    type Event = ();

    fn new(_: &mut Context<Self>) -> Self {
        Self {}
    }

    fn apply(&mut self, _: &mut Context<Self>, _: Value) -> Result<(), Refusal> {
        Err("this world is played in rooms: join one".into())
    }

    fn position(&self) -> [i64; 2] {
        [0, 0]
    }

    fn public_view(&self) -> impl Serialize {}
}
