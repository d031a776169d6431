//! Fits a [`Game`] to the host, which deals in bytes. `docs/logic.md` gives the same interface for other languages.
//! Built-in logic runs through it too, with no WebAssembly between. It is not part of this crate's interface.

use std::borrow::Cow;
use std::marker::PhantomData;

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value};

use crate::{Context, Game, Refusal};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Hook {
    Create,
    Migrate,
    Apply,
    Receive,
    Returned,
    Step,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Input {
    State = 0,
    /// The operation or the event.
    Message = 1,
    Owner = 2,
    /// Whom the event is from, or was for.
    Peer = 3,
    Neighbors = 4,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Output {
    State = 0,
    View = 1,
    Refusal = 2,
}

pub trait Host {
    fn read(&self, input: Input) -> Cow<'_, [u8]>;
    fn write(&mut self, output: Output, bytes: &[u8]);
    fn place(&mut self, x: i64, y: i64);
    fn send(&mut self, to: &[u8], event: &[u8]);
    fn step_in(&mut self, cycles: u64);
    fn random(&mut self) -> u64;
    fn cycle(&self) -> u64;
    fn cycle_micros(&self) -> u64;
}

pub fn run<G: Game>(hook: Hook, host: &mut dyn Host) {
    match call::<G>(hook, &mut Context { host, game: PhantomData }).and_then(|game| Ok((store(&game)?, game))) {
        Ok((state, game)) => {
            host.write(Output::State, &state);
            host.write(Output::View, &json(&game.view()));
            let [x, y] = game.position();
            host.place(x, y);
        }
        Err(Refusal(reason)) => host.write(Output::Refusal, reason.as_bytes()),
    }
}

fn call<G: Game>(hook: Hook, context: &mut Context<G>) -> Result<G, Refusal> {
    if hook == Hook::Create {
        return Ok(G::new(context));
    }
    let mut game = load::<G>(&context.host.read(Input::State))?;
    match hook {
        Hook::Create | Hook::Migrate => {}
        Hook::Apply => {
            let operation = parse(&context.host.read(Input::Message))?;
            game.apply(context, operation)?;
        }
        Hook::Receive | Hook::Returned => {
            let (peer, event) =
                (context.text(Input::Peer), serde_json::from_slice(&context.host.read(Input::Message))?);
            if hook == Hook::Receive {
                game.receive(context, &peer, event)?
            } else {
                game.returned(context, &peer, event)
            }
        }
        Hook::Step => game.step(context),
    }
    Ok(game)
}

/// A stored format: JSON, after `vN ` unless the version is 0.
fn store<G: Game>(game: &G) -> Result<Vec<u8>, Refusal> {
    let json = json(game);
    // A number that is not finite is written as `null`, and no later call could load that.
    if std::str::from_utf8(&json)?.contains("null") {
        let why = |error| format!("the state would not load again, as when a number is NaN or infinite: {error}");
        serde_json::from_slice::<G>(&json).map_err(why)?;
    }
    Ok(if G::VERSION == 0 { json } else { [format!("v{} ", G::VERSION).into_bytes(), json].concat() })
}

fn load<G: Game>(state: &[u8]) -> Result<G, Refusal> {
    let (version, state) = match (state.first(), state.iter().position(|byte| *byte == b' ')) {
        (Some(b'v'), Some(space)) => (std::str::from_utf8(&state[1..space])?.parse()?, &state[space..]),
        _ => (0, state),
    };
    if version == G::VERSION {
        Ok(serde_json::from_slice(state)?)
    } else {
        G::migrate(version, serde_json::from_slice(state)?)
    }
}

pub(crate) fn json(value: &impl Serialize) -> Vec<u8> {
    serde_json::to_vec(value).unwrap_or_else(|error| panic!("a state, view or event is not JSON: {error}"))
}

/// Reads `op` first and the variant second, because serde's own tagged enums lose the name of a field that is wrong.
fn parse<T: DeserializeOwned>(operation: &[u8]) -> Result<T, Refusal> {
    if let Some(parsed) = parse_usual(operation) {
        return Ok(parsed);
    }
    let mut fields: Map<String, Value> =
        serde_json::from_slice(operation).map_err(|error| format!("an operation is a JSON object: {error}"))?;
    let Some(Value::String(name)) = fields.remove("op") else {
        return Err("an operation needs a string in the field `op`".into());
    };
    let variant = Value::Object(Map::from_iter([(name, Value::Object(fields))]));
    serde_path_to_error::deserialize(variant).map_err(|error| {
        if error.path().iter().len() == 0 { format!("op: {}", error.inner()).into() } else { error.into() }
    })
}

/// Nearly every operation is valid and begins with `op`. It can then be read with no map in between.
fn parse_usual<T: DeserializeOwned>(operation: &[u8]) -> Option<T> {
    let (name, fields) = std::str::from_utf8(operation).ok()?.strip_prefix(r#"{"op":""#)?.split_once('"')?;
    let fields = fields.strip_prefix(",\"").filter(|fields| !name.contains('\\') && !fields.contains("op\""))?;
    let variant = ["{\"", name, "\":{\"", fields, "}"].concat();
    serde_json::from_str(&variant).ok()
}
