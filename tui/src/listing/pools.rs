use std::collections::BTreeSet;

use serde_json::{Value, json};
use vnet_wire::proto::{NodeView, Overview, PoolView, Role};

use super::table::Layout::{Gauge, Name, Number, Text};
use super::table::{Column, Row, Severity, Table, number, or_none, ranked, word};
use super::text;
use crate::text::size;

const COLUMNS: &[Column] = &[
    Column::new("NAME", Name, 0),
    Column::new("ROLE", Name, 2),
    Column::new("STATUS", Name, 0),
    Column::new("NODES", Number, 0),
    Column::new("MACHINES", Number, 3),
    Column::new("SLOTS", Gauge, 0),
    Column::new("STORED", Gauge, 0),
    Column::new("SURVIVES", Number, 4),
    Column::new("CPU", Gauge, 1),
    Column::new("WHY", Text, 0),
];

struct Summary {
    severity: Severity,
    status: &'static str,
    why: String,
    ready: u32,
    machines: usize,
    slots: Option<Slots>,
    stored: Option<Stored>,
    cpu_millis: u32,
}

#[derive(Clone, Copy)]
struct Slots {
    used: u32,
    all: u32,
}

#[derive(Clone, Copy)]
struct Stored {
    bytes: u64,
    /// How many machines the content can lose.
    losses: u32,
}

fn summary(overview: &Overview, pool: &PoolView) -> Summary {
    let nodes = || overview.ready_in(&pool.name);
    let reports = || nodes().filter_map(|node| node.storage.as_ref());
    let ready = nodes().count() as u32;
    let is_cache = pool.role() == Role::Cache;
    let used = nodes().map(|node| node.replicas).sum::<u32>();
    let slots = nodes().map(|node| node.slots).sum::<u32>();
    let down: Vec<&str> = overview.nodes_in(&pool.name).filter(|node| !node.ready).map(NodeView::name).collect();
    let missing = if down.is_empty() { "nodes have yet to start".into() } else { format!("{} down", down.join(", ")) };
    let (severity, status, why) = match () {
        () if pool.nodes > 0 && (ready == 0 || !is_cache && !reports().any(|own| own.serving)) => {
            (Severity::Critical, "Down", missing)
        }
        () if ready < pool.nodes => (Severity::Warning, "Short", missing),
        () if reports().any(|own| !own.whole) => (Severity::Warning, "Repairing", "content is being moved".into()),
        () if is_cache && slots > 0 && used >= slots - slots / 10 => {
            (Severity::Warning, "Full", "few slots are free".into())
        }
        () if nodes().any(|node| node.leaving) => (Severity::Normal, "Moving", "a node is handing over".into()),
        () => (Severity::Normal, "Ready", String::new()),
    };
    Summary {
        severity,
        status,
        why,
        ready,
        machines: nodes().map(NodeView::machine).collect::<BTreeSet<_>>().len(),
        slots: is_cache.then_some(Slots { used, all: slots }),
        stored: reports()
            .map(|own| own.losses)
            .min()
            .map(|losses| Stored { bytes: reports().map(|own| own.bytes).sum(), losses }),
        cpu_millis: nodes().filter_map(|node| node.usage).map(|usage| usage.cpu_millis).sum(),
    }
}

pub(super) fn table(overview: &Overview) -> Table {
    let row = |pool: &PoolView| {
        let Summary { severity, status, why, ready, machines, slots, stored, cpu_millis } = summary(overview, pool);
        let cells = vec![
            word(&pool.name),
            word(pool.role().name()),
            ranked(severity as u8, status),
            ranked(ready, format!("{ready}/{}", pool.nodes)),
            number(machines),
            or_none(slots.map(|Slots { used, all }| ranked(used, format!("{used}/{all}")))),
            or_none(stored.map(|Stored { bytes, .. }| ranked(bytes, size(bytes)))),
            or_none(stored.map(|Stored { losses, .. }| number(losses))),
            ranked(cpu_millis, format!("{}%", cpu_millis / 10)),
            word(&why),
        ];
        Row { key: pool.name.clone(), cells, severity }
    };
    Table { columns: COLUMNS, rows: overview.pools.iter().map(row).collect(), sorted_by: "STATUS" }
}

pub(super) fn record(overview: &Overview, pool: &PoolView) -> Value {
    let Summary { status, why, ready, machines, slots, stored, cpu_millis, .. } = summary(overview, pool);
    json!({
        "name": pool.name,
        "role": pool.role().name(),
        "status": status,
        "why": text(&why),
        "nodes": pool.nodes,
        "readyNodes": ready,
        "machines": machines,
        "slots": slots.map(|Slots { used, all }| json!({"used": used, "all": all})),
        "storage": stored.map(|Stored { bytes, losses }| json!({"bytes": bytes, "survives": losses})),
        "cpuMillis": cpu_millis,
    })
}
