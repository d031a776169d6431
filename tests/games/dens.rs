//! A den is a stored room with a position and no seats. Players dig one where they stand, see it, and poke it.

use serde::{Deserialize, Serialize};
use vnet_guest::v2::{Address, Avatar, Context, Lifetime, Refusal, Room, RoomContext};

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Digger {
    x: i64,
    growls: u32,
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Operation {
    Go { x: i64 },
    Dig { den: String },
    Poke { den: String },
}

impl Avatar for Digger {
    type Operation = Operation;
    type Event = ();

    fn new(_: &mut Context<Self>) -> Self {
        Self::default()
    }

    fn apply(&mut self, context: &mut Context<Self>, operation: Operation) -> Result<(), Refusal> {
        match operation {
            Operation::Go { x } => self.x = x,
            Operation::Dig { den } => context.create_room(&den, Site { x: self.x }),
            Operation::Poke { den } => context.send(Address::Room(den), ()),
        }
        Ok(())
    }

    fn receive(&mut self, _: &mut Context<Self>, _: &Address, (): ()) -> Result<(), Refusal> {
        self.growls += 1;
        Ok(())
    }

    fn position(&self) -> [i64; 2] {
        [self.x, 0]
    }

    fn public_view(&self) -> impl Serialize {
        self
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Site {
    x: i64,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Den {
    site: Site,
    pokes: u32,
}

impl Room for Den {
    const KIND: &str = "den";
    const SEATS: usize = 0;
    const LIFETIME: Lifetime = Lifetime::Stored;
    type Options = Site;
    type Operation = vnet_guest::v2::Value;
    type Event = ();

    fn new(_: &mut RoomContext<Self>, site: Site) -> Result<Self, Refusal> {
        Ok(Self { site, pokes: 0 })
    }

    fn apply(&mut self, _: &mut RoomContext<Self>, _: &str, _: Self::Operation) -> Result<(), Refusal> {
        Err("a den has no members".into())
    }

    /// The fourth poke ends it.
    fn receive(&mut self, context: &mut RoomContext<Self>, from: &Address, (): ()) -> Result<(), Refusal> {
        self.pokes += 1;
        context.log("growl");
        context.send(from, ());
        if self.pokes == 4 {
            context.end();
        }
        Ok(())
    }

    fn view(&self, _: &str) -> impl Serialize {}

    fn position(&self) -> Option<[i64; 2]> {
        Some([self.site.x, 0])
    }

    fn public_view(&self) -> impl Serialize {
        self.pokes
    }
}

#[cfg(target_arch = "wasm32")]
vnet_guest::v2::export!(Digger, rooms: [Den]);
