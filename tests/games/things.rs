//! Many things that all move in every step, in a binary state.

use serde::{Deserialize, Serialize};
use vnet_guest::v2::{Avatar, Context, Format, Refusal};

const SIDE: f32 = 1000.0;

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Things {
    things: Vec<Thing>,
    is_moving: bool,
    steps: u64,
}

#[derive(Clone, Serialize, Deserialize)]
struct Thing {
    x: f32,
    y: f32,
    vx: f32,
    vy: f32,
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Operation {
    Fill { count: u32, moving: bool },
    Turn { index: usize },
}

#[derive(Serialize)]
struct View {
    count: usize,
    steps: u64,
    last: Option<[f32; 2]>,
}

impl Avatar for Things {
    type Operation = Operation;
    type Event = ();
    const FORMAT: Format = Format::Binary;

    fn new(_: &mut Context<Self>) -> Self {
        Self::default()
    }

    fn apply(&mut self, context: &mut Context<Self>, operation: Operation) -> Result<(), Refusal> {
        match operation {
            Operation::Fill { count, moving } => {
                let thing =
                    |n: f32| Thing { x: n * 0.37 % SIDE, y: n * 0.73 % SIDE, vx: n % 7.3 - 3.0, vy: n % 5.1 - 2.0 };
                *self = Self { things: (0..count).map(|n| thing(n as f32)).collect(), is_moving: moving, steps: 0 };
                context.step_in(1);
            }
            Operation::Turn { index } => {
                let thing = self.things.get_mut(index).ok_or("there is no such thing")?;
                (thing.vx, thing.vy) = (thing.vy, -thing.vx);
            }
        }
        Ok(())
    }

    fn step(&mut self, context: &mut Context<Self>) {
        if !self.is_moving {
            return context.step_in(u64::MAX);
        }
        for thing in &mut self.things {
            for (at, speed) in [(&mut thing.x, &mut thing.vx), (&mut thing.y, &mut thing.vy)] {
                *at += *speed * 0.05;
                if !(0.0..SIDE).contains(at) {
                    *speed = -*speed;
                }
            }
        }
        self.steps += 1;
    }

    fn position(&self) -> [i64; 2] {
        [0, 0]
    }

    fn view(&self) -> impl Serialize {
        View { count: self.things.len(), steps: self.steps, last: self.things.last().map(|thing| [thing.x, thing.y]) }
    }

    fn public_view(&self) -> impl Serialize {}
}

vnet_guest::v2::export!(Things);
