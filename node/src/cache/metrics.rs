//! A cache node's metrics. Replicas keep their own counts, which are added up here once a second.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use opentelemetry::KeyValue;
use opentelemetry::metrics::{Counter, Histogram};
use vnet_protocol::Activity;
use vnet_wire::Traffic;

use super::hosted::HostedReplica;

const SECONDS: [f64; 11] = [0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 10.0];

/// What a counter counts, each with the label that it gets.
type Activities = &'static [(Activity, Option<(&'static str, &'static str)>)];

const COUNTERS: [(&str, &str, Activities); 4] = [
    (
        "vnet.cycles",
        "Cycles that replicas have delivered, with every awaited event or without some",
        &[
            (Activity::Delivered, Some(("outcome", "complete"))),
            (Activity::DeliveredIncomplete, Some(("outcome", "incomplete"))),
        ],
    ),
    ("vnet.relayed_events", "Events that a replica heard from a peer first", &[(Activity::Relayed, None)]),
    (
        "vnet.recoveries",
        "Rounds of consensus that replicas have begun",
        &[
            (Activity::Elected, Some(("cause", "no_leader"))),
            (Activity::RecoveryForQuorum, Some(("cause", "no_quorum"))),
            (Activity::RecoveryForStall, Some(("cause", "stall"))),
            (Activity::RecoveryForMembers, Some(("cause", "members"))),
            (Activity::RecoveryForVoters, Some(("cause", "voters"))),
            (Activity::RecoveryOnRequest, Some(("cause", "request"))),
        ],
    ),
    (
        "vnet.undone_guesses",
        "Times that a replica has taken tentative cycles back",
        &[(Activity::Outvoted, None), (Activity::RolledBack, None)],
    ),
];

#[derive(Default)]
struct Census {
    /// By world: replicas, and those that lead.
    worlds: BTreeMap<Arc<str>, [u64; 2]>,
    connections: u64,
    traffic: Traffic,
}

pub(super) struct Metrics {
    counters: [Counter<u64>; COUNTERS.len()],
    delays: Histogram<f64>,
    saves: Histogram<f64>,
    census: Arc<Mutex<Census>>,
}

fn world(name: &Arc<str>) -> KeyValue {
    KeyValue::new("world", name.clone())
}

impl Metrics {
    pub(super) fn new() -> Self {
        let (meter, census) = (opentelemetry::global::meter("vnet"), Arc::<Mutex<Census>>::default());
        for (index, name, about) in
            [(0, "vnet.replicas", "Replicas on the node"), (1, "vnet.leaders", "Those that lead")]
        {
            let census = census.clone();
            let gauge = meter.u64_observable_gauge(name).with_description(about).with_callback(move |gauge| {
                let census = census.lock().unwrap_or_else(PoisonError::into_inner);
                census.worlds.iter().for_each(|(name, counts)| gauge.observe(counts[index], &[world(name)]));
            });
            gauge.build();
        }
        let own = census.clone();
        (meter.u64_observable_gauge("vnet.connections").with_description("Players' connections to the node"))
            .with_callback(move |gauge| {
                gauge.observe(own.lock().unwrap_or_else(PoisonError::into_inner).connections, &[])
            })
            .build();
        for (is_bytes, name, about) in
            [(false, "vnet.datagrams", "UDP datagrams"), (true, "vnet.traffic_bytes", "Their bytes")]
        {
            let census = census.clone();
            let counter = meter.u64_observable_counter(name).with_description(about).with_callback(move |counter| {
                let traffic = census.lock().unwrap_or_else(PoisonError::into_inner).traffic;
                for (peer, ways) in
                    ["player", "node"].into_iter().zip(if is_bytes { traffic.bytes } else { traffic.datagrams })
                {
                    for (direction, count) in ["in", "out"].into_iter().zip(ways) {
                        counter.observe(count, &[KeyValue::new("peer", peer), KeyValue::new("direction", direction)]);
                    }
                }
            });
            counter.build();
        }
        let seconds = |name: &'static str, about: &'static str| {
            meter.f64_histogram(name).with_description(about).with_unit("s").with_boundaries(SECONDS.into()).build()
        };
        Self {
            counters: COUNTERS.map(|(name, about, _)| meter.u64_counter(name).with_description(about).build()),
            delays: seconds(
                "vnet.confirmation.delay",
                "Of each group that plays, the longest wait for a cycle in each second",
            ),
            saves: seconds("vnet.checkpoint.duration", "How long storage took to answer a save"),
            census,
        }
    }

    pub(super) fn count_save(&self, name: &Arc<str>, took: Duration, outcome: &'static str) {
        self.saves.record(took.as_secs_f64(), &[world(name), KeyValue::new("outcome", outcome)]);
    }

    /// Counts what these replicas have done since they were last counted.
    pub(super) fn count<'a>(
        &self,
        replicas: impl Iterator<Item = &'a mut HostedReplica>,
    ) -> BTreeMap<Arc<str>, [u64; 2]> {
        let mut worlds: BTreeMap<Arc<str>, ([u64; 2], [u64; Activity::ALL.len()])> = BTreeMap::new();
        for hosted in replicas {
            let (replica, (present, done)) = (hosted.replica.core(), worlds.entry(hosted.world.clone()).or_default());
            let (before, leads) =
                (std::mem::replace(&mut hosted.counted, replica.counts().clone()), replica.is_leading());
            *present = [present[0] + 1, present[1] + u64::from(leads)];
            for activity in Activity::ALL {
                done[*activity as usize] += hosted.counted.get(*activity) - before.get(*activity);
            }
            if let Some(delay) = hosted.delays.take_for_metrics().filter(|_| leads) {
                self.delays.record(delay.as_secs_f64(), &[world(&hosted.world)]);
            }
        }
        for (name, (_, done)) in &worlds {
            for (counter, (_, _, activities)) in self.counters.iter().zip(COUNTERS) {
                for (activity, label) in activities {
                    let label = label.map(|(key, value)| KeyValue::new(key, value));
                    counter.add(done[*activity as usize], &Vec::from_iter([world(name)].into_iter().chain(label)));
                }
            }
        }
        worlds.into_iter().map(|(name, (present, _))| (name, present)).collect()
    }

    pub(super) fn take_census<'a>(
        &self,
        replicas: impl Iterator<Item = &'a mut HostedReplica>,
        connections: usize,
        traffic: Traffic,
    ) {
        let census = Census { worlds: self.count(replicas), connections: connections as u64, traffic };
        *self.census.lock().unwrap_or_else(PoisonError::into_inner) = census;
    }
}
