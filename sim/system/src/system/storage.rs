//! The storage nodes: the storage swarm's pool of real volumes, taking claims from the Rendezvous and saves from hosts.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use futures::FutureExt;
use futures::future::join_all;
use rand::RngExt;
use vnet_content::pool::{self, Claim, Cloud, Number};
use vnet_content::{Entity, Error};
use vnet_hosting::{STORAGE_TIMEOUT, SaveBatch, SaveId, storage};
use vnet_wire::proto::order::Action;
use vnet_wire::proto::{
    Checkpoint, Claimed, Heartbeat, Order, SaveOutcome, SaveOutcomes, SaveRequest, Surveyed, TaskResult,
};

use super::checks::SaveRecord;
use super::nodes::{Process, node_at};
use super::{Due, ForNode, SECOND, STORAGE_POOL, Setup, System, WORLD, entities};
use crate::storage::nodes::StorageNodes;
use crate::{Place, Violation};

const HOP: Duration = Duration::from_millis(1);
/// How long a cache node takes to find that a storage node is cut off, before it tries the next.
const DIAL_TIMEOUT: Duration = Duration::from_secs(6);

pub(super) struct Storage {
    pub(super) nodes: StorageNodes,
    /// When the nodes next have something to do.
    next_due: Duration,
    finished: Rc<RefCell<Vec<Finished>>>,
}

pub(super) struct StorageProcess {
    cloud: Arc<Cloud>,
    members: Vec<u32>,
    claimed: Vec<Claimed>,
    surveyed: Vec<Surveyed>,
    results: Vec<TaskResult>,
}

/// A batch of saves on its way from a cache node to one storage node after another.
pub(super) struct SaveCall {
    from: usize,
    boot: u64,
    id: SaveId,
    requests: Vec<SaveRequest>,
    records: Vec<SaveRecord>,
    /// The storage nodes that are left to try, the next one last.
    untried: Vec<usize>,
}

enum Finished {
    Claim { node: usize, boot: u64, claimed: Claimed },
    Survey { node: usize, boot: u64, surveyed: Option<Surveyed> },
    Task { node: usize, boot: u64, result: Option<TaskResult> },
    BackupRead { began: Duration, result: Result<Option<pool::Checkpoint>, Error> },
    Save { node: usize, boot: u64, call: SaveCall, results: Vec<Result<bool, Error>> },
}

pub(super) fn stored_entity(entity: usize) -> Entity {
    Entity { world: WORLD.into(), address: entities::id(entity).address().into() }
}

impl StorageProcess {
    pub(super) fn heartbeat(&mut self) -> Heartbeat {
        let storage = Some(storage::report(&self.cloud, self.members.clone()));
        let (claimed, surveyed) = (std::mem::take(&mut self.claimed), std::mem::take(&mut self.surveyed));
        Heartbeat { storage, claimed, surveyed, results: std::mem::take(&mut self.results), ..Heartbeat::default() }
    }
}

impl Storage {
    pub(super) fn new(setup: &Setup) -> Self {
        Self {
            nodes: StorageNodes::new(setup.seed, setup.storage_nodes as Number),
            next_due: Duration::MAX,
            finished: Rc::default(),
        }
    }

    pub(super) fn next_due(&self) -> Duration {
        self.next_due
    }

    /// Brings the nodes' time up to `now`, changes them, and has them run again at once.
    fn change<T>(&mut self, now: Duration, change: impl FnOnce(&mut StorageNodes) -> T) -> T {
        self.nodes.run_until(now);
        self.next_due = now;
        change(&mut self.nodes)
    }

    /// It is `None` if the volume cannot be opened.
    pub(super) fn start(&mut self, now: Duration, number: Number) -> Option<StorageProcess> {
        let cloud = self.change(now, |nodes| nodes.start(number))?;
        Some(StorageProcess {
            cloud,
            members: Vec::new(),
            claimed: Vec::new(),
            surveyed: Vec::new(),
            results: Vec::new(),
        })
    }

    pub(super) fn cut_power(&mut self, now: Duration, number: Number) {
        self.change(now, |nodes| nodes.cut_power(number));
    }

    fn spawn(&mut self, now: Duration, task: impl Future<Output = Finished> + 'static) {
        let finished = self.finished.clone();
        self.change(now, |nodes| nodes.spawn(task.map(move |result| finished.borrow_mut().push(result))).forget());
    }
}

impl System {
    pub(super) fn storage_number(&self, node: usize) -> Option<Number> {
        node.checked_sub(self.setup.cache_nodes).map(|number| number as Number)
    }

    pub(super) fn storage_nodes(&self) -> std::ops::Range<usize> {
        self.setup.cache_nodes..self.nodes.len()
    }

    pub(super) fn cloud(&self, node: usize) -> Option<Arc<Cloud>> {
        if let Some(Process::Storage(process)) = &self.nodes[node].process { Some(process.cloud.clone()) } else { None }
    }

