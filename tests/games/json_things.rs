//! Things that all move in every step, and a list that only grows, on the guest crate of the first release.

use serde::{Deserialize, Serialize};
use vnet_guest::{Context, Game, Refusal};

const SIDE: f32 = 1000.0;
/// More things do not fit a view.
const SHOWN: usize = 1000;

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Things {
    things: Vec<Thing>,
    steps: u64,
    items: Vec<Item>,
    /// With a `null` in the state, the guest crate reads the whole state once more after each call.
    #[serde(skip_serializing_if = "Vec::is_empty", default)]
    keepers: Vec<Option<String>>,
}

#[derive(Serialize, Deserialize)]
struct Thing {
    x: f32,
    y: f32,
    vx: f32,
    vy: f32,
}

#[derive(Serialize, Deserialize)]
struct Item {
    id: usize,
    x: i64,
    y: i64,
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Operation {
    Fill { count: u32 },
    List { more: usize },
}

#[derive(Serialize)]
struct View<'a> {
    count: usize,
    steps: u64,
    items: usize,
    things: &'a [Thing],
}

impl Game for Things {
    type Operation = Operation;
    type Event = ();

    fn new(_: &mut Context<Self>) -> Self {
        Self::default()
    }

    fn apply(&mut self, context: &mut Context<Self>, operation: Operation) -> Result<(), Refusal> {
        match operation {
            Operation::Fill { count } => {
                let thing =
                    |n: f32| Thing { x: n * 0.37 % SIDE, y: n * 0.73 % SIDE, vx: n % 7.3 - 3.0, vy: n % 5.1 - 2.0 };
                *self = Self { things: (0..count).map(|n| thing(n as f32)).collect(), ..Self::default() };
                context.step_in(1);
            }
            Operation::List { more } => {
                let ids = self.items.len()..self.items.len() + more;
                self.items.extend(ids.map(|id| Item { id, x: id as i64 % 1000, y: id as i64 / 100 }));
                self.keepers = vec![None];
            }
        }
        Ok(())
    }

    fn step(&mut self, context: &mut Context<Self>) {
        if self.things.is_empty() {
            return context.step_in(u64::MAX);
        }
        for thing in &mut self.things {
            thing.x = (thing.x + thing.vx * 0.05).rem_euclid(SIDE);
            thing.y = (thing.y + thing.vy * 0.05).rem_euclid(SIDE);
        }
        self.steps += 1;
    }

    fn position(&self) -> [i64; 2] {
        [0, 0]
    }

    fn view(&self) -> impl Serialize {
        let things = &self.things[..self.things.len().min(SHOWN)];
        View { count: self.things.len(), steps: self.steps, items: self.items.len(), things }
    }
}

vnet_guest::export!(Things);
