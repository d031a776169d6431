//! How many nodes a cache pool should have, by the slots in use and by its load.

use std::time::Duration;

use tokio::time::Instant;
use vnet_crds::{NodePoolSpec, Role};

/// How long a pool is overloaded before it grows by a quarter. By then replicas have moved to any node that has time.
const GROW_AFTER: Duration = Duration::from_secs(30);
/// A pool shrinks only while the rest of its nodes would each use less than this many thousandths of a core.
const SHRUNK_CPU_MILLIS: u64 = 500;

/// What a pool's nodes have to do, in all.
#[derive(Clone, Copy, Default)]
pub(super) struct Load {
    pub(super) slots: u64,
    pub(super) cpu_millis: u64,
    pub(super) is_overloaded: bool,
}

#[derive(Default)]
pub(super) struct Autoscaler {
    overloaded_since: Option<Instant>,
    surplus: Option<Surplus>,
}

/// A period in which fewer nodes would have been enough.
struct Surplus {
    since: Instant,
    /// The most nodes that were needed in that period.
    peak: i32,
}

impl Autoscaler {
    /// A new number of nodes, if one is called for. `load` is `None` while it cannot be trusted. Below
    /// `fewest` a world would take no logins, and so the pool would never grow again.
    pub(super) fn advise(&mut self, now: Instant, spec: &NodePoolSpec, fewest: i32, load: Option<Load>) -> Option<i32> {
        let surplus = self.surplus.take();
        let overloaded_since = self.overloaded_since.take();
        let bounds = spec.autoscale.as_ref().filter(|_| spec.role == Role::Cache)?;
        let bounded = |nodes: i32| nodes.max(fewest).min(bounds.max_replicas).max(bounds.min_replicas);
        if bounded(spec.size()) != spec.size() {
            return Some(bounded(spec.size()));
        }
        let room = u64::from(spec.slots.unsigned_abs()) * u64::from(bounds.slot_use.unsigned_abs());
        let (load, size) = (load?, u64::from(spec.size().unsigned_abs()));
        let for_cpu = match load.is_overloaded.then(|| overloaded_since.unwrap_or(now)) {
            Some(since) if now - since >= GROW_AFTER => size + size.div_ceil(4),
            Some(since) => {
                self.overloaded_since = Some(since);
                size
            }
            None => load.cpu_millis.div_ceil(SHRUNK_CPU_MILLIS).min(size),
        };
        let needed = bounded((load.slots * 100).div_ceil(room.max(1)).max(for_cpu).try_into().unwrap_or(i32::MAX));
        if needed >= spec.size() {
            return (needed > spec.size()).then_some(needed);
        }
        let mut surplus = surplus.unwrap_or(Surplus { since: now, peak: needed });
        surplus.peak = surplus.peak.max(needed);
        if now - surplus.since >= bounds.shrink_after.duration() {
            return Some(surplus.peak);
        }
        self.surplus = Some(surplus);
        None
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_pool_grows_at_once_and_shrinks_to_the_peak_of_a_quiet_spell() {
        let bounds = json!({"minReplicas": 3, "maxReplicas": 8, "slotUse": 50});
        let spec = json!({"role": "cache", "replicas": 6, "slots": 100, "autoscale": bounds});
        let spec = serde_json::from_value(spec).unwrap();
        let start = Instant::now();
        let mut scaler = Autoscaler::default();
        let advice =
            [(0, 301), (1, 9000), (2, 0), (6, 300), (7, 0), (8, 200), (11, 0), (12, 0)].map(|(minutes, used)| {
                scaler.advise(
                    start + Duration::from_secs(60 * minutes),
                    &spec,
                    0,
                    Some(Load { slots: used, ..Load::default() }),
                )
            });
        assert_eq!(advice, [Some(7), Some(8), None, None, None, None, None, Some(4)]);
    }

    #[test]
    fn a_pool_grows_under_lasting_overload_and_keeps_the_nodes_that_its_cpu_use_needs() {
        let spec = json!({"role": "cache", "replicas": 6, "autoscale": {"minReplicas": 3, "maxReplicas": 9}});
        let spec = serde_json::from_value(spec).unwrap();
        let start = Instant::now();
        let mut scaler = Autoscaler::default();
        let loads = [(0, true), (20, false), (40, true), (69, true), (70, true), (80, false), (400, false)];
        let advice = loads.map(|(seconds, is_overloaded)| {
            let load = Load { slots: 0, cpu_millis: 2400, is_overloaded };
            scaler.advise(start + Duration::from_secs(seconds), &spec, 3, Some(load))
        });
        assert_eq!(advice, [None, None, None, None, Some(8), None, Some(5)]);
    }

    #[test]
    fn an_idle_pool_keeps_the_nodes_that_its_worlds_need() {
        let spec = json!({"role": "cache", "replicas": 6, "autoscale": {"minReplicas": 1, "maxReplicas": 8}});
        let spec = serde_json::from_value(spec).unwrap();
        let start = Instant::now();
        let mut scaler = Autoscaler::default();
        let advice = [0, 600]
            .map(|seconds| scaler.advise(start + Duration::from_secs(seconds), &spec, 3, Some(Load::default())));
        assert_eq!(advice, [None, Some(3)]);
    }
}
