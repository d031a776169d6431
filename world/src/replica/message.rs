//! The messages between groups. They all come from confirmed state, and any of them may be lost or repeated.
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
    /// The last cycle that the sending replica has confirmed. `position` is where the entity was then.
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
    /// Acks of the remote events that this generation of the receiver has sent.
    Acks(Generation, Acks),
}

/// How to reach a group, and who is around it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct NeighborHeartbeat {
    pub(super) members: Arc<[Peer]>,
    /// The member to which other groups send their messages.
    pub(super) gateway: Peer,
    /// When the view last changed, by which a receiver knows that it has missed one.
    pub(super) changed: Cycle,
    pub(super) forgotten: Cycle,
    pub(super) departed: bool,
    /// The enclosing neighbors.
    pub(super) hints: Arc<[PeerHint]>,
    /// What the sender wants of the receiver from now on. Only a gateway replica can say.
    pub(super) interest: Option<Interest>,
    /// What the sender wants once, from whichever replica gets this heartbeat.
    pub(super) request: Interest,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) enum Interest {
    #[default]
    Nothing,
    Heartbeats,
    /// Views, and heartbeats too.
    Views,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct PeerHint {
    pub(super) entity: EntityId,
    pub(super) position: Position,
    /// The last known gateway replica of the entity's group.
    pub(super) gateway: Peer,
}

impl NeighborHeartbeat {
    /// Whether the sender's view has changed just before `cycle`. A replica that hears of such a change wakes its own
    /// group, whose gateway replica may have died unnoticed while the group was quiescent.
    pub(super) fn has_recent_change(&self, cycle: Cycle) -> bool {
        cycle <= self.changed.plus(RECENT_CYCLES)
    }
}

impl GroupMessage {
    pub(super) fn encode(&self) -> Bytes {
        Bytes::copy_from_slice(
            &postcard::to_extend(self, SmallVec::<[u8; 512]>::new()).expect("a group message has a known length"),
        )
    }
}
