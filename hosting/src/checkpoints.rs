//! When to save a group's confirmed state. The group's leader does it, or whichever replica is ordered to.
//!
//! Routine saves all begin at the same few moments and go to storage in one batch, which costs little more than one save.
//! A save that a transfer or an operation waits for leaves at once, unless a batch has just left.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use vnet_protocol::{Cycle, Moment, Progress, Replica, ReplicaId};
use vnet_wire::proto::{
    Checkpoint, GroupSpec, GroupStart, SaveOutcome, SaveOutcomes, SaveRequest, Saved, Saves, StoredEntity,
};
use vnet_world::Instance;
use vnet_world::ledger::Ledger;

use crate::to_saved;

const RETRY: Duration = Duration::from_millis(500);
/// The longest time between the moments at which routine saves begin. It is a quarter of `checkpointEvery` if that is less.
const ROUND_MICROS: u64 = 2_500_000;
const BATCH_SAVES: usize = 256;
const BATCH_BYTES: usize = 1 << 20;
/// Batches on their way at one time. Further saves wait.
const BATCHES_IN_FLIGHT: usize = 32;
/// A save that is waited for leaves this long after the last batch at the earliest, so that many share a write.
const URGENT_SPACING: Duration = Duration::from_millis(20);
pub(crate) const SAVED: &str = "saved";

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct SaveId(u64);

/// A request that the caller is to send to a storage pool. It must answer with
/// [`Host::handle_saved`](crate::Host::handle_saved), whatever happens.
pub struct SaveBatch {
    pub id: SaveId,
    pub pool: String,
    pub request: Saves,
}

/// What became of one save, for the metrics.
pub struct SaveResult {
    pub world: Arc<str>,
    pub outcome: &'static str,
}

/// A confirmed state, as far as is needed to tell later whether it has changed.
struct Baseline {
    cycle: Cycle,
    progress: Progress,
}

impl Baseline {
    fn of(replica: &Replica<Instance>) -> Self {
        Self { cycle: replica.confirmed().0.cycle, progress: replica.progress() }
    }

    /// Equal states would not be enough: another replica may have saved a different one in between.
    fn is_unchanged(&self, replica: &Replica<Instance>) -> bool {
        replica.confirmed().1.stored_changed() <= self.cycle && replica.progress() == self.progress
    }
}

/// How far one replica has saved.
pub(crate) struct SaveProgress {
    /// A state that storage has accepted.
    stored: Option<Baseline>,
    pub(crate) saved: Cycle,
    /// The Rendezvous wants this cycle saved without delay.
    pub(crate) wanted: Cycle,
    /// Storage has refused a save, because a later generation has been claimed.
    pub(crate) is_fenced: bool,
    pub(crate) has_failed: bool,
    due: Moment,
    /// `None` while a save is on its way.
    not_before: Option<Moment>,
}

fn encode(replica: &Replica<Instance>, spec: &GroupSpec) -> Bytes {
    let (stored, progress) = (replica.confirmed().1.stored(), replica.progress());
    // Storage keeps a record for every name that has had a room, so one that has ended leaves as little as can be.
    if replica.settings().entity.room().is_some() && stored.room.is_none() && stored.ledger.is_empty() {
        return Bytes::new();
    }
    // A session that was away while this generation took transfers must still learn what became of its operations.
    let has_no_player = spec.start() == GroupStart::ForTransfers && progress == Progress::default();
    let saved = to_saved(stored, progress);
    match () {
        () if saved.is_gone() => Saved { progress: None, ..saved },
        () if has_no_player => {
            Saved { progress: spec.origin_progress.clone(), progress_generation: Some(spec.origin_generation), ..saved }
        }
        () => saved,
    }
    .to_bytes()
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
    /// `loaded` is the replica, if loading its entity again would give the state that it has.
    pub(crate) fn new(now: Moment, spec: &GroupSpec, loaded: Option<&Replica<Instance>>) -> Self {
        Self {
            stored: loaded.map(Baseline::of),
            saved: Cycle(0),
            wanted: Cycle(0),
            is_fenced: false,
            has_failed: false,
            due: next_due(now, spec),
            not_before: Some(now),
        }
    }

    pub(crate) fn is_awaited(&self) -> bool {
        self.saved < self.wanted
    }

    /// Returns the outcome's name in the metrics.
    pub(crate) fn finish(&mut self, now: Moment, save: SentSave, outcome: &SaveOutcome) -> &'static str {
        self.not_before = Some(now);
        self.has_failed = !outcome.failure.is_empty();
        if self.has_failed {
            self.due = now;
            self.not_before = Some(now + RETRY);
            "failed"
        } else if outcome.fenced {
            self.is_fenced = true;
            "fenced"
        } else {
            self.saved = save.state.cycle;
            self.stored = Some(save.state);
            SAVED
        }
    }
}

