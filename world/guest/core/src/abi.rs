//! Fits a [`Game`] to the host, which deals in bytes. `docs/abi.md` gives the same interface for other languages.
//! It is not part of this crate's interface.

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
    match call::<G>(hook, &mut Context { host, game: PhantomData })
        .and_then(|game| Ok((store_json(&game, G::VERSION)?, game)))
    {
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
pub(crate) fn store_json<T: Serialize + DeserializeOwned>(state: &T, version: u32) -> Result<Vec<u8>, Refusal> {
    let json = json(state);
    // A number that is not finite is written as `null`, and no later call could load that.
    if std::str::from_utf8(&json)?.contains("null") {
        let why = |error| format!("the state would not load again, as when a number is NaN or infinite: {error}");
        serde_json::from_slice::<T>(&json).map_err(why)?;
    }
    Ok(if version == 0 { json } else { [format!("v{version} ").into_bytes(), json].concat() })
}

/// A state's version, and what follows it.
pub fn split_version(state: &[u8]) -> (u32, &[u8]) {
    let split = || {
        let state = state.strip_prefix(b"v")?;
        let space = state.iter().position(|byte| *byte == b' ')?;
        Some((std::str::from_utf8(&state[..space]).ok()?.parse().ok()?, &state[space + 1..]))
    };
    split().unwrap_or((0, state))
}

fn load<G: Game>(state: &[u8]) -> Result<G, Refusal> {
    let (version, state) = split_version(state);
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
pub(crate) fn parse<T: DeserializeOwned>(operation: &[u8]) -> Result<T, Refusal> {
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_state_keeps_its_version_and_is_refused_if_a_number_is_not_finite() {
        let stored = |number: f64, version| store_json(&(number, None::<u8>), version);
        assert_eq!([stored(0.1, 0), stored(0.1, 12)], [Ok("[0.1,null]".into()), Ok("v12 [0.1,null]".into())]);
        assert!(stored(f64::NAN, 0).unwrap_err().0.contains("NaN or infinite"));
        for (state, version, rest) in [("v12 [ ]", 12, "[ ]"), ("[ ]", 0, "[ ]"), ("very old", 0, "very old")] {
            assert_eq!(split_version(state.as_bytes()), (version, rest.as_bytes()));
        }
    }
}
