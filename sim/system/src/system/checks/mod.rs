//! The checkers of the whole system. They watch orders, confirmed states, saves and what players are told, and never the
//! insides of the Rendezvous.
//!
//! Whether play may be rolled back is decided for each generation, from the faults that were injected and not from what
//! the Rendezvous believes. So a user who has had one rollback is held to every guarantee before and after it.

mod audit;
mod checkpoints;
mod conservation;
mod excuses;
mod history;
mod rest;
mod rooms;
mod secrets;

use std::collections::BTreeMap;
use std::time::Duration;

use rustc_hash::{FxHashMap, FxHashSet};
use vnet_protocol::{Cycle, Generation, ReplicaId};
use vnet_wire::proto::{Heartbeat, Member};

use self::checkpoints::Checkpoints;
pub(super) use self::checkpoints::SaveRecord;
pub(super) use self::excuses::Disturbances;
use super::journal::Head;
use super::{Due, System, game};
use crate::Violation;

const OBSERVE_EVERY: Duration = Duration::from_millis(250);

pub(super) struct Observer {
    /// By the entity's number.
    entities: Vec<Entity>,
    /// The last confirmed cycle of each replica that has been checked.
    checked: FxHashMap<ReplicaId, Cycle>,
    /// The hash of each view that a replica has confirmed, with its entity.
    views: FxHashSet<u64>,
    /// Replicas that the Rendezvous has released although it could hear their group, or as they came back to it. Their
    /// memory counts as kept.
    released: FxHashSet<u64>,
    /// When the running Rendezvous last heard each node.
    heard: BTreeMap<usize, Duration>,
    /// By each gift's ID: where and when its sending was first confirmed, and where its receipt was.
    sent: FxHashMap<u64, Confirmation>,
    received: FxHashMap<u64, Vec<Generation>>,
    /// Faults that can keep groups from each other, and those that can keep them from storage.
    pub(super) play_faults: Disturbances,
    pub(super) storage_faults: Disturbances,
    next_checkpoint_check: Duration,
}

#[derive(Clone, Copy)]
struct Confirmation {
    generation: Generation,
    at: Duration,
}

#[derive(Default)]
struct Entity {
    incarnations: BTreeMap<Generation, Incarnation>,
    checkpoints: Checkpoints,
}

/// What has been seen of one generation of a group.
#[derive(Default)]
struct Incarnation {
    id: u64,
    began: Duration,
    /// The last time that a replica of it was seen to confirm something.
    last_seen: Duration,
    /// The longest history that anyone has taken as confirmed, and the longest that a player has.
    confirmed: Head,
    told: Head,
    /// It starts from no stored state.
    is_fresh: bool,
    /// Its room has ended.
    has_ended: bool,
    states: FxHashMap<Cycle, ConfirmedState>,
    logic: Option<vnet_world::LogicName>,
    /// The latest confirmed members last. An earlier list stays until the Rendezvous can know of its successor.
    configurations: Vec<Configuration>,
    /// Since when the Rendezvous has not heard a majority of it, and when that last lasted for long.
    unheard_since: Option<Duration>,
    long_unheard_at: Option<Duration>,
    /// When each replica was last among those that had not been heard for so long.
    missed_at: BTreeMap<u64, Duration>,
    /// A later generation was claimed when this one had lost its majority, as far as the Rendezvous could know.
    may_roll_back: bool,
    /// When the last state that storage has accepted was confirmed, and since when the state has differed from that.
    saved_at: Duration,
    unsaved_since: Option<Duration>,
}

struct ConfirmedState {
    /// Of the whole replicated state.
    hash: u64,
    first_seen: Duration,
}

struct Configuration {
    number: u32,
    members: Vec<Member>,
    /// Since when a majority of these members has been heard in this configuration.
    heard_since: Option<Duration>,
}

impl Observer {
    pub(super) fn new(entities: usize) -> Self {
        Self {
            entities: (0..entities).map(|_| Entity::default()).collect(),
            checked: FxHashMap::default(),
            views: FxHashSet::default(),
            released: FxHashSet::default(),
            heard: BTreeMap::new(),
            sent: FxHashMap::default(),
            received: FxHashMap::default(),
            play_faults: Disturbances::default(),
            storage_faults: Disturbances::default(),
            next_checkpoint_check: Duration::ZERO,
        }
    }

    pub(super) fn forget_heartbeats(&mut self) {
        self.heard.clear();
    }

    /// All avatars, and the rooms up to the last that has been claimed.
    pub(super) fn entities(&self) -> std::ops::Range<usize> {
        0..self.entities.len()
    }

    /// The members of the entity's latest generation, as they were last confirmed.
    pub(super) fn members(&self, entity: usize) -> &[Member] {
        let latest = self.entities.get(entity).and_then(|known| known.incarnations.values().next_back());
        latest.and_then(|incarnation| incarnation.configurations.last()).map_or(&[], |last| &last.members)
    }
}

impl System {
    pub(super) fn observe(&mut self) -> Result<(), Violation> {
        self.agenda.add(self.now() + OBSERVE_EVERY, Due::Observe);
        self.observe_majorities();
        self.check_checkpoints_are_timely()
    }

    /// No replica may break an invariant, but for those that the simulator breaks.
    pub(super) fn observe_heartbeat(&mut self, node: usize, heartbeat: &Heartbeat) -> Result<(), Violation> {
        self.observer.heard.insert(node, self.agenda.now());
        for stopped in &heartbeat.stopped {
            if stopped.invariant != game::INJECTED_FAULT {
                return Err(Violation::Panic(format!("a replica has stopped: {}", stopped.invariant)));
            }
            self.mark("ReplicaStopped");
        }
        Ok(())
    }
}
