//! The two kinds of room. A vault is stored and has a position, so it trades with its neighbors. A table is temporary.

use std::collections::BTreeMap;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use vnet_guest::v2::{self, Address, Lifetime, NoOptions, OldState, Refusal, RoomContext};

use super::{Action, Event, Message, Operation, Sends, View};
use crate::names::name;
use crate::system::entities::user_named;
use crate::system::journal::{Entry, Gift};

pub(in crate::system) const VAULT: &str = "vault";
pub(in crate::system) const TABLE: &str = "table";
pub(in crate::system) const SEATS: usize = 3;

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Room<const VERSION: u32, const IS_VAULT: bool> {
    view: View,
    /// How many messages each user has been sent.
    told: BTreeMap<usize, u64>,
}

impl<const VERSION: u32, const IS_VAULT: bool> Sends for RoomContext<'_, Room<VERSION, IS_VAULT>> {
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

impl<const VERSION: u32, const IS_VAULT: bool> v2::Room for Room<VERSION, IS_VAULT> {
    const KIND: &str = if IS_VAULT { VAULT } else { TABLE };
    const SEATS: usize = SEATS;
    const LIFETIME: Lifetime = if IS_VAULT { Lifetime::Stored } else { Lifetime::Temporary };
    const HOLD_SEAT: Duration = Duration::from_secs(5);
    const VERSION: u32 = VERSION;
    type Options = NoOptions;
    type Operation = Operation;
    type Event = Event;

    fn new(_: &mut RoomContext<Self>, _: NoOptions) -> Result<Self, Refusal> {
        Ok(Self::default())
    }

    fn join(&mut self, _: &mut RoomContext<Self>, user: &str, _: NoOptions) -> Result<(), Refusal> {
        self.view.head.append(Entry::Joined(user_named(user)));
        Ok(())
    }

    fn leave(&mut self, _: &mut RoomContext<Self>, user: &str) {
        self.view.head.append(Entry::Left(user_named(user)));
    }

    fn apply(&mut self, context: &mut RoomContext<Self>, user: &str, operation: Operation) -> Result<(), Refusal> {
        let member = user_named(user);
        match self.view.apply(context, member, operation)? {
            None => return Ok(()),
            Some(Action::Remove(other)) => context.remove(name(other).as_str()),
            Some(Action::End) if !IS_VAULT => context.end(),
            Some(_) => {}
        }
        let number = self.told.entry(member).or_default();
        *number += 1;
        context.tell(user, Message { number: *number, to: member, head: self.view.head });
        Ok(())
    }

    /// The state is about to be dropped, and the checkers need its history.
    fn end(&mut self, context: &mut RoomContext<Self>) {
        self.view.close_books(context);
        context.log(serde_json::json!(self.view.head));
    }

    fn receive(&mut self, context: &mut RoomContext<Self>, from: &Address, event: Event) -> Result<(), Refusal> {
        self.view.receive(context, from, event)
    }

    fn returned(&mut self, _: &mut RoomContext<Self>, _: &Address, event: Event) {
        self.view.take_back(event);
    }

    fn delivered(&mut self, _: &mut RoomContext<Self>, _: &Address, event: Event) {
        self.view.note_delivery(event);
    }

    /// No member can foresee what the others do.
    fn view(&self, user: &str) -> impl Serialize {
        View { secret: self.view.head, member: Some(user_named(user)), ..self.view.clone() }
    }

    fn position(&self) -> Option<[i64; 2]> {
        IS_VAULT.then_some(self.view.at)
    }

    fn public_view(&self) -> impl Serialize {
        &self.view
    }

    fn migrate(old: OldState) -> Result<Self, Refusal> {
        super::migrate(VERSION, old)
    }
}
