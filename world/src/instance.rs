//! Fits any [`Logic`] to the protocol, which deals in bytes.

use bytes::Bytes;
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value};
use vnet_protocol::{Application, BadSnapshot, Refusal, UserName};

use crate::{Logic, Plaza};

/// One copy of one group's state. Its view is a JSON object from user to avatar.
pub struct Instance(Box<dyn Erased>);

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("there is no built-in logic named {0:?}")]
pub struct UnknownLogic(String);

impl Instance {
    pub fn new<L: Logic>(owner: &UserName) -> Self {
        Self(Box::new(L::new(owner.as_str())))
    }

    pub fn builtin(name: &str, owner: &UserName) -> Result<Self, UnknownLogic> {
        match name {
            "plaza" => Ok(Self::new::<Plaza>(owner)),
            _ => Err(UnknownLogic(name.into())),
        }
    }
}

trait Erased: Send {
    fn apply(&mut self, from: &str, operation: &[u8]) -> Result<(), Refusal>;
    fn view(&self) -> Bytes;
    fn snapshot(&self) -> Bytes;
    fn restore(&mut self, snapshot: &[u8]) -> serde_json::Result<()>;
    fn duplicate(&self) -> Box<dyn Erased>;
}

impl<L: Logic> Erased for L {
    fn apply(&mut self, from: &str, operation: &[u8]) -> Result<(), Refusal> {
        Logic::apply(self, from, parse(operation)?)
    }

    fn view(&self) -> Bytes {
        to_json(&self.avatars())
    }

    fn snapshot(&self) -> Bytes {
        to_json(self)
    }

    fn restore(&mut self, snapshot: &[u8]) -> serde_json::Result<()> {
        serde_json::from_slice(snapshot).map(|state| *self = state)
    }

    fn duplicate(&self) -> Box<dyn Erased> {
        Box::new(self.clone())
    }
}

fn to_json(value: &impl Serialize) -> Bytes {
    serde_json::to_vec(value).expect("a logic's state is JSON").into()
}

/// Reads `op` first and the variant second, because serde's own tagged enums lose the name of a field that is wrong.
fn parse<T: DeserializeOwned>(operation: &[u8]) -> Result<T, Refusal> {
    let mut fields: Map<String, Value> = serde_json::from_slice(operation)
        .map_err(|error| Refusal::new(format!("an operation is a JSON object: {error}")))?;
    let Some(Value::String(name)) = fields.remove("op") else {
        return Err(Refusal::new("an operation needs a string in the field `op`"));
    };
    serde_path_to_error::deserialize(Value::Object(Map::from_iter([(name, Value::Object(fields))]))).map_err(|error| {
        Refusal::new(if error.path().iter().len() == 0 { format!("op: {}", error.inner()) } else { error.to_string() })
    })
}

impl Clone for Instance {
    fn clone(&self) -> Self {
        Self(self.0.duplicate())
    }
}

impl Application for Instance {
    fn apply(&mut self, from: &UserName, operation: &[u8]) -> Result<(), Refusal> {
        self.0.apply(from.as_str(), operation)
    }

    fn view(&self) -> Bytes {
        self.0.view()
    }

    fn snapshot(&self) -> Bytes {
        self.0.snapshot()
    }

    fn restore(&mut self, snapshot: &[u8]) -> Result<(), BadSnapshot> {
        self.0.restore(snapshot).map_err(|error| BadSnapshot(error.to_string()))
    }
}
