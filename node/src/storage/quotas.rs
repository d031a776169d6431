//! How much each player may store. The size of an inventory is checked when it changes. Blobs that are in no inventory stay
//! until they are collected, so what a player uploads or keeps from collection is limited too.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use tonic::{Extensions, Status};
use vnet_wire::limits::Allowance;
use vnet_wire::{Holder, Pass};

/// A player may upload this many quotas to one node in each period of collection.
const QUOTAS_PER_PERIOD: u64 = 4;
/// That allowance is counted in at most this many parts.
const PARTS: u32 = 1 << 24;

/// Its clones share one state.
#[derive(Clone, Default)]
pub(super) struct Quotas(Arc<Mutex<State>>);

#[derive(Default)]
struct State {
    /// By world. A Rendezvous of an earlier version gives none.
    bytes: HashMap<String, u64>,
    period: Duration,
    uploads: HashMap<Pass, Allowance>,
}

impl Quotas {
    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn set(&self, bytes: HashMap<String, u64>, collect_every: Duration) {
        let mut state = self.state();
        (state.bytes, state.period) = (bytes, collect_every);
        state.uploads.retain(|_, allowance| !allowance.is_full(Instant::now()));
    }

    /// The quota of whoever has made the request. Nodes and administrators have none.
    pub(super) fn of(&self, extensions: &Extensions) -> Option<u64> {
        let pass = extensions.get::<Pass>().filter(|pass| pass.holder != Holder::Administrator)?;
        self.state().bytes.get(&pass.world).copied()
    }

    pub(super) fn count_upload(&self, extensions: &Extensions, bytes: u64) -> Result<(), Status> {
        let Some((pass, quota)) = extensions.get::<Pass>().zip(self.of(extensions)) else { return Ok(()) };
        let parts = bytes.div_ceil((quota * QUOTAS_PER_PERIOD).div_ceil(PARTS.into()).max(1)).min(u32::MAX.into());
        let burst = (quota * QUOTAS_PER_PERIOD).clamp(1, PARTS.into()) as u32;
        let (now, State { uploads, period, .. }) = (Instant::now(), &mut *self.state());
        let allowance = uploads.entry(pass.clone()).or_insert_with(|| Allowance::new(now, *period / burst, burst));
        allowance.spend(now, parts as u32).then_some(()).ok_or_else(|| {
            let rule = format!("{QUOTAS_PER_PERIOD} times the quota of {quota} bytes in {} s", period.as_secs());
            Status::resource_exhausted(format!("a player may upload at most {rule}"))
        })
    }
}
