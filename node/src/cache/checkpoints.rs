//! Saving groups' confirmed states, in the background. A group's leader does it, or whichever replica is told to.
//!
//! Routine saves all begin at the same few moments, and go to storage together. One costs nearly as much as hundreds.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use tokio::task::JoinSet;
use vnet_content::Address;
use vnet_protocol::{Cycle, Moment, Replica, ReplicaId};
use vnet_wire::proto::internal_client::InternalClient;
use vnet_wire::proto::{Checkpoint, GroupSpec, SaveOutcome, SaveRequest, Saved, Saves, StoredEntity};
use vnet_world::{Instance, Stored};

use super::pools::Pools;

const RETRY: Duration = Duration::from_millis(500);
const TIMEOUT: Duration = Duration::from_secs(20);
/// The longest time between those moments. It is a quarter of `checkpointEvery` if that is less.
const ROUND_MICROS: u64 = 2_500_000;
/// In one request.
const BATCH_SAVES: usize = 256;
const BATCH_BYTES: usize = 1 << 20;
/// Requests on their way at one time. Other replicas wait for their turn.
const IN_FLIGHT: usize = 32;

/// How far one replica has saved.
pub(super) struct SaveProgress {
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

fn state_of(replica: &Replica<Instance>) -> Saved {
    let Stored { logic, state, watermarks } = replica.confirmed().1.stored();
    Saved { state, progress: Some(replica.progress().into()), logic: logic.to_string(), watermarks }
}

fn round_micros(spec: &GroupSpec) -> u64 {
    (spec.checkpoint_micros / 4).clamp(1, ROUND_MICROS)
}

/// The start of the round in which a checkpoint's interval from now ends.
fn next_due(now: Moment, spec: &GroupSpec) -> Moment {
    let end = now.0.saturating_add(spec.checkpoint_micros);
    Moment(end - end % round_micros(spec))
}

impl SaveProgress {
    /// `founder` is the replica, if loading it again would give the state that it has.
    pub(super) fn new(now: Moment, spec: &GroupSpec, founder: Option<&Replica<Instance>>) -> Self {
        Self {
            stored: founder.map(|replica| Address::of(&state_of(replica).to_bytes())),
            saved: Cycle(0),
            wanted: Cycle(0),
            fenced: false,
            has_failed: false,
            due: next_due(now, spec),
            not_before: Some(now),
        }
    }

    pub(super) fn finish(&mut self, now: Moment, outcome: &Outcome) {
        (self.not_before, self.has_failed) = (Some(now), !outcome.answer.failure.is_empty());
        if self.has_failed {
            (self.due, self.not_before) = (now, Some(now + RETRY));
        } else if outcome.answer.fenced {
            self.fenced = true;
        } else {
            (self.stored, self.saved) = (Some(outcome.hash), outcome.cycle);
        }
    }
}

pub(super) struct Outcome {
    pub(super) replica: ReplicaId,
    cycle: Cycle,
    hash: Address,
    pub(super) took: Duration,
    answer: SaveOutcome,
}

impl Outcome {
    pub(super) fn name(&self) -> &'static str {
        match &self.answer {
            answer if !answer.failure.is_empty() => "failed",
            answer if answer.fenced => "fenced",
            _ => "saved",
        }
    }
}

/// The saves for one pool that have yet to leave.
#[derive(Default)]
struct Batch {
    request: Saves,
    outcomes: Vec<Outcome>,
    bytes: usize,
}

#[derive(Default)]
pub(super) struct Checkpoints {
    gathering: BTreeMap<String, Batch>,
    /// When those must leave.
    pub(super) departure: Option<Moment>,
    saves: JoinSet<Vec<Outcome>>,
    is_failing: bool,
}

impl Checkpoints {
    /// Begins a save if one is called for.
    pub(super) fn tend(
        &mut self,
        now: Moment,
        pools: &Pools,
        replica: &Replica<Instance>,
        spec: &GroupSpec,
        save_progress: &mut SaveProgress,
    ) {
        let cycle = replica.confirmed().0.cycle;
        let is_wanted = save_progress.saved < save_progress.wanted && save_progress.wanted <= cycle;
        let is_free = save_progress.not_before.is_some_and(|moment| moment <= now) && self.saves.len() < IN_FLIGHT;
        // The next leader tries again.
        save_progress.has_failed &= is_wanted || replica.is_leading();
        if !(is_wanted || save_progress.due <= now)
            || !is_free
            || save_progress.fenced
            || !is_wanted && !replica.is_leading()
        {
            return;
        }
        save_progress.due = next_due(now, spec);
        let state = state_of(replica).to_bytes();
        let (hash, bytes) = (Address::of(&state), state.len());
        let saved = (save_progress.stored != Some(hash)).then_some(state);
        // For a save that was ordered, storage is asked even so, since that shows whether the group is fenced.
        if saved.is_none() && !is_wanted {
            return;
        }
        (save_progress.stored, save_progress.not_before) = (None, None);
        let batch = self.gathering.entry(spec.storage_pool.clone()).or_default();
        batch.request.saves.push(SaveRequest {
            entity: Some(StoredEntity { world: spec.world.clone(), address: spec.entity.clone() }),
            checkpoint: Some(Checkpoint { generation: spec.generation, cycle: cycle.0, saved }),
        });
        batch.outcomes.push(Outcome {
            replica: replica.id(),
            cycle,
            hash,
            took: Duration::ZERO,
            answer: SaveOutcome::default(),
        });
        batch.bytes += bytes;
        // Each group that plays comes by within a cycle.
        let wait = if is_wanted { 0 } else { (spec.cycle_micros * 5 / 4).min(round_micros(spec)) };
        self.departure = self.departure.into_iter().chain([now + Duration::from_micros(wait)]).min();
        if batch.outcomes.len() >= BATCH_SAVES || batch.bytes >= BATCH_BYTES {
            self.send(pools);
        }
    }

    pub(super) fn send(&mut self, pools: &Pools) {
        self.departure = None;
        for (pool, Batch { request, mut outcomes, .. }) in std::mem::take(&mut self.gathering) {
            let (nodes, began) = (pools.nodes(&pool), Instant::now());
            self.saves.spawn(async move {
                let save = nodes
                    .call(&request, |channel, request| async move { InternalClient::new(channel).save(request).await });
                let (mut answers, failure) = match tokio::time::timeout(TIMEOUT, save).await {
                    Ok(Ok(answer)) => (answer.outcomes.into_iter(), "storage has left it out".into()),
                    Ok(Err(status)) => (Default::default(), format!("{}: {}", status.code(), status.message())),
                    Err(_) => (Default::default(), "storage does not answer".to_owned()),
                };
                for outcome in &mut outcomes {
                    outcome.answer =
                        answers.next().unwrap_or_else(|| SaveOutcome { fenced: false, failure: failure.clone() });
                    outcome.took = began.elapsed();
                }
                outcomes
            });
        }
    }

    /// `None` if no save is on its way.
    pub(super) async fn next_outcomes(&mut self) -> Option<Vec<Outcome>> {
        let outcomes = self.saves.join_next().await?.ok()?;
        let failure = outcomes.iter().map(|outcome| &outcome.answer.failure).find(|failure| !failure.is_empty());
        if let Some(reason) = failure.filter(|_| !self.is_failing) {
            tracing::warn!(reason, "cannot save checkpoints; play goes on, and saving is tried again");
        }
        self.is_failing = failure.is_some();
        Some(outcomes)
    }
}
