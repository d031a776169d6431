//! What one group tells another. All of it comes from confirmed state, and any of it may be lost or repeated.
//!
//! The field order is the wire format, so any change here is a change of wire version.

use std::sync::Arc;

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;
use vnet_protocol::{Cycle, EntityId, Generation, Patch, Peer};

use crate::Position;
use crate::instance::{Acks, RemoteEvent};

const RECENT_CYCLES: u64 = 8;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct GroupMessage {
    pub(super) entity: EntityId,
    pub(super) generation: Generation,
    /// The last that the sending replica has confirmed, and where the user was then.
    pub(super) cycle: Cycle,
    pub(super) position: Position,
    pub(super) body: Body,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) enum Body {
    Heartbeat(NeighborHeartbeat),
    /// The view as of the cycle `changed`, as a patch to that of `base` or whole.
    View {
        changed: Cycle,
        base: Option<Cycle>,
        patch: Patch,
    },
    /// A group that the sender has no use for, and that is closer to the receiver.
    Hint {
        hint: PeerHint,
        hops: u8,
    },
    Events(Vec<RemoteEvent>),
    /// To the letters of that generation of the receiver.
    Acks(Generation, Acks),
}

/// How to reach a group, and who is around it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct NeighborHeartbeat {
    pub(super) members: Arc<[Peer]>,
    /// The one to write to.
    pub(super) gateway: Peer,
    /// When the view last changed, by which a receiver knows that it has missed one.
    pub(super) changed: Cycle,
    pub(super) forgotten: Cycle,
    pub(super) departed: bool,
    /// The enclosing neighbors.
    pub(super) hints: Arc<[PeerHint]>,
    /// What it wants of the receiver from now on. Only a speaker can say.
    pub(super) interest: Option<Interest>,
    /// What it wants once, from whichever replica gets this.
    pub(super) request: Interest,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) enum Interest {
    #[default]
    Nothing,
    Heartbeats,
    /// And beats.
    Views,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct PeerHint {
    pub(super) entity: EntityId,
    pub(super) position: Position,
    /// The replica that last spoke for it.
    pub(super) gateway: Peer,
}

impl NeighborHeartbeat {
    /// Whether its view has changed just before `cycle`. Whoever hears of that wakes the group, whose speaker may have died
    /// unnoticed while it dozed.
    pub(super) fn has_recent_change(&self, cycle: Cycle) -> bool {
        cycle <= self.changed.plus(RECENT_CYCLES)
    }
}

impl GroupMessage {
    pub(super) fn encode(&self) -> Bytes {
        Bytes::copy_from_slice(
            &postcard::to_extend(self, SmallVec::<[u8; 512]>::new()).expect("tidings have known lengths"),
        )
    }
}
