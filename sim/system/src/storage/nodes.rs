//! Storage nodes on a simulated network, run task by task and message by message.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use futures::FutureExt;
use futures::channel::oneshot;
use futures::executor::LocalPool;
use futures::future::{BoxFuture, RemoteHandle};
use futures::task::LocalSpawnExt;
use rand::seq::IteratorRandom;
use rand::{RngExt, SeedableRng};
use vnet_content::pool::{Cloud, Envelope, Fault, Network, Number, Plan, Reply, Volume};

use super::disk::{DiskState, FreeSpace, Handle};
use super::lock;
use crate::Random;
use crate::agenda::Agenda;

/// Whichever comes first ends a call: its reply, or its timeout.
type Caller = Arc<Mutex<Option<oneshot::Sender<Result<Reply, Fault>>>>>;

enum Due {
    Wake(oneshot::Sender<()>),
    Request { from: Number, to: Number, envelope: Envelope, caller: Caller },
    Reply(Caller, Result<Reply, Fault>),
}

/// What the tasks of nodes and clients share.
pub(super) struct SharedState {
    agenda: Agenda<Due>,
    pub(super) random: Random,
    /// The share of messages that are lost, and as many are repeated or held up for seconds.
    pub(super) fault_rate: f64,
    pub(super) cuts: BTreeSet<(Number, Number)>,
    /// The nodes that are running, with the serial number of each one's start.
    running: BTreeMap<Number, (u64, Arc<Cloud>)>,
}

impl SharedState {
    fn send(&mut self, from: Number, to: Number, due: Due) {
        let is_remote = from != to;
        let mut is_hit = || is_remote && self.random.random_bool(self.fault_rate);
        let (is_lost, longest) = (is_hit(), if is_hit() { 8_000_000 } else { 5_000 });
        if !is_lost && !self.cuts.contains(&(from, to)) {
            let delay = Duration::from_micros(self.random.random_range(100..longest));
            self.agenda.add(self.agenda.now() + delay, due);
        }
    }
}

/// For clients, and in a [`Link`] for nodes.
#[derive(Clone)]
pub(super) struct Shared(pub(super) Arc<Mutex<SharedState>>);

impl Shared {
    pub(super) fn pause(&self, span: Duration) -> BoxFuture<'static, ()> {
        let (mut state, (wake, woken)) = (lock(&self.0), oneshot::channel());
        let at = state.agenda.now() + span;
        state.agenda.add(at, Due::Wake(wake));
        woken.map(drop).boxed()
    }

    pub(super) fn below(&self, limit: u64) -> u64 {
        lock(&self.0).random.random_range(0..limit)
    }

    pub(super) fn any_node(&self) -> Option<Arc<Cloud>> {
        let state = &mut *lock(&self.0);
        state.running.values().choose(&mut state.random).map(|(_, cloud)| cloud.clone())
    }
}

struct Link {
    shared: Shared,
    number: Number,
    start: u64,
}

impl Network for Link {
    fn call(&self, to: Number, envelope: Envelope, timeout: Duration) -> BoxFuture<'static, Result<Reply, Fault>> {
        let (state, (caller, reply), from) = (&mut *lock(&self.shared.0), oneshot::channel(), self.number);
        let caller: Caller = Arc::new(Mutex::new(Some(caller)));
        state.agenda.add(state.agenda.now() + timeout, Due::Reply(caller.clone(), Err(Fault::Unreachable)));
        if state.running.get(&from).is_some_and(|(start, _)| *start == self.start) {
            for _ in 0..1 + usize::from(state.random.random_bool(state.fault_rate)) {
                state.send(from, to, Due::Request { from, to, envelope: envelope.clone(), caller: caller.clone() });
            }
        }
        reply.map(|reply| reply.unwrap_or(Err(Fault::Unreachable))).boxed()
    }

    fn pause(&self, span: Duration) -> BoxFuture<'static, ()> {
        self.shared.pause(span)
    }

    fn now(&self) -> Duration {
        lock(&self.shared.0).agenda.now()
    }

    fn random(&self) -> u64 {
        self.shared.below(u64::MAX)
    }
}

pub(crate) struct StorageNodes {
    pub(super) shared: Shared,
    pub(super) disks: Vec<Arc<Mutex<DiskState>>>,
    /// Dropping the handle ends the node's maintenance.
    processes: BTreeMap<Number, (Volume, RemoteHandle<()>)>,
    tasks: LocalPool,
    /// What each node is told as it starts. With none, the caller tells the nodes.
    pub(super) plan: Option<Plan>,
    starts: u64,
    /// The nodes that have lost power in the middle of a write, and that nobody has asked about.
    power_failures: Vec<Number>,
}

impl StorageNodes {
    /// Each node gets a disk, and none is running yet.
    pub(crate) fn new(seed: u64, nodes: Number) -> Self {
        let state = SharedState {
            agenda: Agenda::default(),
            random: Random::seed_from_u64(seed),
            fault_rate: 0.0,
            cuts: BTreeSet::new(),
            running: BTreeMap::new(),
        };
        let disks = (0..nodes).map(|_| Arc::default()).collect();
        Self {
            shared: Shared(Arc::new(Mutex::new(state))),
            disks,
            processes: BTreeMap::new(),
            tasks: LocalPool::new(),
            plan: None,
            starts: 0,
            power_failures: Vec::new(),
        }
    }

