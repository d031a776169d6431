//! World chat, for more players than one room seats. Each joins any `channel`. Channels send every line to one hub, which
//! passes it on to all of them, so that everybody reads the lines in one order.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};
use vnet_guest::v2::{Address, Lifetime, NoOptions, Refusal, Room, RoomContext};

use crate::Transfer;
use crate::board::NoOperation;

const LINE_CHARACTERS: usize = 100;

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Chat {
    Subscribe,
    Unsubscribe,
    Line(Line),
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Line {
    user: String,
    text: String,
}

#[derive(Serialize, Deserialize)]
pub struct Channel {}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Operation {
    Say { text: String },
}

fn tell_hub(context: &mut RoomContext<Channel>, chat: Chat) {
    context.transfer(Address::Room("hub/world".into()), Transfer::Chat(chat));
}

impl Room for Channel {
    const KIND: &str = "channel";
    const SEATS: usize = 128;
    type Options = NoOptions;
    type Operation = Operation;
    type Event = Transfer;

    fn new(context: &mut RoomContext<Self>, _: NoOptions) -> Result<Self, Refusal> {
        tell_hub(context, Chat::Subscribe);
        Ok(Self {})
    }

    fn apply(&mut self, context: &mut RoomContext<Self>, user: &str, operation: Operation) -> Result<(), Refusal> {
        let Operation::Say { text } = operation;
        if text.chars().count() > LINE_CHARACTERS {
            return Err("that line is too long".into());
        }
        tell_hub(context, Chat::Line(Line { user: user.into(), text }));
        Ok(())
    }

    fn receive(&mut self, context: &mut RoomContext<Self>, _: &Address, transfer: Transfer) -> Result<(), Refusal> {
        let Transfer::Chat(Chat::Line(line)) = transfer else { return Err("a channel takes only lines".into()) };
        context.tell_all(line);
        Ok(())
    }

    /// Transfers keep their order, even from one room of a name to the next.
    fn end(&mut self, context: &mut RoomContext<Self>) {
        tell_hub(context, Chat::Unsubscribe);
    }

    fn view(&self, _: &str) -> impl Serialize {
        self
    }
}

#[derive(Default, Serialize, Deserialize)]
pub struct Hub {
    channels: BTreeSet<Address>,
}

impl Room for Hub {
    const KIND: &str = "hub";
    const SEATS: usize = 0;
    const LIFETIME: Lifetime = Lifetime::Stored;
    type Options = NoOptions;
    type Operation = NoOperation;
    type Event = Transfer;

    fn new(_: &mut RoomContext<Self>, _: NoOptions) -> Result<Self, Refusal> {
        Ok(Self::default())
    }

    fn apply(&mut self, _: &mut RoomContext<Self>, _: &str, operation: NoOperation) -> Result<(), Refusal> {
        match operation {}
    }

    fn receive(&mut self, context: &mut RoomContext<Self>, from: &Address, transfer: Transfer) -> Result<(), Refusal> {
        let Transfer::Chat(chat) = transfer else { return Err("a hub takes only chat".into()) };
        match chat {
            Chat::Subscribe => _ = self.channels.insert(from.clone()),
            Chat::Unsubscribe => _ = self.channels.remove(from),
            Chat::Line(line) => {
                for channel in &self.channels {
                    context.transfer(channel, Transfer::Chat(Chat::Line(line.clone())));
                }
            }
        }
        Ok(())
    }

    fn view(&self, _: &str) -> impl Serialize {}
}
