//! Rooms' names.

use std::fmt;
use std::sync::Arc;

use crate::limits::{ROOM_KIND_CHARS, USER_NAME_CHARS};

/// `KIND/NAME`. A user may have chosen the second part, so escape it before showing it.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RoomName(Arc<str>);

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum BadRoomName {
    #[error("a room is named KIND/NAME")]
    NoSlash,
    #[error("a room's kind has 1 to {ROOM_KIND_CHARS} lower-case letters, digits or hyphens")]
    Kind,
    #[error("a room's name has 1 to {USER_NAME_CHARS} characters, with no slash, control character or outer space")]
    Name,
}

impl RoomName {
    pub fn new(text: &str) -> Result<Self, BadRoomName> {
        let (kind, name) = text.split_once('/').ok_or(BadRoomName::NoSlash)?;
        Self::check_kind(kind)?;
        let is_fit = (1..=USER_NAME_CHARS).contains(&name.chars().count())
            && !name.contains(|c: char| c == '/' || c.is_control())
            && name.trim() == name;
        is_fit.then(|| Self(text.into())).ok_or(BadRoomName::Name)
    }

    #[doc(hidden)]
    pub fn check_kind(kind: &str) -> Result<(), BadRoomName> {
        let is_allowed = |byte: u8| byte.is_ascii_lowercase() || byte.is_ascii_digit() || byte == b'-';
        let is_fit = (1..=ROOM_KIND_CHARS).contains(&kind.len()) && kind.bytes().all(is_allowed);
        is_fit.then_some(()).ok_or(BadRoomName::Kind)
    }

    /// No room has this name. It sorts just before those of that kind, or before all if `kind` is empty.
    #[doc(hidden)]
    pub fn before_all_of(kind: &str) -> Self {
        Self(if kind.is_empty() { "".into() } else { format!("{kind}/").into() })
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }

    pub fn kind(&self) -> &str {
        self.0.split_once('/').map_or("", |(kind, _)| kind)
    }
}

impl fmt::Display for RoomName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_bad_name_is_refused_for_the_part_that_is_wrong() {
        assert_eq!(RoomName::new("hall/Café 2").map(|room| room.kind().to_owned()), Ok("hall".into()));
        assert_eq!(RoomName::new("hall"), Err(BadRoomName::NoSlash));
        for kind in ["", "Hall", "a b", &"a".repeat(33)] {
            assert_eq!(RoomName::new(&format!("{kind}/a")), Err(BadRoomName::Kind), "{kind}");
        }
        for name in ["", "a/b", "a/", " a", "a\u{1b}[2J", &"a".repeat(65)] {
            assert_eq!(RoomName::new(&format!("hall/{name}")), Err(BadRoomName::Name), "{name}");
        }
    }
}
