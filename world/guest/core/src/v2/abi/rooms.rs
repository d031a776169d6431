//! Calling a [`Room`], of whichever of a module's kinds it is.

use std::marker::PhantomData;

use serde::de::DeserializeOwned;

use super::{Hook, Host, Input, Listing, Output, RoomKind, read_event, start_watching};
use crate::abi::{json, parse};
use crate::v2::{Context, Refusal, Room, RoomContext, state};

/// A list of kinds, of which at most one holds a room. The empty list is `()`.
pub trait Kinds {
    const EMPTY: Self;

    fn describe(kinds: &mut Vec<RoomKind>);

    /// Calls the room of that kind, or with no kind the room that is held. Returns `None` if there is no such room.
    fn call(&mut self, kind: Option<&[u8]>, hook: Hook, host: &mut dyn Host) -> Option<Result<(), Refusal>>;
}

impl Kinds for () {
    const EMPTY: Self = ();

    fn describe(_: &mut Vec<RoomKind>) {}

    fn call(&mut self, _: Option<&[u8]>, _: Hook, _: &mut dyn Host) -> Option<Result<(), Refusal>> {
        None
    }
}

/// One kind, and the rest of the list.
#[derive(Clone)]
pub struct KindList<R, Rest>(Option<R>, Rest);

impl<R: Room, Rest: Kinds> Kinds for KindList<R, Rest> {
    const EMPTY: Self = Self(None, Rest::EMPTY);

    fn describe(kinds: &mut Vec<RoomKind>) {
        kinds.push(RoomKind::of::<R>());
        Rest::describe(kinds);
    }

    fn call(&mut self, kind: Option<&[u8]>, hook: Hook, host: &mut dyn Host) -> Option<Result<(), Refusal>> {
        if kind.map_or(self.0.is_some(), |kind| kind == R::KIND.as_bytes()) {
            Some(call(&mut self.0, hook, host))
        } else {
            self.1.call(kind, hook, host)
        }
    }
}

fn read_options<T: DeserializeOwned>(host: &dyn Host) -> Result<T, Refusal> {
    let options = host.read(Input::Payload);
    let read = serde_path_to_error::deserialize(&mut serde_json::Deserializer::from_slice(&options));
    read.map_err(|error| format!("bad options: {error}").into())
}

fn call<R: Room>(slot: &mut Option<R>, hook: Hook, host: &mut dyn Host) -> Result<(), Refusal> {
    let context = &mut RoomContext { general: Context { host, avatar: PhantomData }, room: PhantomData };
    let room = match hook {
        Hook::Create => {
            let options = read_options(context.host)?;
            slot.insert(R::new(context, options)?)
        }
        Hook::Load => slot.insert(state::load(&context.host.read(Input::State), R::VERSION, R::migrate)?),
        _ => slot.as_mut().ok_or("no state is loaded")?,
    };
    if matches!(hook, Hook::Save | Hook::Inspect | Hook::View) {
        return show(room, hook, context);
    }
    let user = context.text(Input::Peer);
    match hook {
        Hook::Create | Hook::Load => start_watching(R::WATCH, context.host),
        // The host knows only what the last cycle has left.
        Hook::Join if room.is_locked() => return Err("the room is locked".into()),
        Hook::Join => {
            let options = read_options(context.host)?;
            room.join(context, &user, options)?;
        }
        Hook::Apply => {
            let operation = parse(&context.host.read(Input::Payload))?;
            room.apply(context, &user, operation)?;
        }
        Hook::Receive => {
            let (from, event) = read_event(context.host)?;
            room.receive(context, &from, event)?;
        }
        Hook::Returned => {
            let (to, event) = read_event(context.host)?;
            room.returned(context, &to, event);
        }
        Hook::Delivered => {
            let (to, transfer) = read_event(context.host)?;
            room.delivered(context, &to, transfer);
        }
        Hook::Step => room.step(context),
        Hook::Disconnected => room.disconnected(context, &user),
        Hook::Reconnected => room.reconnected(context, &user),
        Hook::Leave => room.leave(context, &user),
        Hook::End => room.end(context),
        _ => {}
    }
    if let Some([x, y]) = room.position() {
        context.host.place(x, y);
    }
    Ok(())
}

fn show<R: Room>(room: &R, hook: Hook, context: &mut RoomContext<R>) -> Result<(), Refusal> {
    if hook == Hook::Save {
        let listing = Listing { is_locked: room.is_locked(), is_private: room.is_private(), labels: room.labels() };
        context.host.write(Output::Listing, &json(&listing));
        context.host.write(Output::State, &state::save(room, R::VERSION, R::FORMAT)?);
    } else if hook == Hook::Inspect {
        context.host.write(Output::State, &serde_json::to_vec(room)?);
    } else {
        let user = context.text(Input::Peer);
        let view = if user.is_empty() { json(&room.public_view()) } else { json(&room.view(&user)) };
        context.host.write(Output::View, &view);
    }
    Ok(())
}
