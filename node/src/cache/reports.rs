//! Which replicas a heartbeat tells of. All get their turn once a second, and only those with news in between.

use std::time::Duration;

use rustc_hash::FxHashMap;
use vnet_protocol::{Moment, ReplicaId};
use vnet_wire::proto::Heartbeat;

use super::hosted::HostedReplica;

const WHOLE_EVERY: Duration = Duration::from_millis(950);
/// How long a replica is in every heartbeat after an order, or after its group has changed.
const REPORT_CHANGES_FOR: Duration = Duration::from_secs(1);

#[derive(Default)]
pub(super) struct Reports {
    next_whole: Moment,
    changed: FxHashMap<ReplicaId, Moment>,
    released: Vec<u64>,
}

impl Reports {
    pub(super) fn press(&mut self, now: Moment, id: ReplicaId) {
        self.changed.insert(id, now + REPORT_CHANGES_FOR);
    }

    pub(super) fn release(&mut self, id: ReplicaId) {
        self.changed.remove(&id);
        self.released.push(id.0);
    }

    /// `afresh` says that the Rendezvous has heard nothing before.
    pub(super) fn next(
        &mut self,
        now: Moment,
        afresh: bool,
        all: &mut FxHashMap<ReplicaId, Box<HostedReplica>>,
    ) -> Heartbeat {
        let (released, partial) = (std::mem::take(&mut self.released), !afresh && now < self.next_whole);
        let reports = match partial {
            true => self.changed.keys().filter_map(|id| Some(all.get_mut(id)?.report(now, false))).collect(),
            false => {
                self.next_whole = now + WHOLE_EVERY;
                all.values_mut().map(|hosted| hosted.report(now, afresh)).collect()
            }
        };
        let changed = self.changed.keys().map(|id| id.0).collect();
        self.changed.retain(|_, until| now < *until);
        Heartbeat { reports, partial, changed, released, ..Heartbeat::default() }
    }
}
