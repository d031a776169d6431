//! What a node's replicas have done, added up by world for the metrics.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use vnet_protocol::Activity;

use crate::Host;
use crate::replica::HostedReplica;

pub(crate) type Counts = BTreeMap<Arc<str>, WorldCounts>;

#[derive(Default)]
pub struct WorldCounts {
    pub replicas: u64,
    pub leaders: u64,
    /// For each leader that has confirmed something, the longest that a cycle has waited.
    pub delays: Vec<Duration>,
    /// How often each hook has failed in the groups that are led from here.
    pub failures: BTreeMap<&'static str, u64>,
    activities: [u64; Activity::ALL.len()],
}

impl WorldCounts {
    pub fn get(&self, activity: Activity) -> u64 {
        self.activities[activity as usize]
    }
}

/// Adds what a replica has done since it was last counted.
pub(crate) fn add<'a>(counts: &'a mut Counts, hosted: &mut HostedReplica) -> &'a mut WorldCounts {
    let world = counts.entry(hosted.world.clone()).or_default();
    let core = hosted.replica.core();
    let before = std::mem::replace(&mut hosted.counted, core.counts().clone());
    for activity in Activity::ALL {
        world.activities[*activity as usize] += hosted.counted.get(*activity) - before.get(*activity);
    }
    for (hook, count) in core.confirmed().1.failures() {
        let new = count - hosted.counted_failures.insert(hook, count).unwrap_or(0);
        if core.is_leading() {
            *world.failures.entry(hook).or_default() += new;
        }
    }
    world.delays.extend(hosted.delays.take_for_metrics().filter(|_| core.is_leading()));
    world
}

impl Host {
    /// The replicas that are here now, and what they and any released ones have done since the last call.
    pub fn take_counts(&mut self) -> BTreeMap<Arc<str>, WorldCounts> {
        let mut counts = std::mem::take(&mut self.released_counts);
        for hosted in self.replicas.values_mut() {
            let world = add(&mut counts, hosted);
            world.replicas += 1;
            world.leaders += u64::from(hosted.replica.core().is_leading());
        }
        counts
    }
}
