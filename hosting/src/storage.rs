//! A storage node's part in checkpoints: between the Rendezvous's orders, cache nodes' saves, and its pool.

use std::collections::HashMap;
use std::time::Duration;

use bytes::Bytes;
use vnet_content::pool::{self, Cloud, Number, Plan};
use vnet_content::{Entity, Error, Head, Store, User};
use vnet_protocol::EntityId;
use vnet_telemetry::Traced;
use vnet_wire::node_number;
use vnet_wire::proto::claimed::Outcome;
use vnet_wire::proto::task_result::Result as TaskOutcome;
use vnet_wire::proto::{
    Checkpoint, Claim, Claimed, SaveOutcome, Saved, StoragePool, StorageReport, StorageTask, StoredEntity, Survey,
    Surveyed, TaskKind, TaskResult,
};
use vnet_world::Rules;
use vnet_world::ledger::{Ledger, Party};

use crate::transfers::from_outbox;
use crate::world_record;

/// The most senders in the answer to one survey.
const SURVEYED_SENDERS: usize = 32_768;

/// What the node's pool should be, by the Rendezvous's last word.
pub fn plan(pool: &StoragePool) -> Plan {
    Plan {
        members: pool.members.iter().filter_map(|member| Number::try_from(*member).ok()).collect(),
        availability: pool.availability,
        has_formed: pool.has_formed,
        collect_every: Duration::from_micros(pool.collect_micros),
        scrub_every: Duration::from_micros(pool.scrub_micros),
        machines: pool.nodes.iter().filter_map(|node| Some((node_number(&node.name)?, node.machine.clone()))).collect(),
    }
}

/// `members` are those of the last plan.
pub fn report(cloud: &Cloud, members: Vec<u32>) -> StorageReport {
    let pool::Status { serving, whole, retired, losses, pieces, bytes, trouble } = cloud.status();
    let trouble = trouble.unwrap_or_default();
    StorageReport { serving, whole, losses: losses.into(), pieces, bytes, trouble, retired, members }
}

pub fn to_wire(pool::Checkpoint { generation, cycle, state }: pool::Checkpoint) -> Checkpoint {
    Checkpoint { generation, cycle, saved: Some(state) }
}

/// Fences the earlier generations of an entity, and loads its last checkpoint. It is traced beneath `trace`.
pub async fn claim(cloud: &Cloud, claim: Claim, trace: &str) -> Claimed {
    let span = Traced::step("load checkpoint", trace);
    let named = claim.entity.clone().unwrap_or_default();
    let entity = Entity { world: named.world, address: named.address };
    let outcome = match cloud.claim(&entity, claim.generation, claim.incarnation).await {
        Ok(pool::Claim::Granted(checkpoint)) => {
            let bytes = checkpoint.as_ref().map_or(0, |checkpoint| checkpoint.state.len());
            span.set_attribute("vnet.checkpoint.bytes", bytes as i64);
            Outcome::Granted(checkpoint.map(to_wire).unwrap_or_default())
        }
        Ok(pool::Claim::Taken(generation)) => {
            span.set_attribute("vnet.generation.taken", generation as i64);
            Outcome::Taken(generation)
        }
        Err(error) => {
            span.fail(&error);
            Outcome::Failed(error.to_string())
        }
    };
    Claimed { claim: Some(claim), outcome: Some(outcome) }
}

