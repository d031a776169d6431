// A game that uses all of `vnet-guest`. Couriers pass parcels to each other, and can take over from `snowballs`.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use vnet_guest::{Context, Game, Refusal, Value};

#[derive(Default, Serialize, Deserialize)]
pub struct Courier {
    x: i64,
    y: i64,
    name: String,
    parcels: u64,
    sender: Option<String>,
    returned_by: Option<String>,
    steps: u64,
    old_hits: Option<u64>,
    survey: Option<Survey>,
    secret: u64,
}

#[derive(Serialize, Deserialize)]
pub struct Survey {
    neighbors: Vec<String>,
    cycle: u64,
    cycle_ms: u64,
    dice: [u64; 2],
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Operation {
    Go { x: i64, y: i64 },
    Survey {},
    Send { to: String, weight: String },
    Panic {},
}

#[derive(Serialize, Deserialize)]
pub struct Parcel {
    weight: u8,
}

impl Game for Courier {
    type Operation = Operation;
    type Event = Parcel;

    const VERSION: u32 = 1;

    fn new(context: &mut Context<Self>) -> Self {
        Self { name: context.owner(), parcels: 3, ..Self::default() }
    }

    fn apply(&mut self, context: &mut Context<'_, Self>, operation: Operation) -> Result<(), Refusal> {
        match operation {
            Operation::Go { x, y } => (self.x, self.y) = (x, y),
            Operation::Survey {} => {
                let cycle_length: Duration = context.cycle_length();
                self.survey = Some(Survey {
                    neighbors: context.neighbors(),
                    cycle: context.cycle(),
                    cycle_ms: cycle_length.as_millis() as u64,
                    dice: [context.random(), context.random()],
                });
            }
            Operation::Send { to, weight } => {
                self.parcels = self.parcels.checked_sub(1).ok_or("no parcel is left")?;
                context.send(&to, Parcel { weight: weight.parse()? });
            }
            Operation::Panic {} => panic!("the courier has tripped"),
        }
        Ok(())
    }

    fn position(&self) -> [i64; 2] {
        [self.x, self.y]
    }

    fn view(&self) -> impl Serialize {
        let mut view: Value = serde_json::to_value(self).unwrap();
        view.as_object_mut().unwrap().remove("secret");
        view
    }

    fn receive(&mut self, _: &mut Context<Self>, from: &str, parcel: Parcel) -> Result<(), Refusal> {
        if parcel.weight > 10 {
            return Err(Refusal::from(format!("{} is too heavy", parcel.weight)));
        }
        self.parcels += 1;
        self.sender = Some(from.into());
        Ok(())
    }

    fn returned(&mut self, _: &mut Context<Self>, to: &str, _: Parcel) {
        self.parcels += 1;
        self.returned_by = Some(to.into());
    }

    fn step(&mut self, context: &mut Context<Self>) {
        self.steps += 1;
        context.step_in(if self.steps < 3 { 2 } else { u64::MAX });
    }

    fn migrate(version: u32, state: Value) -> Result<Self, Refusal> {
        match version {
            0 => Ok(Self { old_hits: state["hits"].as_u64(), ..Self::default() }),
            _ => Err("only snowballs can be taken over".into()),
        }
    }
}

vnet_guest::export!(Courier);

/// A game that gives only what the trait requires.
#[derive(Serialize, Deserialize)]
pub struct Statue;

impl Game for Statue {
    type Operation = ();
    type Event = ();

    fn new(_: &mut Context<Self>) -> Self {
        Self
    }

    fn apply(&mut self, _: &mut Context<Self>, (): ()) -> Result<(), Refusal> {
        Ok(())
    }

    fn position(&self) -> [i64; 2] {
        [0, 0]
    }
}

const _: fn() = || {
    fn is_plain_data<T: Clone + std::fmt::Debug + Eq + Send + Sync>() {}
    is_plain_data::<Refusal>();
};
