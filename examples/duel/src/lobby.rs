//! Where players talk, and wait for an opponent.

use serde::{Deserialize, Serialize};
use vnet_guest::v2::{NoOptions, Refusal, Room, RoomContext};

use crate::table::Invitation;

#[derive(Default, Serialize, Deserialize)]
pub struct Lobby {
    waiting: Option<String>,
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Operation {
    Say { text: String },
    Ready {},
}

#[derive(Serialize)]
#[serde(rename_all = "lowercase")]
enum Message<'a> {
    Said {
        user: &'a str,
        text: &'a str,
    },
    /// The room to join.
    Table(&'a str),
}

impl Room for Lobby {
    const KIND: &str = "lobby";
    const SEATS: usize = 64;
    type Options = NoOptions;
    type Operation = Operation;
    type Event = ();

    fn new(_: &mut RoomContext<Self>, _: NoOptions) -> Result<Self, Refusal> {
        Ok(Self::default())
    }

    fn apply(&mut self, context: &mut RoomContext<Self>, user: &str, operation: Operation) -> Result<(), Refusal> {
        match operation {
            Operation::Say { text } => context.tell_all(Message::Said { user, text: &text }),
            Operation::Ready {} => match self.waiting.take_if(|other| other != user) {
                None => self.waiting = Some(user.into()),
                Some(other) => {
                    let table = format!("table/{:016x}", context.random());
                    let invited = vec![other, user.into()];
                    invited.iter().for_each(|player| context.tell(player, Message::Table(&table)));
                    context.create_room(&table, Invitation { invited });
                }
            },
        }
        Ok(())
    }

    fn disconnected(&mut self, context: &mut RoomContext<Self>, user: &str) {
        self.leave(context, user);
    }

    fn leave(&mut self, _: &mut RoomContext<Self>, user: &str) {
        self.waiting.take_if(|waiting| waiting == user);
    }

    fn view(&self, _: &str) -> impl Serialize {
        self
    }
}
