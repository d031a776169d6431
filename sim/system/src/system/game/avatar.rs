//! The avatar. It sends gifts from every hook that can, and panics if its clock goes back.

use serde::{Deserialize, Serialize};
use vnet_guest::v2::{self, Address, Context, NoOptions, OldState, Refusal, Watch};

use super::{Action, ENDOWMENT, Event, HOMES, Message, Operation, Sends, TOGGLE_CYCLES, VAULT, View, migrate};
use crate::system::entities;
use crate::system::journal::{Gift, GiftKind};

#[derive(Clone, Default, Serialize, Deserialize)]
pub(in crate::system) struct Avatar<const VERSION: u32> {
    pub(in crate::system) view: View,
    /// Gifts that its next steps are to send.
    pledged: u8,
    /// While it is set, the `returned` hook fails.
    pub(in crate::system) jammed: bool,
    pub(in crate::system) toggle: bool,
    /// Stands for the steps, the numbers drawn and the neighbors at the time.
    noise: u64,
    /// How many messages it has sent.
    pub(in crate::system) told: u64,
    /// The time of the last operation.
    pub(in crate::system) unix_millis: u64,
    /// Where the second version has seen its neighbors, as of its last step.
    pub(in crate::system) nearby: Vec<[i64; 2]>,
}

impl<const VERSION: u32> Sends for Context<'_, Avatar<VERSION>> {
    fn draw(&mut self) -> u64 {
        self.random()
    }

    fn send_gift(&mut self, to: Address, gift: Gift) {
        self.send(to, Event::Gift(gift));
    }

    fn send_transfer(&mut self, to: Address, transfer: Event) {
        self.transfer(to, transfer);
    }

    fn wait_for_storage(&mut self) {
        self.settle_when_stored();
    }
}

impl<const VERSION: u32> v2::Avatar for Avatar<VERSION> {
    type Operation = Operation;
    type Event = Event;
    const VERSION: u32 = VERSION;
    const WATCH: Watch = if VERSION == 2 { Watch::Views } else { Watch::Nothing };
    const HAS_SECRETS: bool = VERSION != 1;

    fn new(context: &mut Context<Self>) -> Self {
        let at =
            HOMES.with_borrow(|homes| homes.get(&entities::user_named(&context.owner())).copied().unwrap_or_default());
        Self { view: View { at, goods: ENDOWMENT, ..View::default() }, ..Self::default() }
    }

    fn apply(&mut self, context: &mut Context<Self>, operation: Operation) -> Result<(), Refusal> {
        let owner = entities::user_named(&context.owner());
        match self.view.apply(context, owner, operation)? {
            None => return Ok(()),
            Some(Action::Pledge(gifts)) => {
                self.pledged = gifts;
                context.step_in(1);
            }
            Some(Action::Jam(jammed)) => self.jammed = jammed,
            Some(Action::MakeRoom(number)) => context.create_room(&format!("{VAULT}/{number}"), NoOptions {}),
            Some(_) => {}
        }
        if Self::HAS_SECRETS {
            self.view.secret = self.view.head;
        }
        assert!(self.unix_millis <= context.unix_millis(), "the logic's clock has gone back");
        self.unix_millis = context.unix_millis();
        self.told += 1;
        context.tell(Message { number: self.told, to: owner, head: self.view.head });
        Ok(())
    }

    fn receive(&mut self, context: &mut Context<Self>, from: &Address, event: Event) -> Result<(), Refusal> {
        self.view.receive(context, from, event)
    }

    fn returned(&mut self, context: &mut Context<Self>, to: &Address, event: Event) {
        self.view.take_back(event);
        if self.jammed {
            // An event for the sender itself fails the whole call.
            context.send(context.owner(), event);
        } else if let Event::Gift(gift) = event
            && gift.kind == GiftKind::Unwanted
            && gift.id.is_multiple_of(4)
        {
            self.view.give(context, entities::number_of(to.name()), GiftKind::Plain, None);
        }
    }

    fn delivered(&mut self, _: &mut Context<Self>, _: &Address, event: Event) {
        self.view.note_delivery(event);
    }

    fn step(&mut self, context: &mut Context<Self>) {
        if self.pledged > 0 {
            self.pledged -= 1;
            if let Some(neighbor) = context.neighbors().first() {
                let kind = if self.pledged.is_multiple_of(2) { GiftKind::Unwanted } else { GiftKind::Plain };
                self.view.give(context, entities::user_named(neighbor), kind, None);
            }
            context.step_in(2);
        } else if super::STANDS_STILL.get() {
            context.step_in(u64::MAX);
        } else if VERSION == 1 {
            self.toggle ^= true;
            context.step_in(TOGGLE_CYCLES);
        } else {
            self.noise = self.noise.rotate_left(VERSION) ^ context.random() ^ context.neighbors().len() as u64;
            self.nearby = context.nearby().iter().filter_map(|neighbor| Some(neighbor.view::<View>()?.at)).collect();
            context.step_in(8);
        }
    }

    fn arrived(&mut self, context: &mut Context<Self>) {
        context.log("arrived");
    }

    fn left(&mut self, context: &mut Context<Self>) {
        context.log("left");
    }

    fn migrate(old: OldState) -> Result<Self, Refusal> {
        migrate(VERSION, old)
    }

    fn position(&self) -> [i64; 2] {
        self.view.at
    }

    fn view(&self) -> impl Serialize {
        &self.view
    }

    fn public_view(&self) -> impl Serialize {
        &self.view
    }
}
