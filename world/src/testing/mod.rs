//! A whole world in one thread, for a game's tests. `vnet_guest::testing` offers it, and has the example.

#![warn(missing_docs)]

mod delivery;
mod game;
mod group;
mod players;

use std::collections::BTreeMap;
use std::time::Duration;

use bytes::Bytes;
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;
use vnet_guest::v2::{Address, Avatar, Room};
use vnet_protocol::{EntityId, Generation, GroupSettings, RoomName, Timing, UserName};

use self::game::Game;
use self::group::Group;
pub use self::players::Player;
use crate::instance::Change;
use crate::ledger::{KeyedTransfer, TransferInput};
use crate::{Environment, Instance, InstanceSettings, Library, Limits, Perception, Start};

const LOGIC: &str = "game";
/// The start of 2026.
const FIRST_UNIX_MILLIS: u64 = 1_767_225_600_000;
/// A game may keep events or transfers going for ever, so a call waits for them for at most this many cycles.
const SETTLE_CYCLES: usize = 200;

/// A world of avatars and rooms, in which time passes only during calls.
///
/// A call that acts runs one cycle, and more for as long as events or transfers are under way. A refusal is an `Err` with
/// the reason that a player would get. The logic's log goes to the test's output.
///
/// # Panics
///
/// Any call panics if the logic panics or breaks a limit, unless [`Self::allow_failures`] was called. So does a call
/// with a malformed name.
pub struct TestWorld {
    game: Game,
    library: Library,
    cycle: Duration,
    perception: Perception,
    seed: u64,
    allows_failures: bool,
    /// Since 1970.
    now: Duration,
    /// Numbers generations, sessions, tickets and keys.
    serial: u64,
    groups: BTreeMap<EntityId, Group>,
    backend_inbox: Vec<Value>,
    log: Vec<String>,
}

impl Default for TestWorld {
    fn default() -> Self {
        Self::new()
    }
}

fn parse(json: &[u8]) -> Value {
    serde_json::from_slice(json).unwrap_or_default()
}

#[track_caller]
fn encode(value: impl Serialize) -> Vec<u8> {
    serde_json::to_vec(&value).expect("the value must be JSON")
}

#[track_caller]
fn entity_at(address: impl Into<Address>) -> EntityId {
    match address.into() {
        Address::Room(room) => EntityId::Room(RoomName::new(&room).expect("a room is named KIND/NAME")),
        other => EntityId::Avatar(UserName::new(other.name()).expect("the address must be a user's or a room's")),
    }
}

impl TestWorld {
    /// Makes a world with a cycle of 50 ms, a perception range of 100 and a clock at the start of 2026. Give it the types
    /// that the game exports, with [`Self::avatar`] and [`Self::room`].
    pub fn new() -> Self {
        Self {
            game: Game::new(),
            library: Library::default(),
            cycle: Duration::from_millis(50),
            perception: Perception { range: 100 },
            seed: 0,
            allows_failures: false,
            now: Duration::from_millis(FIRST_UNIX_MILLIS),
            serial: 0,
            groups: BTreeMap::new(),
            backend_inbox: Vec::new(),
            log: Vec::new(),
        }
    }

