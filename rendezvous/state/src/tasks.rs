//! Having a node do one thing for one entity, and taking its answer. Whoever has asked repeats a task that has none.

use std::collections::BTreeMap;
use std::time::Duration;

use bytes::Bytes;
use rand::RngExt;
use vnet_protocol::EntityId;
use vnet_wire::proto::order::Action;
use vnet_wire::proto::task_result::Result as Outcome;
use vnet_wire::proto::{Inspect, StorageTask, StoredEntity, TaskKind, TaskResult, WorldRecord};

use crate::environment::RULES_WITH_ENVIRONMENT;
use crate::groups::GroupKey;
use crate::nodes::Node;
use crate::{Denial, Ending, NamespaceState};

/// How long a task and its answer are remembered.
const REMEMBER_FOR: Duration = Duration::from_secs(10);

/// By their IDs.
pub(crate) type Tasks = BTreeMap<u64, Task>;

pub(crate) struct Task {
    world: String,
    /// There is none for a task on the world's record.
    entity: Option<EntityId>,
    asked: Duration,
    outcome: Option<Outcome>,
}

fn choose(nodes: Vec<&Node>, choice: u64) -> Result<String, Denial> {
    let fit = Vec::from_iter(nodes.into_iter().filter(|node| node.identity.rules >= RULES_WITH_ENVIRONMENT));
    let index = choice.checked_rem(fit.len() as u64).ok_or(Denial::OldNodes)?;
    Ok(fit[index as usize].identity.name.clone())
}

impl NamespaceState {
    pub(crate) fn add_task(&mut self, world: &str, entity: Option<&EntityId>) -> u64 {
        let id = self.random.random();
        self.tasks.insert(id, Task { world: world.into(), entity: entity.cloned(), asked: self.now, outcome: None });
        id
    }

    /// Returns the task's ID.
    pub(crate) fn order_task(&mut self, key: &GroupKey, kind: TaskKind) -> Result<u64, Denial> {
        self.order_storage(&key.world, Some(&key.entity), StorageTask { kind: kind.into(), ..StorageTask::default() })
    }

    pub(crate) fn order_record_change(&mut self, world: &str, change: WorldRecord) -> Result<u64, Denial> {
        let task = StorageTask { kind: TaskKind::WorldRecord.into(), change: Some(change), ..StorageTask::default() };
        self.order_storage(world, None, task)
    }

    fn order_storage(&mut self, world: &str, entity: Option<&EntityId>, task: StorageTask) -> Result<u64, Denial> {
        let choice = self.random.random();
        let plan = self.declaration.worlds.get(world).ok_or(Denial::NoWorld)?;
        let node = choose(self.storage_nodes(&plan.storage_pool)?, choice)?;
        let id = self.add_task(world, entity);
        let entity = Some(StoredEntity {
            world: world.into(),
            address: entity.map(EntityId::address).unwrap_or_default().into(),
        });
        self.nodes.order(self.now, &node, 0, Action::Task(StorageTask { id, entity, ..task }));
        Ok(id)
    }

    /// The same `choice` gives the same node, which may be fetching the module for an earlier try.
    pub(crate) fn order_inspection(&mut self, key: &GroupKey, saved: Bytes, choice: u64) -> Result<u64, Denial> {
        let world = self.declaration.worlds.get(&key.world).ok_or(Denial::NoWorld)?.clone();
        let nodes = Vec::from_iter(self.nodes.ready_in(&world.cache_pool));
        if nodes.is_empty() {
            return Err(Denial::TooFewNodes { pool: world.cache_pool, ready: 0, needed: world.min_replicas });
        }
        let node = choose(nodes, choice)?;
        let id = self.add_task(&key.world, Some(&key.entity));
        let inspect = Inspect {
            id,
            address: key.entity.address().into(),
            saved,
            storage_pool: world.storage_pool,
            fuel_per_call: world.terms.fuel_per_call,
            memory_bytes: world.terms.memory_bytes,
        };
        self.nodes.order(self.now, &node, 0, Action::Inspect(inspect));
        Ok(id)
    }

    pub(crate) fn on_task_result(&mut self, TaskResult { id, result }: TaskResult) {
        let Some(mut task) = self.tasks.remove(&id) else { return };
        let key = task.entity.clone().map(|entity| GroupKey { world: task.world.clone(), entity });
        match (&key, result) {
            (Some(key), Some(Outcome::Outbox(outbox))) => return self.on_outbox_read(id, key, outbox),
            (_, result) => task.outcome = result,
        }
        match (&key, &task.outcome) {
            (Some(key), Some(Outcome::Erased(generation))) => self.follow_erasure(key, *generation),
            (_, Some(Outcome::WorldRecord(record))) => self.on_world_record(&task.world, record),
            _ => {}
        }
        self.tasks.insert(id, task);
    }

    fn follow_erasure(&mut self, key: &GroupKey, generation: u64) {
        if self.incarnation(key).is_some_and(|incarnation| incarnation.spec.generation < generation) {
            self.end_incarnation(key, Ending::Fenced);
        }
        self.read_outbox_soon(key);
    }

    pub(crate) fn take_outcome(&mut self, id: u64) -> Option<Outcome> {
        self.tasks.get_mut(&id)?.outcome.take()
    }

    pub(crate) fn prune_tasks(&mut self) {
        self.tasks.retain(|_, task| self.now < task.asked + REMEMBER_FOR);
    }
}
