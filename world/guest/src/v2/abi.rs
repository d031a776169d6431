//! Fits an [`Avatar`] to the host, which deals in bytes. `docs/abi.md` gives the same interface for other languages.
//! Built-in logic runs through it too, with no WebAssembly between. It is not part of this crate's interface.

use std::borrow::Cow;
use std::marker::PhantomData;

use super::{Avatar, Context, Refusal, Watch, state};
use crate::abi::{json, parse};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Hook {
    Create,
    Load,
    Save,
    View,
    Inspect,
    Apply,
    Receive,
    Returned,
    Step,
    Arrived,
    Left,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Input {
    State = 0,
    /// The operation or the event.
    Payload = 1,
    /// The entity's name.
    Name = 2,
    /// The sender, the recipient, the viewer, or the player who has arrived or left.
    Peer = 3,
    Neighbors = 4,
    Nearby = 5,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Output {
    State = 0,
    View = 1,
    Refusal = 2,
    Panic = 3,
    Log = 4,
}

pub trait Host {
    fn read(&self, input: Input) -> Cow<'_, [u8]>;
    fn write(&mut self, output: Output, bytes: &[u8]);
    fn place(&mut self, x: i64, y: i64);
    fn send(&mut self, to: &[u8], event: &[u8]);
    fn tell(&mut self, to: &[u8], message: &[u8]);
    fn step_in(&mut self, cycles: u64);
    fn watch(&mut self, level: u64);
    fn random(&mut self) -> u64;
    fn cycle(&self) -> u64;
    fn cycle_micros(&self) -> u64;
    fn unix_millis(&self) -> u64;
}

/// Holds the avatar from one call of a cycle to the next. Undoing a call is the host's work.
#[derive(Clone)]
pub struct Runner<A>(Option<A>);

impl<A: Avatar> Runner<A> {
    pub const EMPTY: Self = Self(None);

    pub fn run(&mut self, hook: Hook, host: &mut dyn Host) {
        if let Err(Refusal(reason)) = self.call(hook, &mut Context { host, avatar: PhantomData }) {
            host.write(Output::Refusal, reason.as_bytes());
        }
    }

    fn call(&mut self, hook: Hook, context: &mut Context<A>) -> Result<(), Refusal> {
        let avatar = match hook {
            Hook::Create => self.0.insert(A::new(context)),
            Hook::Load => self.0.insert(state::load(&context.host.read(Input::State))?),
            _ => self.0.as_mut().ok_or("no state is loaded")?,
        };
        let mut output = |output, bytes: Vec<u8>| {
            context.host.write(output, &bytes);
            Ok(())
        };
        match hook {
            Hook::Save => return output(Output::State, state::save(avatar)?),
            Hook::Inspect => return output(Output::State, serde_json::to_vec(avatar)?),
            Hook::View => {
                let is_public = context.host.read(Input::Peer).is_empty();
                let view = if is_public { json(&avatar.public_view()) } else { json(&avatar.view()) };
                context.host.write(Output::View, &view);
                return Ok(());
            }
            Hook::Create | Hook::Load if A::WATCH != Watch::Nothing => context.host.watch(A::WATCH as u64),
            Hook::Create | Hook::Load => {}
            Hook::Apply => {
                let operation = parse(&context.host.read(Input::Payload))?;
                avatar.apply(context, operation)?;
            }
            Hook::Receive | Hook::Returned => {
                let peer = context.text(Input::Peer);
                let event = serde_json::from_slice(&context.host.read(Input::Payload))?;
                if hook == Hook::Receive {
                    avatar.receive(context, &peer, event)?;
                } else {
                    avatar.returned(context, &peer, event);
                }
            }
            Hook::Step => avatar.step(context),
            Hook::Arrived => avatar.arrived(context),
            Hook::Left => avatar.left(context),
        }
        let [x, y] = avatar.position();
        context.host.place(x, y);
        Ok(())
    }
}
