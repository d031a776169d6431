//! Reading the messages about rooms, and the keys of a room's members.

use vnet_protocol::SenderId;

use crate::proto::{GroupView, RoomSummary, SeatAnswer};

/// Each session in a room has a key of its own, which only the Rendezvous and the room's nodes can work out.
pub fn session_key(group_key: [u8; 16], sender: &SenderId) -> [u8; 16] {
    let mut key = [0; 32];
    key[..16].copy_from_slice(&group_key);
    let mut hasher = blake3::Hasher::new_keyed(&key);
    hasher.update(&sender.session.0.to_le_bytes()).update(sender.user.as_str().as_bytes());
    hasher.finalize().as_bytes().as_chunks().0[0]
}

impl RoomSummary {
    /// Whether the room has been made, and has not ended.
    pub fn exists(&self) -> bool {
        !self.has_ended && !self.is_refused
    }

    pub fn has_member(&self, user: &str) -> bool {
        self.members.iter().any(|member| member.user == user)
    }

    pub fn answer(&self, ticket: u64) -> Option<&SeatAnswer> {
        self.answers.iter().find(|answer| answer.ticket == ticket)
    }
}

impl GroupView {
    /// The name of its owner, or of its room.
    pub fn entity(&self) -> &str {
        if self.room.is_empty() { &self.owner } else { &self.room }
    }

    /// It is `None` for an avatar, and for a room that is not there yet or not any more.
    pub fn existing_room(&self) -> Option<&RoomSummary> {
        self.summary.as_ref()?.room.as_ref().filter(|room| room.exists())
    }
}
