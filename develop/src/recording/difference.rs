//! Saying where two runs of a recording part.

use serde::Serialize;
use serde_json::Value;

const MOST_FIELDS: usize = 10;

#[derive(Clone, Debug, Serialize)]
pub struct Difference {
    pub cycle: u64,
    /// Such as "the state" or "a view".
    pub what: &'static str,
    /// The first fields of the state that differ.
    pub fields: Vec<Field>,
    /// The operations of that cycle.
    pub operations: Vec<Operation>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Field {
    /// A JSON pointer.
    pub path: String,
    pub recorded: Value,
    pub replayed: Value,
}

#[derive(Clone, Debug, Serialize)]
pub struct Operation {
    pub user: String,
    /// It is a string if the bytes are no JSON.
    pub operation: Value,
}

impl Operation {
    pub(super) fn all_of(cycle: &vnet_protocol::RecordedCycle) -> Vec<Self> {
        let parse = |bytes| serde_json::from_slice(bytes).unwrap_or_else(|_| String::from_utf8_lossy(bytes).into());
        cycle.operations().map(|(user, bytes)| Self { user: user.as_str().into(), operation: parse(bytes) }).collect()
    }
}

pub(super) fn compare(path: String, recorded: &Value, replayed: &Value, found: &mut Vec<Field>) {
    match (recorded, replayed) {
        _ if recorded == replayed || found.len() == MOST_FIELDS => {}
        (Value::Object(ours), Value::Object(theirs)) => {
            for key in ours.keys().chain(theirs.keys().filter(|key| !ours.contains_key(*key))) {
                let path = format!("{path}/{}", key.replace('~', "~0").replace('/', "~1"));
                compare(path, &recorded[key], &replayed[key], found);
            }
        }
        (Value::Array(ours), Value::Array(theirs)) => {
            for index in 0..ours.len().max(theirs.len()) {
                compare(format!("{path}/{index}"), &recorded[index], &replayed[index], found);
            }
        }
        _ => found.push(Field { path, recorded: recorded.clone(), replayed: replayed.clone() }),
    }
}
