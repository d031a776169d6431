//! One entry point for each decoder, which takes any bytes and panics if a promise is broken.
//!
//! What decodes is also used, by a running group or a real volume, since most faults lie behind the decoding. The tests
//! beside this crate feed the entry points with seeded damage, and `fuzzer/run` feeds them with libFuzzer.

pub mod inventory;
mod manifest;
mod play;
pub mod player;
pub mod two_groups;
pub mod volume;

use serde::Serialize;
use serde::de::DeserializeOwned;

pub struct Decoder {
    pub name: &'static str,
    /// Says whether the input was accepted.
    pub feed: fn(&[u8]) -> bool,
    /// Inputs that it accepts.
    pub samples: fn() -> Vec<Vec<u8>>,
}

pub const DECODERS: &[Decoder] = &[
    Decoder { name: "player", feed: player::feed, samples: player::samples },
    Decoder { name: "frames", feed: play::frames, samples: play::frame_samples },
    Decoder { name: "group_message", feed: play::group_message, samples: play::group_message_samples },
    Decoder { name: "snapshot", feed: play::snapshot, samples: play::snapshot_samples },
    Decoder { name: "patch", feed: play::patch, samples: play::patch_samples },
    Decoder { name: "checkpoint", feed: play::checkpoint, samples: play::checkpoint_samples },
    Decoder { name: "inventory", feed: inventory::feed, samples: inventory::samples },
    Decoder { name: "volume", feed: volume::messages, samples: volume::message_samples },
    Decoder { name: "piece", feed: volume::piece_file, samples: volume::piece_file_samples },
    Decoder { name: "manifest", feed: manifest::feed, samples: manifest::samples },
];

impl Decoder {
    pub fn named(name: &str) -> &'static Self {
        DECODERS.iter().find(|decoder| decoder.name == name).unwrap_or_else(|| panic!("no decoder is named {name}"))
    }
}

/// Postcard writes a struct or a variant as it does a tuple, so this can forge types that their crates keep private.
pub fn encode(value: impl Serialize) -> Vec<u8> {
    postcard::to_stdvec(&value).expect("a sample has a known length")
}

/// The values that follow one another at the start of `bytes`.
fn decode_each<T: DeserializeOwned>(mut bytes: &[u8]) -> impl Iterator<Item = T> {
    std::iter::from_fn(move || {
        let (value, rest) = postcard::take_from_bytes(bytes).ok()?;
        bytes = rest;
        Some(value)
    })
}
