//! The Rendezvous of one namespace, as a state machine with no I/O. The service and the simulator both drive it.
//!
//! Learn [`NamespaceState`] first. It takes a [`Declaration`], nodes' heartbeats, players' logins and ticks of time, and
//! gives orders for nodes. Each file beside this one adds one duty to it. Times are counted from the Rendezvous's start.

mod access;
mod administration;
mod backend;
mod bootstrap;
mod clocks;
mod declaration;
mod ending;
mod environment;
mod events;
mod following;
mod groups;
mod introductions;
mod log;
mod logic;
mod login;
mod nodes;
mod overload;
mod overview;
mod placement;
mod problems;
mod rate;
mod recording;
mod repair;
mod reports;
mod rooms;
mod saving;
mod storage;
mod surveys;
mod tasks;
mod transfers;
mod world_records;

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use rand::SeedableRng;
use rand::rngs::ChaCha20Rng;
use vnet_wire::proto::{Heartbeat, NodeIdentity, Order, StoragePools};

pub use self::access::{Access, Rank};
use self::administration::EndedSessions;
pub use self::administration::Move;
use self::backend::KeyAnswers;
pub use self::backend::{BackendRequest, InboxEntry, PendingRequest, TransferId};
pub use self::declaration::{Declaration, GroupRecord, Issuer, LogicPlan, NodePlan, PoolPlan, StoragePlan, WorldPlan};
pub use self::ending::Ending;
use self::ending::Tombstone;
use self::events::{Events, Object, Reason};
pub use self::following::Follower;
use self::groups::{Group, GroupKey};
use self::log::Log;
use self::logic::KnownLogic;
pub use self::login::{Denial, LOGIN_WAIT};
use self::nodes::Nodes;
pub use self::overload::RETRY_AFTER;
use self::overload::WorldLoad;
pub use self::rooms::ROOMS_PER_USER;
use self::rooms::Rooms;
pub use self::saving::PendingSave;
use self::storage::PassKeys;
use self::surveys::Surveys;
use self::tasks::Tasks;
pub use self::transfers::STUCK_CAUSES;
use self::transfers::Transfers;
use self::world_records::WorldRecords;

/// The time between ticks, and the least time between them however much news there is.
pub const TICK: Duration = Duration::from_millis(250);
pub const MIN_TICK: Duration = Duration::from_millis(20);

/// The longest that a new Rendezvous waits for every node to report before it creates or repairs anything.
const SETTLING: Duration = Duration::from_secs(10);
/// After a gap this long between ticks, the Rendezvous was the one that was away, and nodes get as long to be heard.
const STALL: Duration = Duration::from_secs(1);
/// Every group is reconciled this often. In between, only the dirty ones are.
const SWEEP: Duration = Duration::from_secs(1);

pub struct NamespaceState {
    now: Duration,
    /// What the Rendezvous's wall clock would have shown at its start, in microseconds since 1970.
    started_micros: i64,
    /// The same by the clocks of all machines, as of the last tick, if any of them has been set.
    agreed_start_micros: Option<i64>,
    settled: bool,
    /// When the Rendezvous's last stall was over, or zero.
    resumed: Duration,
    random: ChaCha20Rng,
    declaration: Declaration,
    nodes: Nodes,
    groups: BTreeMap<GroupKey, Group>,
    /// The groups that the next tick must reconcile.
    dirty: BTreeSet<GroupKey>,
    next_sweep: Duration,
    /// By world.
    loads: BTreeMap<String, WorldLoad>,
    clock_corrections: rate::RateLimit,
    next_rebalance: Duration,
    /// By the ID of the incarnation.
    tombstones: BTreeMap<u64, Tombstone>,
    endings: BTreeMap<Ending, u64>,
    /// For each world, the last declared logic that all its nodes have had.
    logics: BTreeMap<String, KnownLogic>,
    /// What nodes were last told of the storage pools.
    pools: StoragePools,
    pass_keys: PassKeys,
    events: Events,
    log: Log,
    ended_sessions: EndedSessions,
    rooms: Rooms,
    transfers: Transfers,
    surveys: Surveys,
    tasks: Tasks,
    key_answers: KeyAnswers,
    world_records: WorldRecords,
    /// Every group is to be saved and released, and none created.
    stopping: bool,
}

