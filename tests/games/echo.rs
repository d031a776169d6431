//! Shows the two 64-bit numbers that it was last given.

use serde::{Deserialize, Serialize};
use vnet_guest::{Context, Game, Refusal};

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Echo {
    unsigned: u64,
    signed: i64,
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Operation {
    Set { unsigned: u64, signed: i64 },
}

impl Game for Echo {
    type Operation = Operation;
    type Event = ();

    fn new(_: &mut Context<Self>) -> Self {
        Self::default()
    }

    fn apply(&mut self, _: &mut Context<Self>, Operation::Set { unsigned, signed }: Operation) -> Result<(), Refusal> {
        *self = Self { unsigned, signed };
        Ok(())
    }

    fn position(&self) -> [i64; 2] {
        [0, 0]
    }

    fn view(&self) -> impl Serialize {
        self
    }
}

vnet_guest::export!(Echo);