/// Finds where the stored rooms of some kinds are, and who has transfers to send. It returns `None` if the pool cannot
/// list them all.
pub async fn survey(cloud: &Cloud, Survey { world, kinds, finds_senders }: Survey) -> Option<Surveyed> {
    let is_of_kind = |address: &str| {
        EntityId::parse(address)
            .is_ok_and(|entity| entity.room().is_some_and(|room| kinds.iter().any(|kind| kind == room.kind())))
    };
    let mut rooms = HashMap::new();
    // The second list has those whose transfers are all for the backend.
    let mut senders = [Vec::new(), Vec::new()];
    let mut after = None;
    loop {
        let (page, next) = cloud.stored(&world, after, |address| finds_senders || is_of_kind(address)).await.ok()?;
        for (address, stored) in page {
            let pool::Stored::Checkpoint(checkpoint) = stored else { continue };
            let Ok(saved) = Saved::from_bytes(checkpoint.state) else { continue };
            let ledger = Ledger::from_bytes(&saved.ledger).unwrap_or_default();
            let open = ledger.outbox.open();
            let list = &mut senders[usize::from(open.iter().all(|open| open.to == Party::Backend))];
            if !open.is_empty() && list.len() <= SURVEYED_SENDERS {
                list.push(address.clone());
            }
            if let Some(position) = saved.room.and_then(|room| room.position).filter(|_| is_of_kind(&address)) {
                rooms.insert(address, position);
            }
        }
        after = next;
        if after.is_none() {
            let mut senders = senders.concat();
            let has_more_senders = senders.len() > SURVEYED_SENDERS;
            senders.truncate(SURVEYED_SENDERS);
            return Some(Surveyed { world, rooms, senders, has_more_senders });
        }
    }
}

/// It returns `None` if the task has failed. The Rendezvous then orders it again.
pub async fn perform(cloud: &Cloud, task: StorageTask) -> Option<TaskResult> {
    let StoredEntity { world, address } = task.entity.clone()?;
    let entity = Entity { world, address };
    let read = async || Some(cloud.checkpoint(&entity).await.ok()?.map(|saved| saved.state).unwrap_or_default());
    let result = match task.kind() {
        TaskKind::ReadCheckpoint => TaskOutcome::Checkpoint(read().await?),
        TaskKind::ReadOutbox => {
            let ledger = Ledger::from_bytes(&Saved::from_bytes(read().await?).ok()?.ledger).ok()?;
            TaskOutcome::Outbox(from_outbox(&ledger.outbox, &ledger.outbox))
        }
        TaskKind::Erase => TaskOutcome::Erased(erase(cloud, &entity).await.ok()?),
        TaskKind::WorldRecord => {
            world_record::update(cloud, &entity.world, &task.change.unwrap_or_default()).await.ok()?
        }
    };
    Some(TaskResult { id: task.id, result: Some(result) })
}

/// Leaves only the ledger, without which a transfer that the user has sent or taken could count twice.
async fn erase(cloud: &Cloud, entity: &Entity) -> Result<u64, Error> {
    let erased = |state: Bytes| {
        let saved = Saved::from_bytes(state.clone()).unwrap_or_default();
        if saved.is_erased {
            return state;
        }
        let mut ledger = Ledger::from_bytes(&saved.ledger).unwrap_or_default();
        ledger.erase();
        Saved { ledger: ledger.to_bytes(), is_erased: true, rules: Rules::COMPILES.0, ..Saved::default() }.to_bytes()
    };
    let generation = cloud.replace(entity, erased).await?;
    let user = User { world: entity.world.clone(), name: entity.address.clone() };
    let (head, era) = cloud.head(&user).await?;
    if head.root.is_some() {
        cloud.advance(&user, Head { version: head.version + 1, root: None }, era).await?;
    }
    Ok(generation)
}

/// Returns `false` if the generation is fenced.
pub async fn save(cloud: &Cloud, entity: &Entity, checkpoint: Checkpoint) -> Result<bool, Error> {
    let Checkpoint { generation, cycle, saved } = checkpoint;
    cloud.save(entity, generation, saved.map(|state| (cycle, state))).await
}

/// What the cache node is told of one save.
pub fn outcome(result: Result<bool, impl ToString>) -> SaveOutcome {
    match result {
        Ok(is_saved) => SaveOutcome { fenced: !is_saved, failure: String::new() },
        Err(error) => SaveOutcome { fenced: false, failure: error.to_string() },
    }
}
