//! The Rendezvous's metrics. They are read off its overviews when somebody asks, and name no user or group.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, PoisonError, Weak};
use std::time::{Duration, Instant};

use opentelemetry::KeyValue;
use opentelemetry::metrics::Histogram;
use vnet_rendezvous_state::STUCK_CAUSES;
use vnet_wire::proto::{
    GroupView, NodeView, Overview, Problem, Role, RoomKind, RoomSummary, StorageReport, TransferSummary,
};

use super::Namespace;

/// One collection reads many gauges, and they share an overview.
const FRESH: Duration = Duration::from_millis(200);
const SECONDS: [f64; 9] = [0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5];

type Namespaces = Mutex<BTreeMap<String, Namespace>>;
type Overviews = Arc<Vec<(String, Overview)>>;
/// Takes a value, and its labels beside the namespace.
type Put<'a> = &'a mut dyn FnMut(f64, &[(&'static str, &str)]);
type Read = fn(&Overview, Put);

const GAUGES: [(&str, &str, Read); 22] = [
    ("vnet.world.open", "1 if players can log in", |all, put| {
        for world in &all.worlds {
            put(world.obstacle.is_empty().into(), &[("world", &world.name)]);
        }
    }),
    ("vnet.world.overloaded", "1 while new players are told to wait", |all, put| {
        for world in &all.worlds {
            put(world.is_overloaded.into(), &[("world", &world.name)]);
        }
    }),
    ("vnet.world.slowdown", "How many times its length a cycle takes", |all, put| {
        for world in &all.worlds {
            put(f64::from(world.slowdown_percent) / 100.0, &[("world", &world.name)]);
        }
    }),
    ("vnet.backup.timestamp_seconds", "When the last backup succeeded, or 0", |all, put| {
        for (world, at) in all.worlds.iter().filter_map(|world| Some((world, world.backed_up_at?))) {
            put(at as f64, &[("world", &world.name)]);
        }
    }),
    ("vnet.node.lateness_seconds", "How long a cache node's work has to wait for it", |all, put| {
        per_node(all, put, |node| node.storage.is_none().then(|| f64::from(node.lateness_micros) / 1e6))
    }),
    ("vnet.groups", "Groups, by the worst that is wrong with them", |all, put| {
        for world in &all.worlds {
            let mut counts = BTreeMap::from([(Problem::None, 0.0)]);
            for group in all.groups.iter().filter(|group| group.world == world.name) {
                *counts.entry(group.problem()).or_default() += 1.0;
            }
            for (problem, count) in counts {
                put(count, &[("world", &world.name), ("state", problem.name())]);
            }
        }
    }),
    ("vnet.sessions", "Sessions that groups have heard in the last few seconds", |all, put| {
        for world in &all.worlds {
            let groups = all.groups.iter().filter(|group| group.world == world.name);
            put(groups.map(|group| group.senders).sum::<u32>().into(), &[("world", &world.name)]);
        }
    }),
    ("vnet.rooms", "Rooms that are awake", |all, put| per_kind(all, put, |_| 1)),
    ("vnet.room.members", "Users who have a seat in those", |all, put| per_kind(all, put, |room| room.members.len())),
    ("vnet.transfers.open", "Transfers that are on their way", |all, put| per_world(all, put, |own| own.open as f64)),
    ("vnet.transfers.for_backend", "Those that wait for the backend", |all, put| {
        per_world(all, put, |own| own.for_backend as f64)
    }),
    ("vnet.transfers.stuck", "Those that are stuck, by their cause", |all, put| {
        per_cause(all, put, |own, cause| own.stuck.get(cause).map_or(0.0, |count| *count as f64))
    }),
    ("vnet.transfers.stuck_age_seconds", "The age of the oldest of those", |all, put| {
        per_cause(all, put, |own, cause| {
            own.oldest.iter().find(|stuck| stuck.cause == cause).map_or(0.0, |oldest| oldest.age_millis as f64 / 1e3)
        })
    }),
    ("vnet.pool.declared_nodes", "Nodes that a pool should have", |all, put| {
        for pool in &all.pools {
            put(pool.nodes.into(), &[("pool", &pool.name)]);
        }
    }),
    ("vnet.pool.ready_nodes", "Nodes that are heard", |all, put| per_pool(all, None, put, |_| 1.0)),
    ("vnet.pool.slots", "Replicas that those can host", |all, put| {
        per_pool(all, Some(Role::Cache), put, |node| node.slots.into())
    }),
    ("vnet.pool.used_slots", "Replicas that they do host", |all, put| {
        per_pool(all, Some(Role::Cache), put, |node| node.replicas.into())
    }),
    ("vnet.node.clock_offset_seconds", "How far a node's wall clock is ahead of the Rendezvous's", |all, put| {
        per_node(all, put, |node| Some(node.clock_offset_micros as f64 / 1e6))
    }),
    ("vnet.storage.bytes", "What a storage node holds", |all, put| per_volume(all, put, |own| own.bytes as f64)),
    ("vnet.storage.whole", "1 if it has nothing to repair", |all, put| per_volume(all, put, |own| own.whole.into())),
    ("vnet.storage.faulty", "1 if its volume does not answer", |all, put| {
        per_volume(all, put, |own| (!own.trouble.is_empty()).into())
    }),
    ("vnet.storage.survivable_losses", "How many machines its pool can lose", |all, put| {
        per_volume(all, put, |own| own.losses.into())
    }),
];

fn per_world(all: &Overview, put: Put, read: fn(&TransferSummary) -> f64) {
    for world in &all.worlds {
        put(world.transfers.as_ref().map_or(0.0, read), &[("world", &world.name)]);
    }
}

fn per_cause(all: &Overview, put: Put, read: fn(&TransferSummary, &str) -> f64) {
    for world in &all.worlds {
        for cause in STUCK_CAUSES {
            let value = world.transfers.as_ref().map_or(0.0, |summary| read(summary, cause));
            put(value, &[("world", &world.name), ("cause", cause)]);
        }
    }
}

fn per_kind(all: &Overview, put: Put, share: fn(&RoomSummary) -> usize) {
    for world in &all.worlds {
        for RoomKind { kind, .. } in &world.room_kinds {
            let is_of_kind = |group: &&GroupView| group.room.split_once('/').is_some_and(|(own, _)| own == kind);
            let groups = all.groups.iter().filter(is_of_kind).filter(|group| group.world == world.name);
            let total: usize = groups.filter_map(GroupView::existing_room).map(share).sum();
            put(total as f64, &[("world", &world.name), ("kind", kind)]);
        }
    }
}

fn per_pool(all: &Overview, role: Option<Role>, put: Put, share: fn(&NodeView) -> f64) {
    for pool in all.pools.iter().filter(|pool| role.is_none_or(|role| role == pool.role())) {
        put(all.ready_in(&pool.name).map(share).sum::<f64>() + 0.0, &[("pool", &pool.name)]);
    }
}

fn per_node(all: &Overview, put: Put, read: impl Fn(&NodeView) -> Option<f64>) {
    for pool in &all.pools {
        for node in all.ready_in(&pool.name) {
            if let Some(value) = read(node) {
                put(value, &[("pool", &pool.name), ("node", node.name())]);
            }
        }
    }
}

fn per_volume(all: &Overview, put: Put, read: fn(&StorageReport) -> f64) {
    per_node(all, put, |node| node.storage.as_ref().map(read));
}

fn labels(namespace: &str, others: &[(&'static str, &str)]) -> Vec<KeyValue> {
    [("namespace", namespace)].iter().chain(others).map(|(key, value)| KeyValue::new(*key, value.to_string())).collect()
}

#[derive(Clone)]
pub(super) struct Metrics {
    logins: Histogram<f64>,
}

impl Metrics {
    pub(super) fn new(namespaces: Weak<Namespaces>) -> Self {
        let meter = opentelemetry::global::meter("vnet");
        let own = namespaces.clone();
        let last = Mutex::new(None);
        let overviews = Arc::new(move || -> Overviews {
            let mut last = last.lock().unwrap_or_else(PoisonError::into_inner);
            last.take_if(|(made, _): &mut (Instant, Overviews)| made.elapsed() > FRESH);
            let make = || each(&own, |namespace| namespace.state.overview()).into_iter().filter(|(_, all)| all.settled);
            last.get_or_insert_with(|| (Instant::now(), Arc::new(make().collect()))).1.clone()
        });
        for (name, about, read) in GAUGES {
            let overviews = overviews.clone();
            let gauge = meter.f64_observable_gauge(name).with_description(about).with_callback(move |gauge| {
                for (namespace, overview) in overviews().iter() {
                    read(overview, &mut |value, others| gauge.observe(value, &labels(namespace, others)));
                }
            });
            gauge.build();
        }
        let events = meter.u64_observable_counter("vnet.events").with_description("What `vnet get events` lists");
        let events = events.with_callback(move |counter| {
            for (namespace, counts) in each(&namespaces, |namespace| Vec::from_iter(namespace.state.event_counts())) {
                for (reason, count) in &counts {
                    counter.observe(*count, &labels(&namespace, &[("reason", reason)]));
                }
            }
        });
        events.build();
        let logins =
            meter.f64_histogram("vnet.login.duration").with_description("How long a login took to be answered");
        Self { logins: logins.with_unit("s").with_boundaries(SECONDS.into()).build() }
    }

    /// The namespace and the world must be declared, or anyone could make new series.
    pub(super) fn count_login(&self, namespace: &str, world: &str, outcome: &str, took: Duration) {
        self.logins.record(took.as_secs_f64(), &labels(namespace, &[("world", world), ("outcome", outcome)]));
    }
}

fn each<T>(namespaces: &Weak<Namespaces>, read: impl Fn(&Namespace) -> T) -> Vec<(String, T)> {
    let Some(namespaces) = namespaces.upgrade() else { return Vec::new() };
    let namespaces = namespaces.lock().unwrap_or_else(PoisonError::into_inner);
    namespaces.iter().map(|(name, namespace)| (name.clone(), read(namespace))).collect()
}
