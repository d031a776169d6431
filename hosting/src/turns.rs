//! Inputs that wait for their replica. Worlds take turns, so one whose logic is slow holds up the others, and the node's
//! heartbeat, for one input at a time and not for all of its own.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use vnet_protocol::message::{PeerMessage, Submission};
use vnet_protocol::{Moment, Peer, ReplicaId, Session};

use crate::lateness::Lateness;
use crate::{ConnectionId, Io};

/// How long one world works before the next, and before the sockets are read again.
const TURN: Duration = Duration::from_millis(5);
const LONGEST_PENALTY: Duration = Duration::from_millis(200);
/// A world that has had no turn for this long is forgotten.
const FORGET_AFTER: Duration = Duration::from_secs(1);
/// Inputs of one world beyond which those of players are dropped, and then those of replicas too.
const ROOM_FOR_PLAYERS: usize = 4096;
const ROOM_FOR_PEERS: usize = 4 * ROOM_FOR_PLAYERS;
/// An input that has waited this long is dropped, if a later one repeats it.
const STALE: Duration = Duration::from_secs(1);

pub(crate) enum Input {
    Peer(Peer, PeerMessage),
    Submission(ConnectionId, Submission),
    MessageAck(Session, u64),
    Timeout,
    /// Storage has answered a save that somebody waits for.
    Saved,
}

impl Input {
    fn is_repeated(&self) -> bool {
        matches!(self, Self::Submission(..) | Self::Peer(_, PeerMessage::Relay { .. } | PeerMessage::Status(_)))
    }
}

#[derive(Default)]
struct World {
    name: Arc<str>,
    /// Each with the time at which it came.
    inputs: VecDeque<(Moment, ReplicaId, Input)>,
    lateness: Lateness,
    /// The end of its last turn, and how long it must wait after that.
    last_turn: Moment,
    penalty: Duration,
}

impl World {
    fn next_turn(&self) -> Moment {
        if self.penalty.is_zero() { Moment::default() } else { self.last_turn + self.penalty }
    }
}

#[derive(Default)]
pub(crate) struct Turns(Vec<World>);

impl Turns {
    /// Returns the copy of a name that is in use here, which can be compared by its address.
    pub(crate) fn intern(&self, name: Arc<str>) -> Arc<str> {
        self.0.iter().find(|world| world.name == name).map_or(name, |world| world.name.clone())
    }

    fn world(&mut self, name: &Arc<str>) -> &mut World {
        let known = self.0.iter().position(|world| Arc::ptr_eq(&world.name, name) || world.name == *name);
        let index = known.unwrap_or_else(|| {
            self.0.push(World { name: name.clone(), ..World::default() });
            self.0.len() - 1
        });
        &mut self.0[index]
    }

    /// Records that the node has got to one of the world's timers only now.
    pub(crate) fn record_timer(&mut self, now: Moment, name: &Arc<str>, due: Moment) {
        self.world(name).lateness.record(now, now.since(due));
    }

    pub(crate) fn lateness(&self) -> impl Iterator<Item = (&str, Duration)> {
        self.0.iter().map(|world| (&*world.name, world.lateness.read()))
    }

    pub(crate) fn push(&mut self, now: Moment, name: &Arc<str>, replica: ReplicaId, input: Input) {
        let world = self.world(name);
        let room = match input {
            Input::Submission(..) | Input::MessageAck(..) => ROOM_FOR_PLAYERS,
            Input::Peer(..) => ROOM_FOR_PEERS,
            // A replica's timer is not set again until it has had its timeout.
            Input::Timeout | Input::Saved => usize::MAX,
        };
        if world.inputs.len() < room {
            world.inputs.push_back((now, replica, input));
        }
    }

    /// When some input can next be given.
    pub(crate) fn next_turn(&self) -> Option<Moment> {
        self.0.iter().filter(|world| !world.inputs.is_empty()).map(World::next_turn).min()
    }

    /// Gives each world one turn. `give` says whether the input went to a replica that runs a module.
    ///
    /// `give` is told when the input came, and not the present time. So a replica never takes its own node's backlog for
    /// a late sender or a silent peer.
    pub(crate) fn take(
        &mut self,
        io: &mut dyn Io,
        mut give: impl FnMut(&mut dyn Io, Moment, ReplicaId, Input) -> bool,
    ) {
        let began = io.now();
        let is_shared = self.0.len() > 1;
        let mut now = began;
        for world in self.0.iter_mut().filter(|world| !world.inputs.is_empty() && world.next_turn() <= began) {
            let end = now + TURN;
            let mut ran_module = false;
            while now < end
                && let Some((came, replica, input)) = world.inputs.pop_front()
            {
                world.lateness.record(now, now.since(came));
                if now >= came + STALE && input.is_repeated() {
                    continue;
                }
                ran_module = give(io, came, replica, input);
                now = io.now();
            }
            // The next inputs then go to the same memory as these, and not on round the ring.
            if world.inputs.is_empty() {
                world.inputs.clear();
            }
            // A message passes through several tasks on its way in and out, and each would wait for one more slow
            // input. So a module that has overrun its turn waits for twice as long.
            world.last_turn = now;
            world.penalty =
                if ran_module && is_shared { LONGEST_PENALTY.min(now.since(end) * 2) } else { Duration::ZERO };
        }
        self.0.retain(|world| !world.inputs.is_empty() || began < world.last_turn + FORGET_AFTER);
    }
}
