//! The logic of a simulated town. Its state shows each event that it has received, and each version that has run it.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use vnet_guest::{Context, Game, Refusal, Value};
use vnet_world::{Logic, Stored};

/// The version that can take over no other's state.
pub(super) const UNFIT: &str = "3";
pub(super) const VERSIONS: [&str; 3] = ["1", "2", UNFIT];

pub(super) fn logic(name: &str) -> Logic {
    match name {
        "1" => Logic::native::<Townsman<1>>(),
        "2" => Logic::native::<Townsman<2>>(),
        _ => Logic::native::<Townsman<3>>(),
    }
}

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Townsman<const VERSION: u32> {
    pub(super) seen: Seen,
    /// The numbers of each user's pokes, as they came.
    pub(super) pokes: BTreeMap<String, Vec<u64>>,
    /// Stands for the steps, the numbers drawn, the neighbors at the time, and the version that did it all.
    secret: u64,
}

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Seen {
    pub(super) at: [i64; 2],
    luggage: String,
    poked: u64,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Operation {
    Go {
        to: [i64; 2],
    },
    /// Makes the view that large.
    Pack {
        bytes: usize,
    },
    Poke {
        user: String,
        number: u64,
    },
}

impl<const VERSION: u32> Game for Townsman<VERSION> {
    type Operation = Operation;
    type Event = u64;
    const VERSION: u32 = VERSION;

    fn new(_: &mut Context<Self>) -> Self {
        Self::default()
    }

    fn apply(&mut self, context: &mut Context<Self>, operation: Operation) -> Result<(), Refusal> {
        match operation {
            Operation::Go { to } => self.seen.at = to,
            Operation::Pack { bytes } => {
                self.seen.luggage = (0..bytes / 16).map(|_| format!("{:016x}", context.random())).collect()
            }
            Operation::Poke { user, number } => context.send(&user, number),
        }
        Ok(())
    }

    fn receive(&mut self, _: &mut Context<Self>, from: &str, number: u64) -> Result<(), Refusal> {
        if number.is_multiple_of(7) {
            return Err("not that one".into());
        }
        self.pokes.entry(from.into()).or_default().push(number);
        self.seen.poked += 1;
        Ok(())
    }

    fn step(&mut self, context: &mut Context<Self>) {
        self.secret = self.secret.rotate_left(VERSION) ^ context.random() ^ context.neighbors().len() as u64;
        // Under one version groups can doze, and under the other they cannot.
        context.step_in(if VERSION == 1 { 400 } else { 8 });
    }

    fn migrate(_: u32, state: Value) -> Result<Self, Refusal> {
        if VERSION.to_string() == UNFIT { Err("unfit".into()) } else { Ok(serde_json::from_value(state)?) }
    }

    fn position(&self) -> [i64; 2] {
        self.seen.at
    }

    fn view(&self) -> impl Serialize {
        &self.seen
    }
}

/// Reads a stored state of any version.
pub(super) fn read(state: &[u8]) -> Option<Townsman<0>> {
    serde_json::from_slice(&state[state.iter().position(|byte| *byte == b' ')?..]).ok()
}

/// What a user who logged out at that place has left behind.
pub(super) fn stored_at(at: [i64; 2]) -> Stored {
    let townsman = Townsman::<1> { seen: Seen { at, ..Seen::default() }, ..Townsman::default() };
    let state = format!("v1 {}", serde_json::json!(townsman)).into();
    Stored { logic: VERSIONS[0].into(), state, watermarks: Default::default() }
}