    pub(super) fn is_storage_whole(&self) -> bool {
        self.storage_nodes().all(|node| self.cloud(node).is_some_and(|cloud| cloud.status().whole))
    }

    /// Damage to both lines of a volume's format file can look like a later format, and that node then refuses to start.
    /// A pool of three or more must serve without it.
    pub(super) fn is_storage_serving(&self) -> bool {
        let running = Vec::from_iter(self.storage_nodes().filter_map(|node| self.cloud(node)));
        let may_be_down = usize::from(self.setup.storage_nodes >= 3);
        running.len() + may_be_down >= self.setup.storage_nodes && running.iter().all(|cloud| cloud.status().serving)
    }

    /// Lets the pool do what is due now, and passes on what that has finished.
    pub(super) fn run_storage(&mut self) -> Result<(), Violation> {
        self.storage.nodes.run_until(self.agenda.now());
        self.storage.next_due = self.storage.nodes.next_due().unwrap_or(Duration::MAX);
        for number in self.storage.nodes.take_power_failures() {
            let node = self.setup.cache_nodes + usize::from(number);
            self.kill(node);
            self.agenda.add(self.now() + SECOND, Due::Boot { node });
        }
        for finished in self.storage.finished.take() {
            match finished {
                Finished::Claim { node, boot, claimed } => {
                    self.check_claim(&claimed)?;
                    self.agenda.add(self.now(), Due::Node { node, boot, input: ForNode::Claimed(claimed.into()) });
                }
                Finished::Survey { surveyed: None, .. }
                | Finished::Task { result: None, .. }
                | Finished::BackupRead { result: Err(_), .. } => {}
                Finished::Task { node, boot, result: Some(result) } => {
                    self.agenda.add(self.now(), Due::Node { node, boot, input: ForNode::Performed(result.into()) });
                }
                Finished::BackupRead { began, result: Ok(checkpoint) } => self.take_backup_read(began, checkpoint),
                Finished::Survey { node, boot, surveyed: Some(surveyed) } => {
                    self.agenda.add(self.now(), Due::Node { node, boot, input: ForNode::Surveyed(surveyed.into()) });
                }
                Finished::Save { node, boot, call, results } => self.answer_save(node, boot, call, results)?,
            }
        }
        Ok(())
    }

    pub(super) fn obey_in_storage(&mut self, node: usize, order: Order) -> Result<(), Violation> {
        let boot = self.nodes[node].boot;
        let Some(Process::Storage(process)) = &mut self.nodes[node].process else { return Ok(()) };
        match order.action {
            Some(Action::Pools(all)) => {
                if let Some(pool) = all.pools.first() {
                    process.cloud.set_plan(storage::plan(pool));
                    process.members.clone_from(&pool.members);
                }
            }
            Some(Action::Claim(claim)) => {
                let cloud = process.cloud.clone();
                let task =
                    async move { Finished::Claim { node, boot, claimed: storage::claim(&cloud, claim, "").await } };
                self.storage.spawn(self.agenda.now(), task);
            }
            Some(Action::Survey(survey)) => {
                let cloud = process.cloud.clone();
                let task =
                    async move { Finished::Survey { node, boot, surveyed: storage::survey(&cloud, survey).await } };
                self.storage.spawn(self.agenda.now(), task);
            }
            Some(Action::Task(task)) => {
                let cloud = process.cloud.clone();
                let task = async move { Finished::Task { node, boot, result: storage::perform(&cloud, task).await } };
                self.storage.spawn(self.agenda.now(), task);
            }
            other => return Err(Violation::Panic(format!("a storage node was ordered to {other:?}"))),
        }
        Ok(())
    }

    pub(super) fn report_claimed(&mut self, node: usize, claimed: Claimed) {
        if let Some(Process::Storage(process)) = &mut self.nodes[node].process {
            process.claimed.push(claimed);
            self.hasten_heartbeat(node);
        }
    }

    pub(super) fn report_surveyed(&mut self, node: usize, surveyed: Surveyed) {
        if let Some(Process::Storage(process)) = &mut self.nodes[node].process {
            process.surveyed.push(surveyed);
        }
    }

    pub(super) fn report_performed(&mut self, node: usize, result: TaskResult) {
        if let Some(Process::Storage(process)) = &mut self.nodes[node].process {
            process.results.push(result);
            self.hasten_heartbeat(node);
        }
    }

    pub(super) fn read_for_backup(&mut self, entity: usize, began: Duration) {
        let node = self.random.random_range(self.storage_nodes());
        if let Some(cloud) = self.cloud(node) {
            let task =
                async move { Finished::BackupRead { began, result: cloud.checkpoint(&stored_entity(entity)).await } };
            self.storage.spawn(self.agenda.now(), task);
        }
    }

