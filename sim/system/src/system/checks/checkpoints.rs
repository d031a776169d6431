//! Guarantees 5 and 6: checkpoints come in time, an accepted one is what a later generation loads, and old generations
//! are fenced.

use std::time::Duration;

use vnet_protocol::{Cycle, Generation, ReplicaId};
use vnet_wire::proto::claimed::Outcome;
use vnet_wire::proto::{Checkpoint, Claimed, SaveRequest, Saved};
use vnet_world::Instance;

use crate::Violation;
use crate::system::journal::hash;
use crate::system::{SECOND, System, entities, game};

/// What a checkpoint may take beyond its interval: a quiescent group's next turn, the batch, and a change of leader.
const SLACK: Duration = Duration::from_secs(10);
/// How long after a fault a save that it has hit may still be waiting to fail.
const AFTERMATH: Duration = Duration::from_secs(30);

/// A save, with the state that its sender will take to be stored if storage accepts it.
#[derive(Clone, Copy)]
pub(in crate::system) struct SaveRecord {
    entity: usize,
    version: Version,
    /// A hash. It is unknown if the save carries no state, and its replica has moved on.
    state: Option<u64>,
    sent: Duration,
    /// The latest generation that storage had granted by then.
    granted: u64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Version {
    generation: u64,
    cycle: u64,
}

#[derive(Default)]
pub(super) struct Checkpoints {
    granted: u64,
    /// The latest save that storage has accepted.
    accepted: Option<SaveRecord>,
    /// Later ones, which storage may hold.
    unanswered: Vec<SaveRecord>,
}

fn hash_of(instance: &Instance) -> u64 {
    let stored = instance.stored();
    hash((stored.state, stored.watermarks, stored.ledger.to_bytes()))
}

fn read(checkpoint: &Checkpoint) -> Option<Saved> {
    checkpoint.saved.clone().map(|saved| Saved::from_bytes(saved).expect("a host has written it"))
}

impl System {
    pub(in crate::system) fn record_save(
        &mut self,
        node: usize,
        request: &SaveRequest,
    ) -> Result<SaveRecord, Violation> {
        let address = request.entity.as_ref().map_or("", |entity| &entity.address);
        let entity = entities::number_of(address);
        let checkpoint = request.checkpoint.clone().unwrap_or_default();
        let version = Version { generation: checkpoint.generation, cycle: checkpoint.cycle };
        // A room's last cycle may be confirmed in silence, and its checkpoint does not show its history.
        if read(&checkpoint).is_some_and(|saved| saved.state.is_empty()) {
            let replicas = self.nodes[node].host().into_iter().flat_map(|host| host.replicas());
            let own = replicas.filter(|(spec, _)| spec.entity == address).map(|(_, replica)| replica.core().id());
            Vec::from_iter(own).into_iter().try_for_each(|id| self.check_replica(node, id))?;
        }
        let state = match read(&checkpoint) {
            Some(saved) => {
                let head = game::head_of_state(&saved.state);
                if !self.observer.confirm(self.agenda.now(), entity, Generation(version.generation), head) {
                    return Err(Violation::OneHistory(format!("entity {entity} was saved with another history")));
                }
                if !saved.refunds.is_empty() {
                    self.mark("SavedRefund");
                }
                Some(hash((saved.state, saved.watermarks, saved.ledger)))
            }
            None => {
                let replicas = self.nodes[node].host().into_iter().flat_map(|host| host.replicas());
                let own = replicas.filter(|(spec, _)| spec.entity == address && spec.generation == version.generation);
                let mut states = own.map(|(_, replica)| replica.core().confirmed());
                states.find(|(point, _)| point.cycle.0 == version.cycle).map(|(_, instance)| hash_of(instance))
            }
        };
        let checkpoints = &mut self.observer.entities[entity].checkpoints;
        let record = SaveRecord { entity, version, state, sent: self.agenda.now(), granted: checkpoints.granted };
        if checkpoint.saved.is_some() {
            checkpoints.unanswered.push(record);
        }
        Ok(record)
    }

