//! Inputs that wait for their replica. Worlds take turns, so one whose logic is slow holds up the others, and the node's
//! heartbeat, for one input at a time and not for all of its own.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

use vnet_protocol::message::{PeerMessage, Submission};
use vnet_protocol::{Peer, ReplicaId};

use super::egress::ConnectionId;

/// How long one world works before the next, and before the sockets are read again.
const TURN: Duration = Duration::from_millis(5);
const LONGEST_REST: Duration = Duration::from_millis(200);
/// A world that has had no turn for this long is forgotten.
const MEMORY: Duration = Duration::from_secs(1);
/// Inputs of one world beyond which those of players are dropped, and then those of replicas too.
const ROOM_FOR_PLAYERS: usize = 4096;
const ROOM_FOR_PEERS: usize = 4 * ROOM_FOR_PLAYERS;

pub(super) enum Input {
    Peer(Peer, PeerMessage),
    Submission(ConnectionId, Submission),
    Timeout,
}

struct World {
    name: Arc<str>,
    inputs: VecDeque<(ReplicaId, Input)>,
    next_turn: Instant,
}

#[derive(Default)]
pub(super) struct Turns(Vec<World>);

impl Turns {
    /// The copy of a name that is in use here, and so can be told by its address.
    pub(super) fn intern(&self, name: Arc<str>) -> Arc<str> {
        self.0.iter().find(|world| world.name == name).map_or(name, |world| world.name.clone())
    }

    pub(super) fn push(&mut self, name: &Arc<str>, replica: ReplicaId, input: Input) {
        let Some(world) = self.0.iter_mut().find(|world| Arc::ptr_eq(&world.name, name) || world.name == *name) else {
            return self.0.push(World {
                name: name.clone(),
                inputs: [(replica, input)].into(),
                next_turn: Instant::now(),
            });
        };
        let room = match input {
            Input::Submission(..) => ROOM_FOR_PLAYERS,
            Input::Peer(..) => ROOM_FOR_PEERS,
            // A replica's timer is not set again until it has had an input.
            Input::Timeout => usize::MAX,
        };
        if world.inputs.len() < room {
            world.inputs.push_back((replica, input));
        }
    }

    /// When some input can next be given.
    pub(super) fn next_turn(&self) -> Option<Instant> {
        self.0.iter().filter(|world| !world.inputs.is_empty()).map(|world| world.next_turn).min()
    }

    /// Gives each world one turn. `give` is told the time, and says whether the input went to a replica that runs a module.
    pub(super) fn take(&mut self, mut give: impl FnMut(ReplicaId, Input, Instant) -> bool) {
        let (now, is_shared) = (Instant::now(), self.0.len() > 1);
        for world in self.0.iter_mut().filter(|world| !world.inputs.is_empty() && world.next_turn <= now) {
            world.next_turn = Instant::now();
            let (end, mut ran_module) = (world.next_turn + TURN, false);
            while let Some((replica, input)) = world.inputs.pop_front() {
                ran_module = give(replica, input, world.next_turn);
                world.next_turn = Instant::now();
                if world.next_turn >= end {
                    break;
                }
            }
            // The next inputs then go to the same memory as these, and not on round the ring.
            if world.inputs.is_empty() {
                world.inputs.clear();
            }
            // A message passes through several tasks on its way in and out, and each would wait for one more slow
            // input. So a module that has overrun its turn rests for twice as long.
            if ran_module && is_shared {
                world.next_turn += LONGEST_REST.min(world.next_turn.saturating_duration_since(end) * 2);
            }
        }
        self.0.retain(|world| !world.inputs.is_empty() || now < world.next_turn + MEMORY);
    }
}