    pub(super) fn now(&self) -> Duration {
        lock(&self.shared.0).agenda.now()
    }

    pub(crate) fn spawn<T: 'static>(&self, task: impl Future<Output = T> + 'static) -> RemoteHandle<T> {
        self.tasks.spawner().spawn_local_with_handle(task).expect("the executor outlives its tasks")
    }

    pub(super) fn clouds(&self) -> Vec<Arc<Cloud>> {
        lock(&self.shared.0).running.values().map(|(_, cloud)| cloud.clone()).collect()
    }

    /// Changes the plan, and tells every node.
    pub(super) fn replan(&mut self, change: impl FnOnce(&mut Plan)) {
        let Some(mut plan) = self.plan.take() else { return };
        change(&mut plan);
        for cloud in self.clouds() {
            cloud.set_plan(plan.clone());
        }
        self.plan = Some(plan);
    }

    /// How many machines the pool's members are on.
    pub(super) fn machines(&self) -> usize {
        let machines = self.plan.iter().flat_map(|plan| plan.members.iter().map(|member| &plan.machines[member]));
        machines.collect::<BTreeSet<_>>().len()
    }

    /// Returns the new process, unless the node is running already or its volume does not open.
    pub(crate) fn start(&mut self, number: Number) -> Option<Arc<Cloud>> {
        if self.processes.contains_key(&number) {
            return None;
        }
        let disk = Box::new(Handle::new(&self.disks[usize::from(number)]));
        let volume = Volume::open(number, disk, self.shared.below(u64::MAX)).ok()?;
        self.starts += 1;
        let cloud =
            Arc::new(Cloud::new(number, Arc::new(Link { shared: self.shared.clone(), number, start: self.starts })));
        if let Some(plan) = &self.plan {
            cloud.set_plan(plan.clone());
        }
        lock(&self.shared.0).running.insert(number, (self.starts, cloud.clone()));
        let own = cloud.clone();
        let maintenance = self.spawn(async move { match own.maintain().await {} });
        self.processes.insert(number, (volume, maintenance));
        Some(cloud)
    }

    pub(crate) fn cut_power(&mut self, number: Number) {
        let mut state = lock(&self.shared.0);
        lock(&self.disks[usize::from(number)]).cut_power(&mut state.random);
        state.running.remove(&number);
        self.processes.remove(&number);
    }

    /// The node's power fails after so many more writes and syncs.
    pub(crate) fn cut_power_after_writes(&mut self, number: Number, writes: u32) {
        self.disk(number).writes_until_power_cut = Some(writes);
    }

    pub(crate) fn take_power_failures(&mut self) -> Vec<Number> {
        std::mem::take(&mut self.power_failures)
    }

    pub(crate) fn fill(&mut self, number: Number, entirely: bool) {
        self.disk(number).room = if entirely { FreeSpace::None } else { FreeSpace::OnlyForRecords };
    }

    pub(crate) fn corrupt(&mut self, number: Number, random: &mut Random) {
        self.disk(number).corrupt(random);
    }

    /// The node must not be running.
    pub(crate) fn wipe(&mut self, number: Number) {
        self.disk(number).wipe();
    }

    /// Drops everything from `from` to `to`, in that direction only.
    pub(crate) fn cut(&mut self, from: Number, to: Number) {
        lock(&self.shared.0).cuts.insert((from, to));
    }

    /// That share of messages is lost, and as many are repeated or held up for seconds.
    pub(crate) fn set_link_faults(&mut self, share: f64) {
        lock(&self.shared.0).fault_rate = share;
    }

    /// Ends the faults of links and disks. It starts no node.
    pub(crate) fn heal(&mut self) {
        self.set_link_faults(0.0);
        lock(&self.shared.0).cuts.clear();
        for disk in &self.disks {
            let mut disk = lock(disk);
            disk.room = FreeSpace::Plenty;
            disk.writes_until_power_cut = None;
        }
    }

    fn disk(&self, number: Number) -> MutexGuard<'_, DiskState> {
        lock(&self.disks[usize::from(number)])
    }

    pub(crate) fn next_due(&self) -> Option<Duration> {
        lock(&self.shared.0).agenda.next_due()
    }

    pub(super) fn run_for(&mut self, span: Duration) {
        self.run_until(self.now() + span);
    }

    pub(crate) fn run_until(&mut self, limit: Duration) {
        loop {
            self.tasks.run_until_stalled();
            let Some(due) = lock(&self.shared.0).agenda.next_by(limit) else { return };
            match due {
                Due::Wake(wake) => drop(wake.send(())),
                Due::Reply(caller, reply) => drop(lock(&caller).take().map(|caller| caller.send(reply).ok())),
                Due::Request { from, to, envelope, caller } => {
                    let reply = self.processes.get_mut(&to).and_then(|(volume, _)| volume.handle(vec![envelope]).pop());
                    let has_blown = lock(&self.disks[usize::from(to)]).writes_until_power_cut == Some(0);
                    if has_blown {
                        self.cut_power(to);
                        self.power_failures.push(to);
                    }
                    let reply = reply.filter(|_| !has_blown).unwrap_or(Err(Fault::Unreachable));
                    lock(&self.shared.0).send(to, from, Due::Reply(caller, reply));
                }
            }
        }
    }
}

impl Drop for StorageNodes {
    /// Nodes and the state refer to each other.
    fn drop(&mut self) {
        lock(&self.shared.0).running.clear();
    }
}
