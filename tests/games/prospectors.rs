//! A game that uses all of the second guest crate, and can be told to go wrong in each way.

use serde::{Deserialize, Serialize};
use vnet_guest::v2::{Address, Avatar, Context, Format, OldState, Refusal, Value, Watch};

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Prospector {
    x: i64,
    gold: u64,
    /// The hook that panics.
    broken: Option<String>,
    visits: u32,
    #[serde(rename = "isHere")]
    is_here: bool,
    /// The time of the last dig.
    dug: u64,
    /// Each neighbor's name, where it is, and whether it has said that it is here.
    around: Vec<(String, i64, bool)>,
    orbit: [u64; 2],
}

#[derive(Serialize, Deserialize)]
struct Public {
    x: i64,
    #[serde(rename = "isHere")]
    is_here: bool,
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Operation {
    Walk { by: i64 },
    Dig {},
    Give { to: String, gold: u64 },
    Shout { text: String },
    Break { hook: String },
    Panic {},
    Loop {},
    Recurse { depth: Option<u64> },
    Hoard {},
    Orbit { rounds: u32 },
}

#[derive(Serialize, Deserialize)]
pub(crate) enum Event {
    Gold(u64),
    Shout(String),
}

impl Prospector {
    fn check(&self, hook: &str) {
        assert!(self.broken.as_deref() != Some(hook), "the {hook} hook is broken, with {} gold", self.gold);
    }
}

fn descend(depth: u64) -> u64 {
    if std::hint::black_box(depth) == 0 { 0 } else { descend(depth - 1).rotate_left(1) ^ depth }
}

impl Avatar for Prospector {
    type Operation = Operation;
    type Event = Event;
    const VERSION: u32 = 9;
    const FORMAT: Format = Format::Binary;
    const WATCH: Watch = Watch::Views;

    fn new(_: &mut Context<Self>) -> Self {
        Self { gold: 100, ..Self::default() }
    }

    fn apply(&mut self, context: &mut Context<Self>, operation: Operation) -> Result<(), Refusal> {
        match operation {
            Operation::Walk { by } => self.x += by,
            Operation::Dig {} => {
                let found = context.random() % 1000;
                (self.gold, self.dug) = (self.gold + found, context.unix_millis());
                context.log(format_args!("{} has dug at {}", context.owner(), self.x));
                context.tell(found);
            }
            Operation::Give { to, gold } => {
                context.send(&to, Event::Gold(gold));
                self.gold = self.gold.checked_sub(gold).ok_or("you do not have that much")?;
            }
            Operation::Shout { text } => {
                for neighbor in context.neighbors() {
                    context.send(&neighbor, Event::Shout(text.clone()));
                }
            }
            Operation::Break { hook } => self.broken = Some(hook),
            Operation::Panic {} => {
                self.gold += 1_000_000;
                panic!("the mine has caved in on {} gold", self.gold);
            }
            Operation::Loop {} => loop {
                self.gold = std::hint::black_box(self.gold) + 1;
            },
            Operation::Recurse { depth } => self.gold = descend(depth.unwrap_or(u64::MAX)),
            Operation::Hoard {} => loop {
                std::hint::black_box(Vec::leak(vec![1_u8; 1 << 20]));
            },
            Operation::Orbit { rounds } => {
                let [mut x, mut y] = std::hint::black_box([0.3_f64, 0.0]);
                let nan = (y - 1.0).sqrt();
                for _ in 0..rounds {
                    [x, y] = [1.0 - 1.4 * x * x + y, 0.3 * x + f64::from((x as f32).sin().abs().sqrt()) / 1e3];
                }
                self.orbit = [(x + y).to_bits(), nan.to_bits()];
            }
        }
        Ok(())
    }

    fn receive(&mut self, context: &mut Context<Self>, from: &Address, event: Event) -> Result<(), Refusal> {
        match event {
            Event::Gold(gold) => self.gold += gold,
            Event::Shout(text) => context.tell([from.name(), &text]),
        }
        Ok(())
    }

    fn returned(&mut self, _: &mut Context<Self>, _: &Address, event: Event) {
        if let Event::Gold(gold) = event {
            self.gold += gold;
        }
        self.check("returned");
    }

    fn step(&mut self, context: &mut Context<Self>) {
        self.check("step");
        let seen = context.nearby().into_iter();
        self.around = seen
            .map(|other| (other.name.clone(), other.position[0], other.view().is_some_and(|view: Public| view.is_here)))
            .collect();
    }

    fn arrived(&mut self, context: &mut Context<Self>) {
        (self.visits, self.is_here) = (self.visits + 1, true);
        context.tell("welcome");
    }

    fn left(&mut self, _: &mut Context<Self>) {
        self.is_here = false;
    }

    /// Each parcel of the released `couriers` becomes ten gold.
    fn migrate(old: OldState) -> Result<Self, Refusal> {
        let parcels = old.read::<Value>()?["parcels"].as_u64().ok_or("no parcels")?;
        Ok(Self { gold: 10 * parcels, ..Self::default() })
    }

    fn position(&self) -> [i64; 2] {
        [self.x, 0]
    }

    fn public_view(&self) -> impl Serialize {
        Public { x: self.x, is_here: self.is_here }
    }
}

vnet_guest::v2::export!(Prospector);
