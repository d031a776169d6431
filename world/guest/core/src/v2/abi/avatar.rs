//! Calling an [`Avatar`].

use std::marker::PhantomData;

use super::{Hook, Host, Input, Output, read_event, start_watching};
use crate::abi::{json, parse};
use crate::v2::{Avatar, Context, Refusal, state};

pub(super) fn call<A: Avatar>(slot: &mut Option<A>, hook: Hook, host: &mut dyn Host) -> Result<(), Refusal> {
    let context = &mut Context { host, avatar: PhantomData };
    let avatar = match hook {
        Hook::Create => slot.insert(A::new(context)),
        Hook::Load => slot.insert(state::load(&context.host.read(Input::State), A::VERSION, A::migrate)?),
        _ => slot.as_mut().ok_or("no state is loaded")?,
    };
    let is_public = || context.host.read(Input::Peer).is_empty();
    let output = match hook {
        Hook::Save => Some((Output::State, state::save(avatar, A::VERSION, A::FORMAT)?)),
        Hook::Inspect => Some((Output::State, serde_json::to_vec(avatar)?)),
        Hook::View if is_public() => Some((Output::View, json(&avatar.public_view()))),
        Hook::View => Some((Output::View, json(&avatar.view()))),
        _ => None,
    };
    if let Some((output, bytes)) = output {
        context.host.write(output, &bytes);
        return Ok(());
    }
    match hook {
        Hook::Create | Hook::Load => start_watching(A::WATCH, context.host),
        Hook::Apply => {
            let operation = parse(&context.host.read(Input::Payload))?;
            avatar.apply(context, operation)?;
        }
        Hook::Receive => {
            let (from, event) = read_event(context.host)?;
            avatar.receive(context, &from, event)?;
        }
        Hook::Returned => {
            let (to, event) = read_event(context.host)?;
            avatar.returned(context, &to, event);
        }
        Hook::Delivered => {
            let (to, transfer) = read_event(context.host)?;
            avatar.delivered(context, &to, transfer);
        }
        Hook::Step => avatar.step(context),
        Hook::Arrived => avatar.arrived(context),
        Hook::Left => avatar.left(context),
        _ => {}
    }
    let [x, y] = avatar.position();
    context.host.place(x, y);
    Ok(())
}
