//! The test kit, as a game's own tests use it.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use vnet_guest::testing::{TestWorld, json};
use vnet_guest::v2::{Address, Avatar, Context, Lifetime, NoOptions, Refusal, Room, RoomContext, Value, Watch};

const DAY: Duration = Duration::from_secs(86_400);

/// It is not `Clone`, as most games' types are not.
#[derive(Default, Serialize, Deserialize)]
struct Miner {
    x: i64,
    gold: u64,
    delivered: u64,
    visits: u64,
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum Operation {
    Walk { by: i64 },
    Throw { to: String, gold: u64 },
    Give { to: Address, gold: u64 },
    Look {},
    Build { room: String },
    Buy {},
    Break {},
}

impl Avatar for Miner {
    type Operation = Operation;
    type Event = u64;
    const WATCH: Watch = Watch::Positions;

    fn new(_: &mut Context<Self>) -> Self {
        Self { gold: 100, ..Self::default() }
    }

    fn apply(&mut self, context: &mut Context<Self>, operation: Operation) -> Result<(), Refusal> {
        match operation {
            Operation::Walk { by } => self.x += by,
            Operation::Throw { to, gold } => {
                self.gold -= gold;
                context.send(to, gold);
            }
            Operation::Give { to, gold } => {
                context.transfer(to, gold);
                self.gold = self.gold.checked_sub(gold).ok_or("too poor")?;
            }
            Operation::Look {} => {
                let (near, random) =
                    (Vec::from_iter(context.nearby().iter().map(|other| other.position)), context.random());
                context.tell(json!({"near": near, "random": random, "time": context.unix_millis()}));
            }
            Operation::Build { room } => context.create_room(&room, NoOptions {}),
            Operation::Buy {} => context.settle_when_stored(),
            Operation::Break {} => {
                self.gold = 0;
                panic!("the pickaxe is broken");
            }
        }
        Ok(())
    }

    fn receive(&mut self, _: &mut Context<Self>, _: &Address, gold: u64) -> Result<(), Refusal> {
        self.gold += gold;
        if gold == 13 { Err("unlucky".into()) } else { Ok(()) }
    }

    fn returned(&mut self, context: &mut Context<Self>, _: &Address, gold: u64) {
        self.gold += gold;
        context.log(format!("returned: {}", context.reason()));
    }

    fn delivered(&mut self, _: &mut Context<Self>, _: &Address, gold: u64) {
        self.delivered += gold;
    }

    fn arrived(&mut self, _: &mut Context<Self>) {
        self.visits += 1;
    }

    fn position(&self) -> [i64; 2] {
        [self.x, 0]
    }

    fn public_view(&self) -> impl Serialize {
        self.x
    }
}

#[derive(Serialize, Deserialize)]
struct Pit<const IS_STORED: bool> {
    steps: u64,
    gold: u64,
}

impl<const IS_STORED: bool> Room for Pit<IS_STORED> {
    const KIND: &str = if IS_STORED { "vault" } else { "pit" };
    const SEATS: usize = 2;
    const LIFETIME: Lifetime = if IS_STORED { Lifetime::Stored } else { Lifetime::Temporary };
    type Options = NoOptions;
    type Operation = Value;
    type Event = u64;

    fn new(_: &mut RoomContext<Self>, _: NoOptions) -> Result<Self, Refusal> {
        Ok(Self { steps: 0, gold: 0 })
    }

    fn join(&mut self, context: &mut RoomContext<Self>, user: &str, _: NoOptions) -> Result<(), Refusal> {
        context.tell_all(format!("{user} is here"));
        if user == "mallory" { Err("not you".into()) } else { Ok(()) }
    }

    fn apply(&mut self, _: &mut RoomContext<Self>, _: &str, _: Value) -> Result<(), Refusal> {
        Ok(())
    }

    fn leave(&mut self, context: &mut RoomContext<Self>, user: &str) {
        context.transfer(user, 1);
    }

    fn step(&mut self, _: &mut RoomContext<Self>) {
        self.steps += 1;
    }

    fn receive(&mut self, _: &mut RoomContext<Self>, _: &Address, gold: u64) -> Result<(), Refusal> {
        self.gold += gold;
        Ok(())
    }

    fn end(&mut self, context: &mut RoomContext<Self>) {
        context.transfer(Address::Backend, 7);
    }

