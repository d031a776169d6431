//! Users' names. They are the keys of most maps, so a short one is compared as two numbers.

use std::cmp::Ordering;
use std::fmt;
use std::sync::Arc;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use crate::limits;

const SHORT: usize = 22;
/// The hexadecimal digits that end the name of a user with a long ID.
const HASH_DIGITS: usize = 32;

/// A user's name: any text of 1 to [`limits::USER_NAME_CHARS`] characters. Escape it before showing it.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct UserName(Text);

#[derive(Clone, PartialEq, Eq, Hash)]
enum Text {
    /// The bytes, padded with zeros, and then their length. This array sorts as the text does.
    Short([u8; SHORT + 1]),
    Long(Arc<str>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("a user name has 1 to {most} characters, and this one has {length}")]
pub struct BadUserName {
    length: usize,
    most: usize,
}

impl UserName {
    pub fn new(name: &str) -> Result<Self, BadUserName> {
        if (1..=SHORT).contains(&name.len()) {
            let mut short = [0; SHORT + 1];
            short[..name.len()].copy_from_slice(name.as_bytes());
            short[SHORT] = name.len() as u8;
            return Ok(Self(Text::Short(short)));
        }
        match name.chars().count() {
            1..=limits::USER_NAME_CHARS => Ok(Self(Text::Long(name.into()))),
            length => Err(BadUserName { length, most: limits::USER_NAME_CHARS }),
        }
    }

    /// The name of the user whom tokens and logins call `id`. An ID that is too long for a name is shortened to its
    /// start, a tilde and its hash. Any other ID is the name.
    pub fn of_id(id: &str) -> Result<Self, BadUserName> {
        if !(limits::USER_NAME_CHARS + 1..=limits::USER_ID_CHARS).contains(&id.chars().count()) {
            return Self::new(id).map_err(|error| BadUserName { most: limits::USER_ID_CHARS, ..error });
        }
        let start: String = id.chars().take(limits::USER_NAME_CHARS - 1 - HASH_DIGITS).collect();
        Self::new(&format!("{start}~{}", &blake3::hash(id.as_bytes()).to_hex()[..HASH_DIGITS]))
    }

    /// Whether [`Self::of_id`] could have made this name of a longer ID.
    pub fn looks_shortened(&self) -> bool {
        let is_hash = |end: &str| end.len() == HASH_DIGITS && end.bytes().all(|byte| byte.is_ascii_hexdigit());
        let name = self.as_str();
        name.chars().count() == limits::USER_NAME_CHARS && name.rsplit_once('~').is_some_and(|(_, end)| is_hash(end))
    }

    pub fn as_str(&self) -> &str {
        match &self.0 {
            Text::Short(short) => str::from_utf8(&short[..usize::from(short[SHORT])]).expect("it was made from text"),
            Text::Long(long) => long,
        }
    }
}

impl Ord for UserName {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        let numbers = |short: &[u8; SHORT + 1]| {
            (short.first_chunk().copied().map(u128::from_be_bytes), short.last_chunk().copied().map(u64::from_be_bytes))
        };
        match (&self.0, &other.0) {
            (Text::Short(own), Text::Short(other)) => numbers(own).cmp(&numbers(other)),
            _ => self.as_str().cmp(other.as_str()),
        }
    }
}

impl PartialOrd for UserName {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl fmt::Debug for UserName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("UserName").field(&self.as_str()).finish()
    }
}

impl Serialize for UserName {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.as_str())
    }
}

/// Nearly every message holds a name, so it is not copied into a `String` on the way.
impl<'de> Deserialize<'de> for UserName {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Name;

        impl de::Visitor<'_> for Name {
            type Value = UserName;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("a user name")
            }

            fn visit_str<E: de::Error>(self, name: &str) -> Result<UserName, E> {
                UserName::new(name).map_err(E::custom)
            }
        }
        deserializer.deserialize_str(Name)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_sort_as_their_text_does_whatever_their_length() {
        let endings = ["", "\0", "\0\0", "a", "b", "é"];
        let texts = Vec::from_iter((1..30).flat_map(|length| endings.map(|ending| "a".repeat(length) + ending)));
        for (a, b) in texts.iter().flat_map(|a| texts.iter().map(move |b| (a, b))) {
            let [first, second] = [a, b].map(|text| UserName::new(text).unwrap());
            assert_eq!(first.as_str(), a);
            assert_eq!(first.cmp(&second), a.cmp(b));
            assert_eq!(first == second, a == b);
        }
    }
}
