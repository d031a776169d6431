//! Telling two runs of one log apart.

use serde::Serialize;

use super::{Change, Instance};
use crate::LogicName;

fn differ<T: Serialize>(ours: T, theirs: T) -> bool {
    postcard::to_stdvec(&ours).ok() != postcard::to_stdvec(&theirs).ok()
}

impl Instance {
    /// A hash of the logic's state.
    pub fn state_hash(&self) -> u64 {
        u64::from_le_bytes(blake3::hash(&self.state.avatar.state).as_bytes().as_chunks().0[0])
    }

    /// Names the first thing that the logic has done otherwise in the two. Fuel does not count, since any change of the
    /// code changes it.
    pub fn difference(&self, other: &Self) -> Option<&'static str> {
        let both = [self, other];
        let seats = both.map(|own| own.room().into_iter().flat_map(|room| &room.seats));
        let members = seats.clone().map(|seats| Vec::from_iter(seats.map(|(user, seat)| (user, seat.presence))));
        let views = seats.clone().map(|seats| Vec::from_iter(seats.map(|(_, seat)| &seat.view)));
        let messages = seats.map(|seats| Vec::from_iter(seats.map(|(_, seat)| &seat.messages)));
        let [ours, theirs] = both.map(|own| &own.state);
        if ours.avatar.state != theirs.avatar.state {
            Some("the state")
        } else if members[0] != members[1] {
            Some("the members")
        } else if views[0] != views[1]
            || ours.avatar.view != theirs.avatar.view
            || self.public_view() != other.public_view()
        {
            Some("a view")
        } else if self.placed_at() != other.placed_at() {
            Some("the position")
        } else if differ(&messages[0], &messages[1]) || differ(&ours.extras.messages, &theirs.extras.messages) {
            Some("the messages")
        } else if self.ledger() != other.ledger() {
            Some("the transfers")
        } else {
            differ(&ours.outbound, &theirs.outbound).then_some("the events")
        }
    }

    /// The logic that a proposal asks to take over.
    pub fn upgrades_in(proposal: &[u8]) -> impl Iterator<Item = LogicName> + use<> {
        let name = |change| if let Change::Upgrade(logic) = change { Some(logic) } else { None };
        Change::decode(proposal).into_iter().filter_map(name)
    }
}
