//! A cache node's metrics. Replicas keep their own counts, which are added up here once a second.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use opentelemetry::KeyValue;
use opentelemetry::metrics::{Counter, Histogram};
use vnet_hosting::{SaveResult, WorldCounts};
use vnet_protocol::Activity;
use vnet_wire::Traffic;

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

/// The latest readings, for the callbacks that report them.
#[derive(Default)]
struct Gauges {
    worlds: BTreeMap<Arc<str>, WorldCounts>,
    connections: u64,
    traffic: Traffic,
}

pub(super) struct Metrics {
    counters: [Counter<u64>; COUNTERS.len()],
    failures: Counter<u64>,
    delays: Histogram<f64>,
    saves: Histogram<f64>,
    gauges: Arc<Mutex<Gauges>>,
}

fn world(name: &Arc<str>) -> KeyValue {
    KeyValue::new("world", name.clone())
}

impl Metrics {
    pub(super) fn new() -> Self {
        let meter = opentelemetry::global::meter("vnet");
        let gauges = Arc::<Mutex<Gauges>>::default();
        let replicas: fn(&WorldCounts) -> u64 = |counts| counts.replicas;
        let leaders: fn(&WorldCounts) -> u64 = |counts| counts.leaders;
        for (name, about, read) in
            [("vnet.replicas", "Replicas on the node", replicas), ("vnet.leaders", "Those that lead", leaders)]
        {
            let gauges = gauges.clone();
            let gauge = meter.u64_observable_gauge(name).with_description(about).with_callback(move |gauge| {
                let gauges = gauges.lock().unwrap_or_else(PoisonError::into_inner);
                for (name, counts) in gauges.worlds.iter().filter(|(_, counts)| counts.replicas > 0) {
                    gauge.observe(read(counts), &[world(name)]);
                }
            });
            gauge.build();
        }
        let own = gauges.clone();
        (meter.u64_observable_gauge("vnet.connections").with_description("Players' connections to the node"))
            .with_callback(move |gauge| {
                gauge.observe(own.lock().unwrap_or_else(PoisonError::into_inner).connections, &[])
            })
            .build();
        for (is_bytes, name, about) in
            [(false, "vnet.datagrams", "UDP datagrams"), (true, "vnet.traffic_bytes", "Their bytes")]
        {
            let gauges = gauges.clone();
            let counter = meter.u64_observable_counter(name).with_description(about).with_callback(move |counter| {
                let traffic = gauges.lock().unwrap_or_else(PoisonError::into_inner).traffic;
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
            failures: (meter.u64_counter("vnet.logic.failures"))
                .with_description("Calls of the logic that have panicked, trapped, lacked fuel or broken a limit")
                .build(),
            delays: seconds(
                "vnet.confirmation.delay",
                "Of each group that plays, the longest wait for a cycle in each second",
            ),
            saves: seconds("vnet.checkpoint.duration", "How long storage took to answer a save"),
            gauges,
        }
    }

    pub(super) fn count_save(&self, result: &SaveResult, took: Duration) {
        self.saves.record(took.as_secs_f64(), &[world(&result.world), KeyValue::new("outcome", result.outcome)]);
    }

    pub(super) fn update(&self, worlds: BTreeMap<Arc<str>, WorldCounts>, connections: usize, traffic: Traffic) {
        for (name, counts) in &worlds {
            for (hook, count) in &counts.failures {
                self.failures.add(*count, &[world(name), KeyValue::new("hook", *hook)]);
            }
            for delay in &counts.delays {
                self.delays.record(delay.as_secs_f64(), &[world(name)]);
            }
            for (counter, (_, _, activities)) in self.counters.iter().zip(COUNTERS) {
                for (activity, label) in activities {
                    let label = label.map(|(key, value)| KeyValue::new(key, value));
                    counter.add(counts.get(*activity), &Vec::from_iter([world(name)].into_iter().chain(label)));
                }
            }
        }
        let gauges = Gauges { worlds, connections: connections as u64, traffic };
        *self.gauges.lock().unwrap_or_else(PoisonError::into_inner) = gauges;
    }
}