    pub(super) fn begin_save(&mut self, from: usize, batch: SaveBatch) -> Result<(), Violation> {
        let SaveBatch { id, request, .. } = batch;
        let records = request.saves.iter().map(|save| self.record_save(from, save)).collect::<Result<_, _>>()?;
        let addresses = self.nodes[from].host().map_or(&[][..], |host| host.storage_nodes(STORAGE_POOL));
        let mut untried: Vec<usize> =
            addresses.iter().filter_map(|address| address.parse().ok()).map(node_at).collect();
        let first = self.random.random_range(0..untried.len().max(1));
        untried.rotate_left(first);
        let call = SaveCall { from, boot: self.nodes[from].boot, id, requests: request.saves, records, untried };
        self.agenda.add(self.now() + HOP, Due::Save(call.into()));
        self.add_for_node(self.now() + STORAGE_TIMEOUT, from, ForNode::Saved { id, answer: Err("no answer".into()) });
        Ok(())
    }

    pub(super) fn receive_save(&mut self, mut call: SaveCall) -> Result<(), Violation> {
        let Some(node) = call.untried.pop() else {
            self.answer_host(&call, Err("no storage node is up".into()));
            return Ok(());
        };
        let is_linked = self.is_linked(Place::Replica(call.from), Place::Replica(node));
        let Some(cloud) = self.cloud(node).filter(|_| is_linked) else {
            self.try_next_storage_node(call, if is_linked { HOP } else { DIAL_TIMEOUT });
            return Ok(());
        };
        let boot = self.nodes[node].boot;
        self.storage.spawn(self.agenda.now(), async move {
            let save = async |request: &SaveRequest| {
                let entity =
                    Entity { world: WORLD.into(), address: request.entity.clone().unwrap_or_default().address };
                storage::save(&cloud, &entity, request.checkpoint.clone().unwrap_or_default()).await
            };
            let results = join_all(call.requests.iter().map(save)).await;
            Finished::Save { node, boot, call, results }
        });
        Ok(())
    }

    fn try_next_storage_node(&mut self, call: SaveCall, after: Duration) {
        if self.nodes[call.from].boot == call.boot {
            self.agenda.add(self.now() + after, Due::Save(call.into()));
        }
    }

    fn answer_save(
        &mut self,
        node: usize,
        boot: u64,
        call: SaveCall,
        results: Vec<Result<bool, Error>>,
    ) -> Result<(), Violation> {
        for (record, result) in call.records.iter().zip(&results) {
            if *result == Ok(true) {
                self.check_saved(record)?;
            }
        }
        if self.nodes[node].boot != boot || !self.is_linked(Place::Replica(call.from), Place::Replica(node)) {
            self.try_next_storage_node(call, DIAL_TIMEOUT);
        } else if results.iter().all(Result::is_err) {
            self.try_next_storage_node(call, HOP);
        } else {
            let outcomes: Vec<SaveOutcome> = results.into_iter().map(storage::outcome).collect();
            self.answer_host(&call, Ok(SaveOutcomes { outcomes }));
        }
        Ok(())
    }

    fn answer_host(&mut self, call: &SaveCall, answer: Result<SaveOutcomes, String>) {
        let input = ForNode::Saved { id: call.id, answer };
        self.agenda.add(self.now() + HOP, Due::Node { node: call.from, boot: call.boot, input });
    }

    /// The pool, through a node that serves if there is one.
    pub(super) fn any_cloud(&self) -> Result<Arc<Cloud>, Violation> {
        let running = self.storage_nodes().filter_map(|node| self.cloud(node));
        running.min_by_key(|cloud| !cloud.status().serving).ok_or_else(|| Violation::Stored("no volume opens".into()))
    }

    /// Runs the system until the pool has done the task.
    pub(super) fn wait_for<T: 'static>(&mut self, task: impl Future<Output = T> + 'static) -> Result<T, Violation> {
        let mut task = self.storage.change(self.agenda.now(), |nodes| nodes.spawn(task));
        loop {
            self.run_for(SECOND / 10)?;
            if let Some(result) = (&mut task).now_or_never() {
                return Ok(result);
            }
        }
    }

    /// Loads every entity's checkpoint, as a last generation would. No group can save after that.
    pub(super) fn load_checkpoints(&mut self) -> Result<Vec<Checkpoint>, Violation> {
        let cloud = self.any_cloud()?;
        let claim = |number: usize| {
            let cloud = cloud.clone();
            async move {
                match cloud.claim(&stored_entity(number), u64::MAX, 0).await {
                    Ok(Claim::Granted(checkpoint)) => Ok(checkpoint.map(storage::to_wire).unwrap_or_default()),
                    other => Err(Violation::Stored(format!("{} cannot be loaded: {other:?}", entities::id(number)))),
                }
            }
        };
        self.wait_for(join_all(self.observer.entities().map(claim)))?.into_iter().collect()
    }
}