    fn view(&self, user: &str) -> impl Serialize {
        user.to_uppercase()
    }
}

fn world() -> TestWorld {
    TestWorld::new().avatar::<Miner>().room::<Pit<false>>().room::<Pit<true>>()
}

fn gold(world: &TestWorld, user: &str) -> u64 {
    world.state::<Miner>(user).gold
}

#[test]
fn events_reach_neighbors_and_come_back_from_those_who_refuse_or_are_far() -> Result<(), String> {
    let mut world = world();
    let [ann, bob] = ["ann", "bob"].map(|user| world.login(user));
    let throw = |gold: u64| json!({"op": "throw", "to": "bob", "gold": gold});
    world.submit(&bob, json!({"op": "walk", "by": 40}))?;
    world.submit(&ann, throw(5))?;
    assert_eq!(world.submit(&ann, throw(13)).unwrap_err(), "unlucky");
    world.submit(&ann, json!({"op": "look"}))?;
    assert_eq!(world.take_messages(&ann)[0]["near"], json!([[40, 0]]));
    assert_eq!(json!(world.neighbors(&ann)), json!({"bob": 40}));

    world.submit(&bob, json!({"op": "walk", "by": 400}))?;
    assert_eq!(world.submit(&ann, throw(5)).unwrap_err(), "\"bob\" is not a neighbor");
    assert_eq!((gold(&world, "ann"), gold(&world, "bob"), world.neighbors(&ann).len()), (95, 105, 0));
    Ok(())
}

#[test]
fn transfers_reach_absent_users_stored_rooms_and_the_backend_or_come_back() -> Result<(), String> {
    let mut world = world();
    let ann = world.login("ann");
    let mut give = |to: Value, gold: u64| world.submit(&ann, json!({"op": "give", "to": to, "gold": gold}));
    assert_eq!(give(json!({"user": "bob"}), 500).unwrap_err(), "too poor");
    give(json!({"user": "bob"}), 1)?;
    give(json!({"user": "bob"}), 13)?;
    give(json!({"room": "vault/a"}), 2)?;
    give(json!({"room": "pit/a"}), 4)?;
    give(json!("backend"), 8)?;
    assert_eq!(world.take_log(), ["returned: unlucky", "returned: there is no room \"pit/a\""]);
    assert_eq!((world.view(&ann)["delivered"].as_u64(), gold(&world, "ann"), gold(&world, "bob")), (Some(11), 89, 101));
    assert_eq!(world.state::<Value>(Address::Room("vault/a".into()))["gold"], 2);
    assert_eq!((world.take_backend_inbox(), world.neighbors(&ann).len()), (vec![8.into()], 0));

    world.submit(&ann, json!({"op": "buy"}))?;
    world.leave(ann);
    world.send("ann", 20)?;
    assert_eq!(world.send("ann", 13).unwrap_err(), "unlucky");
    let ann = world.login("ann");
    assert_eq!(world.view(&ann), json!({"x": 0, "gold": 109, "delivered": 11, "visits": 2}));
    Ok(())
}

#[test]
fn rooms_fill_hold_seats_and_end() -> Result<(), String> {
    let mut world = world();
    assert_eq!(world.join("ann", "cave").unwrap_err(), "the logic has no room of kind cave");
    assert!(world.join_with("ann", "pit", json!({"deep": true})).unwrap_err().starts_with("bad options"));
    let ann = world.join("ann", "pit")?;
    assert_eq!(world.join("mallory", "pit").unwrap_err(), "not you");
    let [bob, cat] = [world.join("bob", "pit")?, world.join("cat", "pit")?];
    assert!(ann.address() == bob.address() && bob.address() != cat.address());
    assert_eq!(
        (world.view(&bob), world.take_messages(&ann)),
        ("BOB".into(), vec!["ann is here".into(), "bob is here".into()])
    );

    world.disconnect(&bob);
    world.advance(Duration::from_secs(29));
    world.reconnect(&bob);
    world.submit(&bob, json!({"op": "any"}))?;
    world.disconnect(&bob);
    world.advance(Duration::from_secs(31));
    world.reconnect(&bob);
    assert_eq!(world.submit(&bob, json!({"op": "any"})).unwrap_err(), "the user has no seat in the room");
    world.leave(ann);
    assert_eq!(world.rooms(), [cat.address().name()]);
    assert_eq!((gold(&world, "ann"), gold(&world, "bob"), world.take_backend_inbox()), (101, 101, vec![7.into()]));

    let dan = world.login("dan");
    world.submit(&dan, json!({"op": "build", "room": "pit/new"}))?;
    let steps = |world: &TestWorld| world.state::<Pit<false>>(Address::Room("pit/new".into())).steps;
    let before = steps(&world);
    world.advance(Duration::from_secs(1));
    assert_eq!(steps(&world) - before, 20);
    Ok(())
}

#[test]
fn time_can_be_skipped_and_a_seed_fixes_the_random_numbers() {
    let look = |seed: u64, skipped: Duration| {
        let mut world = world().seed(seed);
        let ann = world.login("ann");
        world.skip_time(skipped);
        world.submit(&ann, json!({"op": "look"})).unwrap();
        let seen = world.take_messages(&ann).remove(0);
        (seen["random"].as_u64().unwrap(), seen["time"].as_u64().unwrap())
    };
    let (random, time) = look(1, Duration::ZERO);
    assert_eq!(look(1, DAY), (random, time + DAY.as_millis() as u64));
    assert_ne!(look(2, DAY).0, random);
}

#[test]
#[should_panic(expected = "the logic has failed: panicked: the pickaxe is broken")]
fn a_panic_of_the_logic_fails_the_test() {
    let mut world = world();
    let ann = world.login("ann");
    let _ = world.submit(&ann, json!({"op": "break"}));
}

#[test]
fn an_allowed_panic_changes_nothing() {
    let mut world = world().allow_failures();
    let ann = world.login("ann");
    assert!(world.submit(&ann, json!({"op": "break"})).unwrap_err().starts_with("the logic has panicked"));
    assert_eq!((gold(&world, "ann"), world.take_log()), (100, vec!["panicked: the pickaxe is broken".into()]));
}
