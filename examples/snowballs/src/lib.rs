//! A snowball fight. Snow falls into each player's hands, and a hit stops a neighbor from walking for a second.
//!
//! | Operation | Effect |
//! |---|---|
//! | `{"op":"walk","dx":1,"dy":0}` | Each is from -10 to 10. It also ends a duck |
//! | `{"op":"duck"}` | Snowballs miss, and their thrower gets them back |
//! | `{"op":"throw","at":"bob"}` | Costs a snowball |

use std::time::Duration;

use serde::{Deserialize, Serialize};
use vnet_guest::v2::{Address, Avatar, Context, Refusal};

const LONGEST_STEP: i64 = 10;
const FULL_HANDS: u32 = 5;
/// The game looks at the weather this often, and snow falls one time in four.
const TICK: Duration = Duration::from_millis(250);
const FROZEN_TICKS: u32 = 4;

#[derive(Serialize, Deserialize)]
pub struct Fighter {
    x: i64,
    y: i64,
    snowballs: u32,
    ducking: bool,
    /// Ticks until it can walk again.
    frozen: u32,
    hits: u64,
    #[serde(rename = "hitBy")]
    hit_by: Option<String>,
}

/// Others cannot tell whether a fighter is ducking, or has a snowball left.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Appearance<'a> {
    x: i64,
    y: i64,
    frozen: u32,
    hits: u64,
    hit_by: Option<&'a str>,
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase", deny_unknown_fields)]
pub enum Operation {
    Walk { dx: i64, dy: i64 },
    Duck {},
    Throw { at: String },
}

#[derive(Serialize, Deserialize)]
pub struct Snowball;

impl Avatar for Fighter {
    type Operation = Operation;
    type Event = Snowball;

    fn new(context: &mut Context<Self>) -> Self {
        let [x, y] = [(); 2].map(|()| (context.random() % 41) as i64 - 20);
        Self { x, y, snowballs: FULL_HANDS, ducking: false, frozen: 0, hits: 0, hit_by: None }
    }

    fn apply(&mut self, context: &mut Context<Self>, operation: Operation) -> Result<(), Refusal> {
        match operation {
            Operation::Walk { .. } if self.frozen > 0 => return Err("you are frozen".into()),
            Operation::Walk { dx, dy } if [dx, dy].iter().all(|by| (-LONGEST_STEP..=LONGEST_STEP).contains(by)) => {
                (self.x, self.y, self.ducking) = (self.x + dx, self.y + dy, false);
            }
            Operation::Walk { .. } => return Err(format!("a step is at most {LONGEST_STEP} each way").into()),
            Operation::Duck {} => self.ducking = true,
            Operation::Throw { at } => {
                self.snowballs = self.snowballs.checked_sub(1).ok_or("you have no snowball")?;
                context.send(&at, Snowball);
            }
        }
        Ok(())
    }

    fn receive(&mut self, context: &mut Context<Self>, from: &Address, _: Snowball) -> Result<(), Refusal> {
        if self.ducking {
            return Err(format!("{} ducked", context.owner()).into());
        }
        (self.hits, self.frozen, self.hit_by) = (self.hits + 1, FROZEN_TICKS, Some(from.to_string()));
        context.tell(format!("{from} has hit you"));
        Ok(())
    }

    fn returned(&mut self, _: &mut Context<Self>, _: &Address, _: Snowball) {
        self.snowballs = FULL_HANDS.min(self.snowballs + 1);
    }

    fn step(&mut self, context: &mut Context<Self>) {
        self.frozen = self.frozen.saturating_sub(1);
        if context.random().is_multiple_of(4) {
            self.snowballs = FULL_HANDS.min(self.snowballs + 1);
        }
        context.step_in((TICK.as_millis() / context.cycle_length().as_millis()) as u64);
    }

    fn position(&self) -> [i64; 2] {
        [self.x, self.y]
    }

    fn public_view(&self) -> impl Serialize {
        Appearance { x: self.x, y: self.y, frozen: self.frozen, hits: self.hits, hit_by: self.hit_by.as_deref() }
    }
}

vnet_guest::v2::export!(Fighter);
