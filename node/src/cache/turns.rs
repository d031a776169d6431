//! Inputs that wait for their replica. Worlds take turns, so one whose logic is slow holds up the others, and the node's
//! heartbeat, for one input at a time and not for all of its own.

use std::collections::VecDeque;
use std::sync::Arc;

use vnet_protocol::message::{PeerMessage, Submission};
use vnet_protocol::{Peer, ReplicaId};

use super::switchboard::Caller;

/// Inputs of one world beyond which those of players are dropped, and then those of replicas too.
const ROOM_FOR_PLAYERS: usize = 4096;
const ROOM_FOR_PEERS: usize = 4 * ROOM_FOR_PLAYERS;

pub(super) enum Input {
    Peer(Peer, PeerMessage),
    Submission(Caller, Submission),
    Timeout,
}

pub(super) type Queue = VecDeque<(ReplicaId, Input)>;

#[derive(Default)]
pub(super) struct Turns(VecDeque<(Arc<str>, Queue)>);

impl Turns {
    /// How many worlds are waiting.
    pub(super) fn len(&self) -> usize {
        self.0.len()
    }

    pub(super) fn push(&mut self, world: &Arc<str>, replica: ReplicaId, input: Input) {
        let Some((_, queue)) = self.0.iter_mut().find(|(waiting, _)| waiting == world) else {
            return self.0.push_back((world.clone(), [(replica, input)].into()));
        };
        let room = match input {
            Input::Submission(..) => ROOM_FOR_PLAYERS,
            Input::Peer(..) => ROOM_FOR_PEERS,
            // A replica's timer is not set again until it has had an input.
            Input::Timeout => usize::MAX,
        };
        if queue.len() < room {
            queue.push_back((replica, input));
        }
    }

    pub(super) fn begin(&mut self) -> Option<(Arc<str>, Queue)> {
        self.0.pop_front()
    }

    /// What is left goes behind the other worlds.
    pub(super) fn end(&mut self, world: Arc<str>, left: Queue) {
        self.0.extend((!left.is_empty()).then_some((world, left)));
    }
}
