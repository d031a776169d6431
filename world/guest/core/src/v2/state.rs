//! A state as bytes. This is a stored format.
//!
//! A state begins with `vN` and a space, where `N` is the game's version. JSON follows, or else a zero byte and postcard.
//! JSON of version 0 has nothing before it. So the JSON states of both versions of this crate are the same.

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::Refusal;
use crate::abi::{split_version, store_json};

const BINARY: u8 = 0;

/// How a state is saved.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// Fields are found by their names, so a field with a default can be added without a migration.
    Json,
    /// [Postcard](https://docs.rs/postcard), which is several times smaller and quicker. Fields are found by their
    /// order, so every change of the state's shape needs a new version. It cannot hold [`Value`](super::Value), or
    /// serde's `flatten`, `tag`, `untagged` and `skip_serializing_if`: a call that leaves such a state is refused.
    Binary,
}

/// A state that another version of the game has saved.
pub struct OldState<'a> {
    version: u32,
    bytes: &'a [u8],
}

impl OldState<'_> {
    /// The `VERSION` of the game that has saved it.
    pub fn version(&self) -> u32 {
        self.version
    }

    /// The `FORMAT` of the game that has saved it.
    pub fn format(&self) -> Format {
        if self.bytes.first() == Some(&BINARY) { Format::Binary } else { Format::Json }
    }

    /// The migration of a game that has none of its own.
    pub(super) fn migrate_by_names<T: DeserializeOwned>(&self) -> Result<T, Refusal> {
        match self.format() {
            Format::Json => self.read(),
            _ => Err(format!("a binary state of version {} needs a `migrate` of the game's own", self.version).into()),
        }
    }

    /// Reads it as the type that it had then. JSON can also be read as a [`Value`](super::Value).
    pub fn read<T: DeserializeOwned>(&self) -> Result<T, Refusal> {
        match self.format() {
            Format::Binary => read_binary(&self.bytes[1..]),
            // The second way is slower, and names the field that is wrong.
            Format::Json => serde_json::from_slice(self.bytes).or_else(|error| {
                serde_path_to_error::deserialize::<_, T>(&mut serde_json::Deserializer::from_slice(self.bytes))?;
                Err(error.into())
            }),
        }
    }
}

fn read_binary<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, Refusal> {
    match postcard::take_from_bytes(bytes) {
        Ok((state, [])) => Ok(state),
        Ok((_, rest)) => Err(format!("a binary state has {} bytes more than its type", rest.len()).into()),
        Err(error) => Err(format!("a binary state does not fit its type: {error}").into()),
    }
}

pub(super) fn load<T: DeserializeOwned>(
    state: &[u8],
    own_version: u32,
    migrate: fn(OldState) -> Result<T, Refusal>,
) -> Result<T, Refusal> {
    let (version, bytes) = split_version(state);
    let old = OldState { version, bytes };
    if version == own_version { old.read() } else { migrate(old) }
}

pub(super) fn save<T: Serialize + DeserializeOwned>(
    value: &T,
    version: u32,
    format: Format,
) -> Result<Vec<u8>, Refusal> {
    if format == Format::Json {
        return store_json(value, version);
    }
    let mut header = format!("v{version} ").into_bytes();
    header.push(BINARY);
    let start = header.len();
    let state = postcard::to_extend(value, header)?;
    // Postcard writes some types that it cannot read. Saving one would lose the state for good.
    read_binary::<T>(&state[start..]).map_err(|Refusal(why)| format!("the state would not load again: {why}"))?;
    Ok(state)
}
