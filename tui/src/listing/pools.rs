use std::collections::BTreeSet;

use serde_json::{Value, json};
use vnet_wire::proto::{NodeView, Overview, PoolView, Role};

use super::table::Layout::{Figure, Name, Number, Prose};
use super::table::{Column, Mood, Row, Table, number, or_none, ranked, word};
use super::text;
use crate::text::size;

const COLUMNS: &[Column] = &[
    Column::new("NAME", Name, 0),
    Column::new("ROLE", Name, 2),
    Column::new("STATUS", Name, 0),
    Column::new("NODES", Number, 0),
    Column::new("MACHINES", Number, 3),
    Column::new("SLOTS", Figure, 0),
    Column::new("STORED", Figure, 0),
    Column::new("SURVIVES", Number, 4),
    Column::new("CPU", Figure, 1),
    Column::new("WHY", Prose, 0),
];

struct Summary {
    mood: Mood,
    status: &'static str,
    why: String,
    ready: u32,
    machines: usize,
    /// Used, and in all.
    slots: Option<(u32, u32)>,
    /// Bytes, and the losses that they survive.
    stored: Option<(u64, u32)>,
    cpu_millis: u32,
}

fn summary(overview: &Overview, pool: &PoolView) -> Summary {
    let nodes = || overview.ready_in(&pool.name);
    let reports = || nodes().filter_map(|node| node.storage.as_ref());
    let (ready, is_cache) = (nodes().count() as u32, pool.role() == Role::Cache);
    let (used, slots) = (nodes().map(|node| node.replicas).sum::<u32>(), nodes().map(|node| node.slots).sum::<u32>());
    let down: Vec<&str> = overview.nodes_in(&pool.name).filter(|node| !node.ready).map(NodeView::name).collect();
    let missing = if down.is_empty() { "nodes have yet to start".into() } else { format!("{} down", down.join(", ")) };
    let (mood, status, why) = match () {
        () if pool.nodes > 0 && (ready == 0 || !is_cache && !reports().any(|own| own.serving)) => {
            (Mood::Bad, "Down", missing)
        }
        () if ready < pool.nodes => (Mood::Uneasy, "Short", missing),
        () if reports().any(|own| !own.whole) => (Mood::Uneasy, "Repairing", "content is being moved".into()),
        () if is_cache && slots > 0 && used >= slots - slots / 10 => {
            (Mood::Uneasy, "Full", "few slots are free".into())
        }
        () if nodes().any(|node| node.leaving) => (Mood::Well, "Moving", "a node is handing over".into()),
        () => (Mood::Well, "Ready", String::new()),
    };
    Summary {
        mood,
        status,
        why,
        ready,
        machines: nodes().map(NodeView::machine).collect::<BTreeSet<_>>().len(),
        slots: is_cache.then_some((used, slots)),
        stored: reports().map(|own| own.losses).min().map(|losses| (reports().map(|own| own.bytes).sum(), losses)),
        cpu_millis: nodes().filter_map(|node| node.usage).map(|usage| usage.cpu_millis).sum(),
    }
}

pub(super) fn table(overview: &Overview) -> Table {
    let row = |pool: &PoolView| {
        let Summary { mood, status, why, ready, machines, slots, stored, cpu_millis } = summary(overview, pool);
        let cells = vec![
            word(&pool.name),
            word(pool.role().name()),
            ranked(mood as u8, status),
            ranked(ready, format!("{ready}/{}", pool.nodes)),
            number(machines),
            or_none(slots.map(|(used, all)| ranked(used, format!("{used}/{all}")))),
            or_none(stored.map(|(bytes, _)| ranked(bytes, size(bytes)))),
            or_none(stored.map(|(_, losses)| number(losses))),
            ranked(cpu_millis, format!("{}%", cpu_millis / 10)),
            word(&why),
        ];
        Row { key: pool.name.clone(), cells, mood }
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
        "slots": slots.map(|(used, all)| json!({"used": used, "all": all})),
        "storage": stored.map(|(bytes, losses)| json!({"bytes": bytes, "survives": losses})),
        "cpuMillis": cpu_millis,
    })
}
