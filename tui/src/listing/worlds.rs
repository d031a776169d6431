use serde_json::{Value, json};
use vnet_wire::proto::{GroupView, Overview, Problem, WorldView};

use super::table::Layout::{Gauge, Name, Number, Text};
use super::table::{Column, Row, Severity, Table, number, ranked, word};
use super::{groups, text};
use crate::text::span;

const COLUMNS: &[Column] = &[
    Column::new("NAME", Name, 0),
    Column::new("STATUS", Name, 0),
    Column::new("GROUPS", Number, 0),
    Column::new("AILING", Number, 0),
    Column::new("SESSIONS", Gauge, 1),
    Column::new("CYCLE", Number, 2),
    Column::new("REPLICAS", Number, 6),
    Column::new("LOGIC", Name, 5),
    Column::new("POOLS", Name, 7),
    Column::new("WHY", Text, 0),
];

struct Summary {
    severity: Severity,
    status: &'static str,
    why: String,
    groups: usize,
    unhealthy: usize,
    sessions: u32,
}

/// A Rendezvous of an earlier version gives none.
fn slowdown(world: &WorldView) -> f64 {
    f64::from(world.slowdown_percent.max(100)) / 100.0
}

fn summary(overview: &Overview, world: &WorldView) -> Summary {
    let groups = || overview.groups.iter().filter(|group| group.world == world.name);
    let unhealthy = || groups().filter(|group| group.problem() != Problem::None);
    let worst = unhealthy().max_by_key(|group| group.problem);
    let describe = |group: &GroupView| format!("{}: {}", group.name, group.why);
    let (severity, status, why) = match worst {
        _ if !world.obstacle.is_empty() => (Severity::Critical, "Closed", world.obstacle.clone()),
        _ if world.is_overloaded && worst.is_none_or(|group| group.problem() <= Problem::Slow) => (
            Severity::Warning,
            "Overloaded",
            format!("new players must wait, and cycles take {:.1} times as long", slowdown(world)),
        ),
        Some(group) if group.problem() > Problem::Outdated => (groups::severity(group), "Ailing", describe(group)),
        _ if !world.refusal.is_empty() => {
            (Severity::Warning, "Outdated", format!("new logic refused: {}", world.refusal))
        }
        _ if !world.failure.is_empty() => (Severity::Warning, "Failing", world.failure.clone()),
        _ if world.upgrading > 0 => (Severity::Normal, "Upgrading", format!("{} groups to go", world.upgrading)),
        _ => (Severity::Normal, "Ready", String::new()),
    };
    let sessions = groups().map(|group| group.senders).sum();
    Summary { severity, status, why, groups: groups().count(), unhealthy: unhealthy().count(), sessions }
}

pub(super) fn table(overview: &Overview) -> Table {
    let row = |world: &WorldView| {
        let Summary { severity, status, why, groups, unhealthy, sessions } = summary(overview, world);
        let cells = vec![
            word(&world.name),
            ranked(severity as u8, status),
            number(groups),
            number(unhealthy),
            number(sessions),
            ranked(world.cycle_micros, span(world.cycle_micros)),
            ranked(world.min_replicas, format!("{}+{}", world.min_replicas, world.extra_replicas)),
            word(&format!("{:.12}", world.logic)),
            word(&format!("{}, {}", world.cache_pool, world.storage_pool)),
            word(&why),
        ];
        Row { key: world.name.clone(), cells, severity }
    };
    Table { columns: COLUMNS, rows: overview.worlds.iter().map(row).collect(), sorted_by: "STATUS" }
}

pub(super) fn record(overview: &Overview, world: &WorldView) -> Value {
    let Summary { status, why, groups, unhealthy, sessions, .. } = summary(overview, world);
    json!({
        "name": world.name,
        "status": status,
        "why": text(&why),
        "groups": groups,
        "ailing": unhealthy,
        "sessions": sessions,
        "cycleMs": world.cycle_micros as f64 / 1000.0,
        "slowdown": slowdown(world),
        "minReplicas": world.min_replicas,
        "extraReplicas": world.extra_replicas,
        "logic": text(&world.logic),
        "cachePool": world.cache_pool,
        "storagePool": world.storage_pool,
    })
}
