//! The rooms that logic has asked for. Each stays in the state, and so in the group's reports, until the Rendezvous says
//! that it has seen to it.

use std::collections::VecDeque;

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use super::Instance;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct RoomRequest {
    /// `KIND/NAME`.
    pub room: String,
    /// A JSON object.
    pub options: Bytes,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct RoomRequests {
    /// The number of the first of `open`.
    first: u64,
    open: VecDeque<RoomRequest>,
}

impl RoomRequests {
    /// How many there have been.
    pub(super) fn count(&self) -> u64 {
        self.first.saturating_add(self.open.len() as u64)
    }

    pub(super) fn len(&self) -> usize {
        self.open.len()
    }
}

impl Instance {
    /// The open requests, each with its number.
    pub fn room_requests(&self) -> impl Iterator<Item = (u64, &RoomRequest)> {
        let requests = &self.state.extras.room_requests;
        (requests.first..=u64::MAX).zip(&requests.open)
    }

    pub(super) fn enqueue_room_requests(&mut self, requests: Vec<RoomRequest>) {
        if !requests.is_empty() {
            self.extras_mut().room_requests.open.extend(requests);
        }
    }

    pub(super) fn close_room_requests(&mut self, before: u64) {
        let requests = &mut self.extras_mut().room_requests;
        while requests.first < before && requests.open.pop_front().is_some() {
            requests.first += 1;
        }
    }
}