    /// Sets the type of each user's avatar.
    pub fn avatar<A: Avatar + Send + Sync + 'static>(mut self) -> Self {
        self.game.set_avatar::<A>();
        self
    }

    /// Adds a kind of room.
    pub fn room<R: Room + Send + Sync + 'static>(mut self) -> Self {
        self.game.add_room::<R>();
        self
    }

    /// Sets the length of a cycle, which is at least a millisecond.
    pub fn cycle(self, cycle: Duration) -> Self {
        Self { cycle: Timing::new(cycle).cycle(), ..self }
    }

    /// Sets how near a neighbor must come to be seen.
    pub fn perception_range(self, range: u32) -> Self {
        Self { perception: Perception { range }, ..self }
    }

    /// Gives the logic other random numbers.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Has a failure of the logic only refuse its call and go into the log, as it does in production.
    pub fn allow_failures(self) -> Self {
        Self { allows_failures: true, ..self }
    }

    /// Runs the cycles of that much time.
    #[track_caller]
    pub fn advance(&mut self, time: Duration) {
        for _ in 0..time.as_nanos().div_ceil(self.cycle.as_nanos()) {
            self.run_cycle();
        }
    }

    /// Puts the logic's clock forward, and runs one cycle. Use it for hours and days, whose cycles would take too long.
    #[track_caller]
    pub fn skip_time(&mut self, time: Duration) {
        self.now += time;
        let unix_millis = (self.now + self.cycle).as_millis() as u64;
        for Group { instance, changes, .. } in self.groups.values_mut() {
            changes.push(Change::Environment(Environment { unix_millis, ..instance.environment() }, instance.cycle()));
        }
        self.run_cycle();
    }

    /// The whole state of an avatar or a room, as its own type or as a [`Value`]. It panics if there is none.
    #[track_caller]
    pub fn state<T: DeserializeOwned>(&self, of: impl Into<Address>) -> T {
        let entity = entity_at(of);
        let stored = self.groups.get(&entity).map(|group| group.instance.stored());
        let Some(stored) = stored.filter(|stored| !stored.state.is_empty()) else { panic!("there is no {entity}") };
        let shown = Instance::inspect(&self.game.logic(), Limits::default(), &entity, &stored);
        serde_json::from_slice(&shown.expect("the logic must show its state")).expect("the state must be of that type")
    }

    /// The rooms that exist, as `KIND/NAME`.
    pub fn rooms(&self) -> Vec<String> {
        let rooms = self.groups.iter().filter(|(entity, _)| entity.room().is_some() && self.is_open(entity));
        rooms.map(|(entity, _)| entity.name().into()).collect()
    }

    /// Sends a transfer as the studio's backend.
    #[track_caller]
    pub fn send(&mut self, to: impl Into<Address>, transfer: impl Serialize) -> Result<(), String> {
        let (to, key) = (entity_at(to), u128::from(self.next_serial()).to_le_bytes());
        let transfer = KeyedTransfer { key, digest: 0, payload: encode(transfer).into() };
        self.wake_for_transfers(&to).changes.push(Change::Transfers(vec![TransferInput::Keyed(transfer)]));
        self.settle();
        let used = self.groups[&to].instance.ledger().keys.find(&key).ok_or("the recipient has too many keys")?;
        used.refusal.as_ref().map_or(Ok(()), |refusal| Err(refusal.to_string()))
    }

    /// The transfers that the backend has got since the last call.
    pub fn take_backend_inbox(&mut self) -> Vec<Value> {
        std::mem::take(&mut self.backend_inbox)
    }

    /// The lines that the logic has logged since the last call, and its failures.
    pub fn take_log(&mut self) -> Vec<String> {
        std::mem::take(&mut self.log)
    }

    fn next_serial(&mut self) -> u64 {
        self.serial += 1;
        self.serial
    }

    #[track_caller]
    fn group_mut(&mut self, entity: &EntityId) -> &mut Group {
        self.groups.get_mut(entity).expect("the player must be of this world")
    }

    fn is_open(&self, room: &EntityId) -> bool {
        let status = self.groups.get(room).and_then(|group| group.instance.room_status());
        status.is_some_and(|status| !status.has_ended && !status.is_refused)
    }

    /// Starts a new generation, from what the last has left.
    fn start(&mut self, entity: &EntityId, start: Start, options: Bytes) -> &mut Group {
        let stored = self.groups.remove(entity).map(|group| group.instance.stored());
        let serial = self.next_serial();
        let timing = if entity.room().is_some() { Timing::of_room(self.cycle) } else { Timing::new(self.cycle) };
        let secret = *blake3::hash([self.seed, serial].map(u64::to_le_bytes).as_flattened()).as_bytes();
        self.library.insert(LOGIC.into(), self.game.logic());
        let settings = InstanceSettings {
            group: GroupSettings { entity: entity.clone(), generation: Generation(serial), timing },
            perception: self.perception,
            seed: serial,
            library: self.library.clone(),
            environment: Environment { secret, unix_millis: self.now.as_millis() as u64, ..Environment::latest() },
            options,
            start,
        };
        let instance = Instance::start(settings, &LOGIC.into(), stored.as_ref()).expect("the library has the game");
        self.groups.entry(entity.clone()).or_insert(Group::new(instance, start == Start::ForPlay))
    }

    /// Makes the room, unless it exists.
    #[track_caller]
    fn open_room(&mut self, room: &EntityId, options: Bytes) -> Result<(), String> {
        if self.is_open(room) {
            return Ok(());
        }
        let refusal = self.start(room, Start::ForPlay, options).instance.refused().map(|(_, why)| why.to_string());
        self.read_logs();
        if refusal.is_some() {
            self.start(room, Start::Missing, Bytes::new());
        }
        refusal.map_or(Ok(()), Err)
    }

    /// Says whether anything is still under way.
    #[track_caller]
    fn run_cycle(&mut self) -> bool {
        self.now += self.cycle;
        for group in self.groups.values_mut() {
            group.run_cycle();
            let is_deserted = group.instance.room_status().is_some_and(|room| {
                room.is_temporary && !room.has_ended && room.members.is_empty() && group.instance.neighbors().len() == 0
            });
            if is_deserted && !group.sessions.is_empty() {
                group.changes.push(Change::EndRoom);
            }
        }
        self.read_logs();
        self.deliver()
    }

    #[track_caller]
    fn settle(&mut self) {
        for _ in 0..SETTLE_CYCLES {
            if !self.run_cycle() {
                return;
            }
        }
    }

    #[track_caller]
    fn read_logs(&mut self) {
        for (entity, group) in &mut self.groups {
            for line in group.take_lines() {
                let (name, hook, text) = (entity.name(), line.hook, line.text);
                assert!(
                    self.allows_failures || !line.is_failure,
                    "in {hook} of {entity}, the logic has failed: {text}"
                );
                println!("{name}  {hook}  {text}");
                self.log.push(text.to_string());
            }
        }
    }
}
