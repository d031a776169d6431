//! Saving groups' confirmed states, in the background. A group's leader does it, or whichever replica is told to.

use std::time::{Duration, Instant};

use tokio::task::JoinSet;
use tonic::{Code, Status};
use vnet_content::Address;
use vnet_protocol::{Cycle, Moment, Replica, ReplicaId};
use vnet_wire::proto::internal_client::InternalClient;
use vnet_wire::proto::{Checkpoint, Founding, SaveRequest, Saved, StoredUser};
use vnet_world::{Instance, Stored};

use super::pools::Pools;

const RETRY: Duration = Duration::from_millis(500);
const PATIENCE: Duration = Duration::from_secs(20);
/// Saves on their way at one time. Other replicas wait for their turn.
const IN_FLIGHT: usize = 256;

/// How far one replica has saved.
pub(super) struct Saving {
    /// The hash of a state that storage is known to hold.
    stored: Option<Address>,
    pub(super) saved: Cycle,
    /// The Rendezvous wants this cycle saved without delay.
    pub(super) wanted: Cycle,
    pub(super) fenced: bool,
    pub(super) has_failed: bool,
    due: Moment,
    /// `None` while a save is on its way.
    not_before: Option<Moment>,
}

pub(super) fn state_of(replica: &Replica<Instance>) -> Saved {
    let Stored { logic, state, marks } = replica.confirmed().1.stored();
    Saved { state, progress: Some(replica.progress().into()), logic: logic.to_string(), marks }
}

impl Saving {
    /// `founder` is the replica, if loading it again would give the state that it has.
    pub(super) fn new(now: Moment, founding: &Founding, founder: Option<&Replica<Instance>>) -> Self {
        Self {
            stored: founder.map(|replica| Address::of(&state_of(replica).to_bytes())),
            saved: Cycle(0),
            wanted: Cycle(0),
            fenced: false,
            has_failed: false,
            due: now + Duration::from_micros(founding.checkpoint_micros),
            not_before: Some(now),
        }
    }

    pub(super) fn finish(&mut self, now: Moment, outcome: &Outcome) {
        (self.not_before, self.has_failed) = (Some(now), outcome.name() == "failed");
        match &outcome.result {
            Ok(()) => (self.stored, self.saved) = (Some(outcome.hash), outcome.cycle),
            Err(status) if status.code() == Code::Aborted => self.fenced = true,
            Err(_) => (self.due, self.not_before) = (now, Some(now + RETRY)),
        }
    }
}

pub(super) struct Outcome {
    pub(super) replica: ReplicaId,
    cycle: Cycle,
    hash: Address,
    pub(super) took: Duration,
    result: Result<(), Status>,
}

impl Outcome {
    pub(super) fn name(&self) -> &'static str {
        match &self.result {
            Ok(()) => "saved",
            Err(status) if status.code() == Code::Aborted => "fenced",
            Err(_) => "failed",
        }
    }
}

#[derive(Default)]
pub(super) struct Checkpoints {
    saves: JoinSet<Outcome>,
    is_failing: bool,
}

impl Checkpoints {
    /// Starts a save if one is called for.
    pub(super) fn tend(
        &mut self,
        now: Moment,
        pools: &Pools,
        replica: &Replica<Instance>,
        founding: &Founding,
        saving: &mut Saving,
    ) {
        let cycle = replica.confirmed().0.cycle;
        let is_wanted = saving.saved < saving.wanted && saving.wanted <= cycle;
        let is_free = saving.not_before.is_some_and(|moment| moment <= now) && self.saves.len() < IN_FLIGHT;
        // The next leader tries again.
        saving.has_failed = saving.has_failed && (is_wanted || replica.is_leading());
        if !(is_wanted || saving.due <= now) || !is_free || saving.fenced || !is_wanted && !replica.is_leading() {
            return;
        }
        saving.due = now + Duration::from_micros(founding.checkpoint_micros);
        let state = state_of(replica).to_bytes();
        let hash = Address::of(&state);
        let saved = (saving.stored != Some(hash)).then_some(state);
        // For a save that was ordered, storage is asked even so, since that shows whether the group is fenced.
        if saved.is_none() && !is_wanted {
            return;
        }
        (saving.stored, saving.not_before) = (None, None);
        let request = SaveRequest {
            user: Some(StoredUser { world: founding.world.clone(), name: founding.owner.clone() }),
            checkpoint: Some(Checkpoint { generation: founding.generation, cycle: cycle.0, saved }),
        };
        let (nodes, replica) = (pools.nodes(&founding.storage_pool), replica.id());
        self.saves.spawn(async move {
            let began = Instant::now();
            let save = nodes
                .call(&request, |channel, request| async move { InternalClient::new(channel).save(request).await });
            let result = tokio::time::timeout(PATIENCE, save).await;
            let result = result.unwrap_or_else(|_| Err(Status::deadline_exceeded("storage does not answer"))).map(drop);
            Outcome { replica, cycle, hash, took: began.elapsed(), result }
        });
    }

    /// `None` if no save is on its way.
    pub(super) async fn next_outcome(&mut self) -> Option<Outcome> {
        let outcome = self.saves.join_next().await?.ok()?;
        let failure = outcome.result.as_ref().err().filter(|status| status.code() != Code::Aborted);
        if let Some(status) = failure.filter(|_| !self.is_failing) {
            tracing::warn!(
                reason = status.message(),
                "cannot save checkpoints; play goes on, and saving is tried again"
            );
        }
        self.is_failing = failure.is_some();
        Some(outcome)
    }
}
