//! The Rendezvous of one namespace, as a state machine with no I/O. Times are counted from the Rendezvous's start.

mod bootstrap;
mod closing;
mod events;
mod following;
mod groups;
mod introductions;
mod logic;
mod login;
mod nodes;
mod overview;
mod problems;
mod repair;
mod reports;
mod steering;
mod storage;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::time::Duration;

use rand::SeedableRng;
use rand::rngs::ChaCha20Rng;
use vnet_wire::proto::{Heartbeat, NodeIdentity, Order, StoragePools};

pub(crate) use self::closing::PendingSave;
use self::events::{Events, Object, Reason};
pub(crate) use self::following::Follower;
use self::groups::{Group, GroupKey};
pub(crate) use self::login::Denial;
use self::nodes::Nodes;
use self::steering::EndedSessions;
use self::storage::PassKeys;
use crate::Declaration;

/// The longest that a new Rendezvous waits for every node to report before it founds or repairs anything.
const SETTLING: Duration = Duration::from_secs(10);
/// After a gap this long between ticks, the Rendezvous was the one that was away, and nodes get as long to be heard.
const STALL: Duration = Duration::from_secs(1);

/// Every group is looked at this often. In between, only those with news are.
const SWEEP: Duration = Duration::from_secs(1);

pub(crate) struct NamespaceState {
    now: Duration,
    settled: bool,
    wary_until: Duration,
    random: ChaCha20Rng,
    declaration: Declaration,
    nodes: Nodes,
    groups: BTreeMap<GroupKey, Group>,
    /// Those that the next tick must look at.
    dirty: BTreeSet<GroupKey>,
    next_sweep: Duration,
    /// Foundings that have ended, and when, so that their last reports do not bring them back.
    ended: HashMap<u64, Duration>,
    /// For each world, the last declared logic that all its nodes have had.
    logics: BTreeMap<String, String>,
    /// What nodes were last told of the storage pools.
    pools: StoragePools,
    pass_keys: PassKeys,
    events: Events,
    ended_sessions: EndedSessions,
    /// Every group is to be saved and released, and none founded.
    stopping: bool,
}

impl NamespaceState {
    /// Keys are drawn from `seed`, so it must be secret.
    pub(crate) fn new(namespace: &str, now: Duration, seed: [u8; 32]) -> Self {
        let mut random = ChaCha20Rng::from_seed(seed);
        Self {
            now,
            settled: false,
            wary_until: now,
            pass_keys: PassKeys::new(now, &mut random),
            random,
            declaration: Declaration::default(),
            nodes: Nodes::default(),
            groups: BTreeMap::new(),
            dirty: BTreeSet::new(),
            next_sweep: now,
            ended: HashMap::new(),
            logics: BTreeMap::new(),
            pools: StoragePools::default(),
            events: Events::new(namespace),
            ended_sessions: EndedSessions::default(),
            stopping: false,
        }
    }

    pub(crate) fn declare(&mut self, declaration: Declaration) {
        self.nodes.have_changed |=
            (&declaration.worlds, &declaration.pools) != (&self.declaration.worlds, &self.declaration.pools);
        self.declaration = declaration;
        self.nodes.follow(&self.declaration.nodes);
        self.follow_declaration();
    }

    pub(crate) fn declaration(&self) -> &Declaration {
        &self.declaration
    }

    /// Whether nothing is declared and nothing runs.
    pub(crate) fn is_deserted(&self) -> bool {
        self.declaration == Declaration::default() && self.nodes.iter().next().is_none()
    }

    /// Starts afresh for this name. Whether the process is the same one shows in the replicas that it lists.
    pub(crate) fn attach(&mut self, now: Duration, identity: NodeIdentity, heartbeat: Heartbeat) {
        let name = identity.name.clone();
        let place = format!("at {} on machine {}", identity.address, identity.machine);
        self.events.add(now, Reason::NodeUp, Object::Node(&name), place);
        self.nodes.attach(now, identity, self.declaration.nodes.get(&name).cloned().unwrap_or_default());
        self.heartbeat(now, &name, heartbeat);
    }

    /// Says whether the node is known. One that is not must attach again. The heartbeat's clock must have had the
    /// Rendezvous's own taken from it.
    pub(crate) fn heartbeat(&mut self, now: Duration, name: &str, mut heartbeat: Heartbeat) -> bool {
        let claimed = std::mem::take(&mut heartbeat.claimed);
        let is_known = self.nodes.heartbeat(now, name, heartbeat, &mut self.events);
        claimed.into_iter().for_each(|claimed| self.on_claimed(claimed));
        is_known
    }

    /// Call it a few times a second.
    pub(crate) fn tick(&mut self, now: Duration) {
        if now > self.now + STALL {
            self.wary_until = now + STALL;
        }
        self.now = now;
        if now < self.wary_until {
            return;
        }
        self.nodes.judge(now, &self.declaration.pools, &mut self.events);
        let is_complete = |(name, pool): (&String, &crate::PoolPlan)| self.nodes.ready_in(name).count() >= pool.nodes;
        self.settled |= now >= SETTLING || self.declaration.pools.iter().all(is_complete);
        self.announce_pools();
        let is_sweep = std::mem::take(&mut self.nodes.have_changed) || now >= self.next_sweep;
        if is_sweep && self.settled {
            self.next_sweep = now + SWEEP;
        }
        self.read_reports(is_sweep);
        self.load_modules();
        if self.settled {
            self.reconcile_groups(is_sweep);
            self.stop_drained();
        }
    }

    /// How often each kind of event has happened.
    pub(crate) fn event_counts(&self) -> impl Iterator<Item = (String, u64)> {
        self.events.counts.iter().map(|(reason, count)| (format!("{reason:?}"), *count))
    }

    /// Each order with the name of the node that it is for.
    pub(crate) fn take_orders(&mut self) -> Vec<(String, Order)> {
        self.nodes.take_orders()
    }
}