    /// Storage has accepted the save.
    pub(in crate::system) fn check_saved(&mut self, save: &SaveRecord) -> Result<(), Violation> {
        let SaveRecord { entity, version, .. } = *save;
        if version.generation < save.granted {
            return Err(Violation::Fencing(format!("entity {entity} has saved {version:?} after a later claim")));
        }
        let known = &mut self.observer.entities[entity];
        if save.state.is_some() && known.checkpoints.accepted.is_none_or(|accepted| accepted.version <= version) {
            known.checkpoints.accepted = Some(*save);
            known.checkpoints.unanswered.retain(|later| later.version > version);
            if let Some(incarnation) = known.incarnations.get_mut(&Generation(version.generation)) {
                let state = incarnation.states.get(&Cycle(version.cycle));
                incarnation.saved_at = state.map_or(save.sent, |state| state.first_seen);
                incarnation.unsaved_since = None;
            }
        }
        Ok(())
    }

    pub(in crate::system) fn check_claim(&mut self, claimed: &Claimed) -> Result<(), Violation> {
        let (Some(claim), Some(Outcome::Granted(checkpoint))) = (&claimed.claim, &claimed.outcome) else {
            return Ok(());
        };
        let entity = entities::number_of(claim.entity.as_ref().map_or("", |entity| &entity.address));
        let granted = &mut self.observer.entities[entity].checkpoints.granted;
        // A claim that is granted again may have read the record before its own generation saved.
        if std::mem::replace(granted, claim.generation.max(*granted)) >= claim.generation {
            return Ok(());
        }
        self.check_loaded(entity, checkpoint)
    }

    /// Storage must give the state of the last save that it has accepted, or of a later one.
    pub(super) fn check_loaded(&self, entity: usize, checkpoint: &Checkpoint) -> Result<(), Violation> {
        let checkpoints = &self.observer.entities[entity].checkpoints;
        let Some(accepted) = &checkpoints.accepted else { return Ok(()) };
        let loaded = read(checkpoint).map(|saved| hash((saved.state, saved.watermarks, saved.ledger)));
        if checkpoints.unanswered.iter().chain([accepted]).any(|save| save.state == loaded) {
            return Ok(());
        }
        let found = Version { generation: checkpoint.generation, cycle: checkpoint.cycle };
        Err(Violation::Stored(format!(
            "entity {entity} was saved as of {:?}, and another state of {found:?} was loaded",
            accepted.version
        )))
    }

    /// With no fault, storage never lags a group by much more than `checkpointEvery`.
    pub(super) fn check_checkpoints_are_timely(&mut self) -> Result<(), Violation> {
        let now = self.now();
        if now < self.observer.next_checkpoint_check {
            return Ok(());
        }
        self.observer.next_checkpoint_check = now + SECOND;
        let limit = self.setup.checkpoint_every + SLACK;
        let lately = now.saturating_sub(limit + AFTERMATH)..now;
        let is_calm =
            !self.observer.play_faults.overlap(lately.clone()) && !self.observer.storage_faults.overlap(lately);
        for entity in self.observer.entities() {
            let leader = self.leader_of(entity).and_then(|(node, id)| self.nodes[node].host()?.replica(id));
            let state = leader.map(|leader| hash_of(leader.core().confirmed().1));
            let known = &mut self.observer.entities[entity];
            let Some(incarnation) = known.incarnations.values_mut().next_back() else { continue };
            let is_unsaved = state.is_some() && state != known.checkpoints.accepted.and_then(|accepted| accepted.state);
            incarnation.unsaved_since = is_unsaved.then(|| incarnation.unsaved_since.unwrap_or(now));
            if is_calm && incarnation.unsaved_since.is_some_and(|since| now > since + limit) {
                return Err(Violation::Stored(format!("entity {entity} has not been saved for {limit:?}")));
            }
        }
        Ok(())
    }

    /// The node and the replica that lead the entity's latest generation.
    pub(in crate::system) fn leader_of(&self, entity: usize) -> Option<(usize, ReplicaId)> {
        let members = self.observer.members(entity).iter();
        let replicas = members.filter_map(|member| Some((member, self.replica_of(member)?.core())));
        let (leader, _) = replicas.filter(|(_, core)| core.is_leading()).max_by_key(|(_, core)| core.epoch())?;
        Some((self.node_named(&leader.node), ReplicaId(leader.replica)))
    }
}
