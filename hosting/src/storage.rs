//! A storage node's part in checkpoints: between the Rendezvous's orders, cache nodes' saves, and its pool.

use std::collections::HashMap;
use std::time::Duration;

use vnet_content::pool::{self, Cloud, Number, Plan};
use vnet_content::{Entity, Error};
use vnet_protocol::EntityId;
use vnet_telemetry::Traced;
use vnet_wire::node_number;
use vnet_wire::proto::claimed::Outcome;
use vnet_wire::proto::{Checkpoint, Claim, Claimed, SaveOutcome, Saved, StoragePool, StorageReport, Survey, Surveyed};

/// What the node's pool should be, by the Rendezvous's last word.
pub fn plan(pool: &StoragePool) -> Plan {
    Plan {
        members: pool.members.iter().filter_map(|member| Number::try_from(*member).ok()).collect(),
        availability: pool.availability,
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

/// Finds where the stored rooms of some kinds are. It returns `None` if the pool cannot list them all.
pub async fn survey(cloud: &Cloud, Survey { world, kinds }: Survey) -> Option<Surveyed> {
    let is_wanted = |address: &str| {
        EntityId::parse(address)
            .is_ok_and(|entity| entity.room().is_some_and(|room| kinds.iter().any(|kind| kind == room.kind())))
    };
    let mut rooms = HashMap::new();
    let mut after = None;
    loop {
        let (page, next) = cloud.stored(&world, after, is_wanted).await.ok()?;
        for (address, stored) in page {
            if let pool::Stored::Checkpoint(checkpoint) = stored
                && let Some(position) = Saved::from_bytes(checkpoint.state).ok().and_then(|saved| saved.room?.position)
            {
                rooms.insert(address, position);
            }
        }
        after = next;
        if after.is_none() {
            return Some(Surveyed { world, rooms });
        }
    }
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
