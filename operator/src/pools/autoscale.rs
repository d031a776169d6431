//! How many nodes a cache pool should have, by the slots in use.

use tokio::time::Instant;
use vnet_crds::{NodePoolSpec, Role};

#[derive(Default)]
pub(super) struct Autoscaler {
    surplus: Option<Surplus>,
}

/// A period in which fewer nodes would have been enough.
struct Surplus {
    since: Instant,
    /// The most nodes that were needed in that period.
    peak: i32,
}

impl Autoscaler {
    /// A new number of nodes, if one is called for. `in_use` is `None` while the count cannot be trusted. Below
    /// `fewest` a world would take no logins, and so the pool would never grow again.
    pub(super) fn advise(
        &mut self,
        now: Instant,
        spec: &NodePoolSpec,
        fewest: i32,
        in_use: Option<u64>,
    ) -> Option<i32> {
        let surplus = self.surplus.take();
        let bounds = spec.autoscale.as_ref().filter(|_| spec.role == Role::Cache)?;
        let bounded = |nodes: i32| nodes.max(fewest).min(bounds.max_replicas).max(bounds.min_replicas);
        if bounded(spec.replicas) != spec.replicas {
            return Some(bounded(spec.replicas));
        }
        let room = u64::from(spec.slots.unsigned_abs()) * u64::from(bounds.slot_use.unsigned_abs());
        let needed = bounded((in_use? * 100).div_ceil(room.max(1)).try_into().unwrap_or(i32::MAX));
        if needed >= spec.replicas {
            return (needed > spec.replicas).then_some(needed);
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
    use std::time::Duration;

    use serde_json::json;

    use super::*;

    #[test]
    fn a_pool_grows_at_once_and_shrinks_to_the_peak_of_a_quiet_spell() {
        let bounds = json!({"minReplicas": 3, "maxReplicas": 8, "slotUse": 50});
        let spec = json!({"role": "cache", "replicas": 6, "slots": 100, "autoscale": bounds});
        let spec = serde_json::from_value(spec).unwrap();
        let start = Instant::now();
        let mut scaler = Autoscaler::default();
        let advice = [(0, 301), (1, 9000), (2, 0), (6, 300), (7, 0), (8, 200), (11, 0), (12, 0)]
            .map(|(minutes, used)| scaler.advise(start + Duration::from_secs(60 * minutes), &spec, 0, Some(used)));
        assert_eq!(advice, [Some(7), Some(8), None, None, None, None, None, Some(4)]);
    }

    #[test]
    fn an_idle_pool_keeps_the_nodes_that_its_worlds_need() {
        let spec = json!({"role": "cache", "replicas": 6, "autoscale": {"minReplicas": 1, "maxReplicas": 8}});
        let spec = serde_json::from_value(spec).unwrap();
        let start = Instant::now();
        let mut scaler = Autoscaler::default();
        let advice = [0, 600].map(|seconds| scaler.advise(start + Duration::from_secs(seconds), &spec, 3, Some(0)));
        assert_eq!(advice, [None, Some(3)]);
    }
}
