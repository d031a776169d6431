//! The sample world: an avatar that walks, talks, waves and sets things down, and a hall that ten players share. It is
//! built in, and `examples/plaza` makes a module of this same file.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use vnet_guest::v2::{self, Address, Context, Refusal, Room, RoomContext};

const LONGEST_STEP: i64 = 100;
const MOST_OBJECTS: usize = 200;
const NAME_CHARS: usize = 64;

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Plaza {
    avatar: Avatar,
}

#[derive(Clone, Default, Serialize, Deserialize)]
struct Avatar {
    x: i64,
    y: i64,
    said: String,
    waves: u64,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    objects: BTreeMap<String, Object>,
}

#[derive(Clone, Serialize, Deserialize)]
struct Object {
    x: i64,
    y: i64,
    /// The hash by which others fetch its files.
    content: String,
    uses: u64,
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase", deny_unknown_fields)]
pub(crate) enum Operation {
    Move { dx: i64, dy: i64 },
    Say { text: String },
    Wave { to: String },
    Place { object: String, content: String },
    Remove { object: String },
    Use { owner: String, object: String },
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Event {
    Wave,
    Use(String),
}

impl v2::Avatar for Plaza {
    type Operation = Operation;
    type Event = Event;
    const HAS_SECRETS: bool = false;

    fn new(_: &mut Context<Self>) -> Self {
        Self::default()
    }

    fn apply(&mut self, context: &mut Context<Self>, operation: Operation) -> Result<(), Refusal> {
        let avatar = &mut self.avatar;
        match operation {
            Operation::Move { dx, dy } => (avatar.x, avatar.y) = (step("dx", avatar.x, dx)?, step("dy", avatar.y, dy)?),
            Operation::Say { text } => avatar.said = text,
            Operation::Wave { to } => context.send(&to, Event::Wave),
            Operation::Place { object, content } => avatar.place(object, content)?,
            Operation::Remove { object } => drop(avatar.objects.remove(&object).ok_or_else(|| no_object(&object))?),
            Operation::Use { owner, object } if owner == context.owner() => avatar.operate(&object)?,
            Operation::Use { owner, object } => context.send(&owner, Event::Use(object)),
        }
        Ok(())
    }

    fn receive(&mut self, _: &mut Context<Self>, _: &Address, event: Event) -> Result<(), Refusal> {
        match event {
            Event::Wave => self.avatar.waves = self.avatar.waves.saturating_add(1),
            Event::Use(object) => self.avatar.operate(&object)?,
        }
        Ok(())
    }

    fn position(&self) -> [i64; 2] {
        [self.avatar.x, self.avatar.y]
    }

    fn view(&self) -> impl Serialize {
        &self.avatar
    }

    fn public_view(&self) -> impl Serialize {
        &self.avatar
    }
}

impl Avatar {
    fn place(&mut self, name: String, content: String) -> Result<(), Refusal> {
        if !(1..=NAME_CHARS).contains(&name.chars().count()) {
            return Err(format!("place.object: a name has 1 to {NAME_CHARS} characters").into());
        } else if content.len() != 64 || !content.bytes().all(|byte| byte.is_ascii_hexdigit()) {
            return Err("place.content: must be an object's hash, as `vnet content ls` shows it".into());
        }
        self.objects.insert(name, Object { x: self.x, y: self.y, content: content.to_ascii_lowercase(), uses: 0 });
        if self.objects.len() > MOST_OBJECTS {
            return Err(format!("place: a user has at most {MOST_OBJECTS} objects out").into());
        }
        Ok(())
    }

    fn operate(&mut self, name: &str) -> Result<(), Refusal> {
        let object = self.objects.get_mut(name).ok_or_else(|| no_object(name))?;
        object.uses = object.uses.saturating_add(1);
        Ok(())
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Hall {
    players: BTreeMap<String, Spot>,
    options: HallOptions,
}

#[derive(Clone, Default, Serialize, Deserialize)]
struct Spot {
    x: i64,
    y: i64,
}

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct HallOptions {
    /// A label, by which players find a hall.
    topic: String,
    private: bool,
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase", deny_unknown_fields)]
pub(crate) enum HallOperation {
    Move { dx: i64, dy: i64 },
}

impl Room for Hall {
    const KIND: &str = "hall";
    const SEATS: usize = 10;
    type Options = HallOptions;
    type Operation = HallOperation;
    type Event = ();

    fn new(_: &mut RoomContext<Self>, options: HallOptions) -> Result<Self, Refusal> {
        if options.topic.chars().count() > NAME_CHARS {
            return Err(format!("topic: must have at most {NAME_CHARS} characters").into());
        }
        Ok(Self { players: BTreeMap::new(), options })
    }

    fn join(&mut self, _: &mut RoomContext<Self>, user: &str, _: HallOptions) -> Result<(), Refusal> {
        self.players.insert(user.into(), Spot::default());
        Ok(())
    }

    fn apply(&mut self, _: &mut RoomContext<Self>, user: &str, operation: HallOperation) -> Result<(), Refusal> {
        let HallOperation::Move { dx, dy } = operation;
        let spot = self.players.get_mut(user).ok_or("you are not in this hall")?;
        *spot = Spot { x: step("dx", spot.x, dx)?, y: step("dy", spot.y, dy)? };
        Ok(())
    }

    fn leave(&mut self, _: &mut RoomContext<Self>, user: &str) {
        self.players.remove(user);
    }

    fn view(&self, _: &str) -> impl Serialize {
        BTreeMap::from([("players", &self.players)])
    }

    fn is_private(&self) -> bool {
        self.options.private
    }

    fn labels(&self) -> impl Serialize {
        BTreeMap::from([("topic", &self.options.topic)])
    }
}

fn no_object(name: &str) -> String {
    format!("no object named {name:?} has been placed")
}

fn step(field: &str, from: i64, by: i64) -> Result<i64, Refusal> {
    if (-LONGEST_STEP..=LONGEST_STEP).contains(&by) {
        Ok(from.saturating_add(by))
    } else {
        Err(format!("move.{field}: must be from -{LONGEST_STEP} to {LONGEST_STEP}, not {by}").into())
    }
}