pub(crate) struct SentSave {
    pub(crate) replica: ReplicaId,
    state: Baseline,
    pub(crate) ledger: Ledger,
}

/// The saves for one pool that have yet to leave.
#[derive(Default)]
struct OpenBatch {
    request: Saves,
    saves: Vec<SentSave>,
    bytes: usize,
}

#[derive(Default)]
pub(crate) struct Checkpoints {
    open: BTreeMap<String, OpenBatch>,
    /// When the open batches must leave.
    pub(crate) flush_at: Option<Moment>,
    pub(crate) ready: VecDeque<SaveBatch>,
    in_flight: BTreeMap<SaveId, Vec<SentSave>>,
    batches: u64,
    is_failing: bool,
    next_urgent_flush: Moment,
}

impl Checkpoints {
    /// Begins a save if one is due. Call it after each input of the replica.
    pub(crate) fn save_if_due(
        &mut self,
        now: Moment,
        replica: &Replica<Instance>,
        spec: &GroupSpec,
        progress: &mut SaveProgress,
    ) {
        let (cycle, instance) = (replica.confirmed().0.cycle, replica.confirmed().1);
        let is_urgent = progress.saved < instance.wanted_in_storage() && instance.wanted_in_storage() <= cycle;
        let is_ordered = progress.is_awaited() && progress.wanted <= cycle;
        if !is_ordered && !replica.is_leading() {
            // The next leader tries again.
            progress.has_failed = false;
            return;
        }
        let may_begin = progress.not_before.is_some_and(|at| at <= now) && self.in_flight.len() < BATCHES_IN_FLIGHT;
        if !may_begin || progress.is_fenced || !is_ordered && !is_urgent && now < progress.due {
            return;
        }
        progress.due = next_due(now, spec);
        let is_unchanged = progress.stored.as_ref().is_some_and(|stored| stored.is_unchanged(replica));
        // An ordered save goes to storage even with no state, since the answer shows whether the group is fenced.
        if is_unchanged && !is_ordered && !is_urgent {
            return;
        }
        progress.not_before = None;
        let saved = (!is_unchanged).then(|| encode(replica, spec));

        let batch = self.open.entry(spec.storage_pool.clone()).or_default();
        batch.bytes += saved.as_ref().map_or(0, |saved| saved.len());
        batch.request.saves.push(SaveRequest {
            entity: Some(StoredEntity { world: spec.world.clone(), address: spec.entity.clone() }),
            checkpoint: Some(Checkpoint { generation: spec.generation, cycle: cycle.0, saved }),
        });
        batch.saves.push(SentSave {
            replica: replica.id(),
            state: Baseline::of(replica),
            ledger: instance.ledger().clone(),
        });
        // Each group that plays has an input within a cycle, and so can join this batch.
        let routine_wait = Duration::from_micros((spec.cycle_micros * 5 / 4).min(round_micros(spec)));
        let latest = match () {
            () if is_ordered => now,
            () if is_urgent => now.max(self.next_urgent_flush),
            () => now + routine_wait,
        };
        self.flush_at = Some(self.flush_at.map_or(latest, |at| at.min(latest)));
        if batch.saves.len() >= BATCH_SAVES || batch.bytes >= BATCH_BYTES {
            self.flush(now);
        }
    }

    pub(crate) fn flush(&mut self, now: Moment) {
        self.flush_at = None;
        self.next_urgent_flush = now + URGENT_SPACING;
        for (pool, OpenBatch { request, saves, .. }) in std::mem::take(&mut self.open) {
            self.batches += 1;
            let id = SaveId(self.batches);
            self.in_flight.insert(id, saves);
            self.ready.push_back(SaveBatch { id, pool, request });
        }
    }

    /// Pairs each save of a batch with its outcome.
    pub(crate) fn finish(&mut self, id: SaveId, answer: Result<SaveOutcomes, String>) -> Vec<(SentSave, SaveOutcome)> {
        let (outcomes, failure) = match answer {
            Ok(answer) => (answer.outcomes, "storage has left it out".into()),
            Err(failure) => (Vec::new(), failure),
        };
        let outcomes = outcomes.into_iter().chain(std::iter::repeat(SaveOutcome { fenced: false, failure }));
        let finished: Vec<_> = self.in_flight.remove(&id).unwrap_or_default().into_iter().zip(outcomes).collect();
        let failure = finished.iter().map(|(_, outcome)| &outcome.failure).find(|failure| !failure.is_empty());
        if let Some(reason) = failure.filter(|_| !self.is_failing) {
            tracing::warn!(reason, "cannot save checkpoints; play goes on, and saving is tried again");
        }
        self.is_failing = failure.is_some();
        finished
    }
}
