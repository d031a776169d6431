//! Which replicas a heartbeat reports. All are reported once a second, and only those that have changed in between.

use std::collections::{BTreeSet, VecDeque};
use std::time::Duration;

use rustc_hash::FxHashMap;
use vnet_protocol::{Moment, ReplicaId};
use vnet_wire::proto::{Heartbeat, StoppedReplica, TaskResult};
use vnet_wire::{ANSWER_BYTES, take_fitting};

use crate::Host;
use crate::log::Lines;
use crate::replica::HostedReplica;

const FULL_EVERY: Duration = Duration::from_millis(950);
/// How long a replica is in every heartbeat after an order, or after its group has changed.
const REPORT_CHANGES_FOR: Duration = Duration::from_secs(1);
/// With no Rendezvous to tell, the reasons of further stopped replicas are only logged.
const MOST_STOPPED: usize = 256;

#[derive(Default)]
pub(crate) struct Reports {
    next_full: Moment,
    /// Each replica that has changed, with the time until which it is in every heartbeat.
    changed: FxHashMap<ReplicaId, Moment>,
    released: Vec<u64>,
    stopped: Vec<StoppedReplica>,
    pub(crate) lines: Lines,
    /// The replicas that have news of transfers.
    with_transfers: BTreeSet<ReplicaId>,
    results: VecDeque<TaskResult>,
    /// Somebody may be waiting for what the next heartbeat says.
    pub(crate) is_urgent: bool,
}

impl Reports {
    pub(crate) fn add_changed(&mut self, now: Moment, id: ReplicaId) {
        self.changed.insert(id, now + REPORT_CHANGES_FOR);
    }

    pub(crate) fn add_released(&mut self, id: ReplicaId) {
        self.changed.remove(&id);
        self.released.push(id.0);
    }

    pub(crate) fn follow_transfers(&mut self, hosted: &mut HostedReplica) {
        if let Some(is_urgent) = hosted.follow_transfers() {
            self.with_transfers.insert(hosted.replica.core().id());
            self.is_urgent |= is_urgent;
        }
    }

    pub(crate) fn add_result(&mut self, result: TaskResult) {
        self.results.push_back(result);
        self.is_urgent = true;
    }

    pub(crate) fn add_stopped(&mut self, id: ReplicaId, invariant: String) {
        if self.stopped.len() < MOST_STOPPED {
            self.stopped.push(StoppedReplica { replica: id.0, invariant });
        }
        self.is_urgent = true;
    }
}

impl Host {
    /// Says whether the next heartbeat should go early, once for each such need.
    pub fn poll_urgent(&mut self) -> bool {
        std::mem::take(&mut self.reports.is_urgent)
    }

    /// The host's part of the next heartbeat. `is_first` says that the Rendezvous has heard nothing before.
    pub fn heartbeat(&mut self, now: Moment, is_first: bool) -> Heartbeat {
        let own = &mut self.reports;
        let partial = !is_first && now < own.next_full;
        let reports = if partial {
            own.changed.keys().filter_map(|id| Some(self.replicas.get_mut(id)?.report(now, false))).collect()
        } else {
            own.next_full = now + FULL_EVERY;
            self.replicas.values_mut().map(|hosted| hosted.report(now, is_first)).collect()
        };
        let mut with_transfers = std::mem::take(&mut own.with_transfers);
        if !partial {
            let has_ledger = |hosted: &HostedReplica| !hosted.replica.core().confirmed().1.ledger().is_empty();
            with_transfers.extend(self.replicas.iter().filter(|(_, hosted)| has_ledger(hosted)).map(|(id, _)| *id));
        }
        let report = |id: &ReplicaId| self.replicas.get_mut(id)?.report_transfers(now, !partial);
        let transfers = with_transfers.iter().filter_map(report).collect();
        let results = take_fitting(&mut own.results, &mut { ANSWER_BYTES });
        own.is_urgent |= !own.results.is_empty();
        let changed = own.changed.keys().map(|id| id.0).collect();
        own.changed.retain(|_, until| now < *until);
        Heartbeat {
            reports,
            partial,
            changed,
            released: std::mem::take(&mut own.released),
            stopped: std::mem::take(&mut own.stopped),
            transfers,
            results,
            lines: own.lines.take(),
            loaded: self.modules.take_verdicts(),
            loads: self.loads(now),
            ..Heartbeat::default()
        }
    }
}
