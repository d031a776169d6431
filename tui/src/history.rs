//! What the replicas of the followed group have reported, as far back as a screen can be scrolled.

use std::collections::BTreeMap;

use vnet_wire::proto::{CycleRecord, GroupDetail, GroupView, Vicinity};

const KEPT_CYCLES: u64 = 1200;

#[derive(Clone, Default)]
pub(crate) struct History {
    /// The followed group, in a view that is fresher than the overview's.
    pub(crate) group: Option<GroupView>,
    /// By node, and then by cycle.
    pub(crate) records: BTreeMap<String, BTreeMap<u64, CycleRecord>>,
    pub(crate) vicinity: Option<Vicinity>,
}

impl History {
    pub(crate) fn add(&mut self, GroupDetail { group, replicas }: GroupDetail) {
        // Each generation counts its cycles afresh.
        if self.group.as_ref().map(|known| known.generation) != group.as_ref().map(|new| new.generation) {
            *self = Self::default();
        }
        self.group = group;
        for (node, detail) in replicas {
            self.records
                .entry(node)
                .or_default()
                .extend(detail.cycles.into_iter().map(|record| (record.cycle, record)));
            self.vicinity = detail.vicinity.or(self.vicinity.take());
        }
        let oldest = self.span().map_or(0, |(_, last)| last.saturating_sub(KEPT_CYCLES));
        self.records.retain(|_, records| {
            *records = records.split_off(&oldest);
            !records.is_empty()
        });
    }

    /// The first and the last cycle on record.
    pub(crate) fn span(&self) -> Option<(u64, u64)> {
        let first = self.records.values().filter_map(|records| records.keys().next()).min()?;
        Some((*first, *self.records.values().filter_map(|records| records.keys().next_back()).max()?))
    }
}
