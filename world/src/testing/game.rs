//! A game's own types as logic, called as native code.

use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use vnet_guest::v2::abi::{Description, Host, Input, KindList, Kinds, RoomKind, Runner};
use vnet_guest::v2::{Avatar, NoAvatar, Room};
use vnet_protocol::Refusal;

use crate::logic::{Call, Code, Engine, Hook, Running};
use crate::{Limits, Logic};

type Run = Box<dyn FnMut(Hook, &mut dyn Host) + Send + Sync>;

fn make<A: Avatar + Send + Sync + 'static, K: Kinds + Send + Sync + 'static>() -> Run {
    let mut runner = Runner::<A, K>::EMPTY;
    Box::new(move |hook, host| runner.run(hook, host))
}

#[derive(Clone)]
pub(super) struct Game {
    /// By the kind of room. The avatar's kind is empty.
    runners: BTreeMap<Vec<u8>, fn() -> Run>,
    version: u32,
    rooms: Vec<RoomKind>,
}

impl Game {
    pub(super) fn new() -> Self {
        let mut game = Self { runners: BTreeMap::new(), version: 0, rooms: Vec::new() };
        game.set_avatar::<NoAvatar>();
        game
    }

    pub(super) fn set_avatar<A: Avatar + Send + Sync + 'static>(&mut self) {
        self.runners.insert(Vec::new(), make::<A, ()>);
        self.version = A::VERSION;
    }

    pub(super) fn add_room<R: Room + Send + Sync + 'static>(&mut self) {
        self.runners.insert(R::KIND.into(), make::<NoAvatar, KindList<R, ()>>);
        KindList::<R, ()>::describe(&mut self.rooms);
    }

    pub(super) fn logic(&self) -> Logic {
        let description = Description { rooms: self.rooms.clone(), ..Description::default() };
        Logic::of(Arc::new(self.runners.clone()), self.version, description)
    }
}

impl Code for BTreeMap<Vec<u8>, fn() -> Run> {
    fn start(&self, _: Option<&Limits>) -> Result<Running, Refusal> {
        Ok(Box::new(Native { runners: self.clone(), run: None }))
    }
}

struct Native {
    runners: BTreeMap<Vec<u8>, fn() -> Run>,
    run: Option<Run>,
}

impl Engine for Native {
    fn run(&mut self, hook: Hook, mut call: Box<Call>) -> Box<Call> {
        let run = self.run.get_or_insert_with(|| self.runners[&*call.read(Input::Kind)]());
        if let Err(panic) = catch_unwind(AssertUnwindSafe(|| run(hook, &mut *call))) {
            let text = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref().copied());
            call.panic(format!("panicked: {}", text.unwrap_or_default()));
        }
        call
    }

    fn save(&mut self) {
        unreachable!("a test world saves the state after each call, and so needs no savepoint")
    }

    fn undo(&mut self) {
        unreachable!("no savepoint was made")
    }
}