impl NamespaceState {
    /// Keys are drawn from `seed`, so it must be secret.
    pub fn new(namespace: &str, now: Duration, seed: [u8; 32]) -> Self {
        let mut random = ChaCha20Rng::from_seed(seed);
        Self {
            now,
            started_micros: 0,
            agreed_start_micros: None,
            settled: false,
            resumed: Duration::ZERO,
            pass_keys: PassKeys::new(now, &mut random),
            random,
            declaration: Declaration::default(),
            nodes: Nodes::default(),
            groups: BTreeMap::new(),
            dirty: BTreeSet::new(),
            next_sweep: now,
            loads: BTreeMap::new(),
            clock_corrections: rate::RateLimit::default(),
            next_rebalance: now,
            tombstones: BTreeMap::new(),
            endings: BTreeMap::new(),
            logics: BTreeMap::new(),
            pools: StoragePools::default(),
            events: Events::new(namespace),
            log: Log::default(),
            ended_sessions: EndedSessions::default(),
            rooms: Rooms::default(),
            transfers: Transfers::default(),
            surveys: Surveys::new(),
            tasks: Tasks::new(),
            key_answers: KeyAnswers::new(),
            world_records: WorldRecords::new(),
            stopping: false,
        }
    }

    pub fn declare(&mut self, declaration: Declaration) {
        self.nodes.have_changed |=
            declaration.worlds != self.declaration.worlds || declaration.pools != self.declaration.pools;
        self.declaration = declaration;
        self.nodes.follow(&self.declaration.nodes);
        self.follow_declaration();
    }

    pub fn declaration(&self) -> &Declaration {
        &self.declaration
    }

    /// Whether nothing is declared and nothing runs.
    pub fn is_deserted(&self) -> bool {
        self.declaration == Declaration::default() && self.nodes.iter().next().is_none()
    }

    /// Forgets what was known of a node of this name. Whether the process is the same shows in the replicas that it reports.
    pub fn attach(&mut self, now: Duration, identity: NodeIdentity, heartbeat: Heartbeat) {
        let name = identity.name.clone();
        let place = format!("at {} on machine {}", identity.address, identity.machine);
        self.events.add(now, Reason::NodeUp, Object::Node(&name), place);
        self.nodes.attach(now, identity, self.declaration.nodes.get(&name).cloned().unwrap_or_default());
        self.heartbeat(now, &name, heartbeat);
    }

    /// Says whether the node is known. One that is not must attach again.
    pub fn heartbeat(&mut self, now: Duration, name: &str, mut heartbeat: Heartbeat) -> bool {
        for stopped in std::mem::take(&mut heartbeat.stopped) {
            self.on_stopped(now, name, stopped);
        }
        for line in std::mem::take(&mut heartbeat.lines) {
            self.on_line(now, line);
        }
        for surveyed in std::mem::take(&mut heartbeat.surveyed) {
            self.on_surveyed(surveyed);
        }
        let claims = std::mem::take(&mut heartbeat.claimed);
        let (transfers, results) = (std::mem::take(&mut heartbeat.transfers), std::mem::take(&mut heartbeat.results));
        let is_known = self.nodes.heartbeat(now, name, heartbeat, &mut self.events);
        for claimed in claims {
            self.on_claimed(claimed);
        }
        for report in transfers {
            self.on_transfer_report(now, report);
        }
        for result in results {
            self.on_task_result(result);
        }
        self.judge_load(now);
        is_known
    }

    /// Call it every [`TICK`], and sooner after a heartbeat that is urgent or has claims.
    pub fn tick(&mut self, now: Duration) {
        if now > self.now + STALL {
            self.resumed = now + STALL;
        }
        self.now = now;
        if now < self.resumed {
            return;
        }
        self.nodes.judge(now, &self.declaration.pools, &mut self.events);
        let is_complete = |(name, pool): (&String, &PoolPlan)| self.nodes.ready_in(name).count() >= pool.nodes;
        self.settled |= now >= self.resumed + SETTLING || self.declaration.pools.iter().all(is_complete);
        self.agree_on_time();
        self.announce_pools();
        self.read_world_records();
        let is_sweep = std::mem::take(&mut self.nodes.have_changed) || now >= self.next_sweep;
        if is_sweep && self.settled {
            self.next_sweep = now + SWEEP;
            self.prune_log();
            self.prune_tasks();
            self.prune_key_answers();
            self.prune_admissions();
        }
        self.read_reports(is_sweep);
        self.load_modules();
        if self.settled {
            if is_sweep {
                self.survey_storage();
                self.sweep_rooms();
            }
            self.rebalance();
            self.reconcile_groups(is_sweep);
            self.advance_transfers(is_sweep);
            self.stop_drained();
        }
    }

    /// How often each kind of cluster event has happened.
    pub fn event_counts(&self) -> impl Iterator<Item = (String, u64)> {
        self.events.counts.iter().map(|(reason, count)| (format!("{reason:?}"), *count))
    }

    /// Each order with the name of the node that it is for.
    pub fn take_orders(&mut self) -> Vec<(String, Order)> {
        self.nodes.take_orders()
    }
}
