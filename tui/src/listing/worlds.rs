use serde_json::{Value, json};
use vnet_wire::proto::{GroupView, Overview, Problem, WorldView};

use super::table::Layout::{Figure, Name, Number, Prose};
use super::table::{Column, Mood, Row, Table, number, ranked, word};
use super::{groups, text};
use crate::text::span;

const COLUMNS: &[Column] = &[
    Column::new("NAME", Name, 0),
    Column::new("STATUS", Name, 0),
    Column::new("GROUPS", Number, 0),
    Column::new("AILING", Number, 0),
    Column::new("SESSIONS", Figure, 1),
    Column::new("CYCLE", Number, 2),
    Column::new("REPLICAS", Number, 6),
    Column::new("LOGIC", Name, 5),
    Column::new("POOLS", Name, 7),
    Column::new("WHY", Prose, 0),
];

struct Summary {
    mood: Mood,
    status: &'static str,
    why: String,
    groups: usize,
    ailing: usize,
    sessions: u32,
}

fn summary(overview: &Overview, world: &WorldView) -> Summary {
    let groups = || overview.groups.iter().filter(|group| group.world == world.name);
    let ailing = || groups().filter(|group| group.problem() != Problem::None);
    let worst = ailing().max_by_key(|group| group.problem);
    let blame = |group: &GroupView| format!("{}: {}", group.name, group.why);
    let (mood, status, why) = match worst {
        _ if !world.obstacle.is_empty() => (Mood::Bad, "Closed", world.obstacle.clone()),
        Some(group) if group.problem() > Problem::Outdated => (groups::mood(group), "Ailing", blame(group)),
        _ if !world.refusal.is_empty() => (Mood::Uneasy, "Outdated", format!("new logic refused: {}", world.refusal)),
        _ if world.upgrading > 0 => (Mood::Well, "Upgrading", format!("{} groups to go", world.upgrading)),
        _ => (Mood::Well, "Ready", String::new()),
    };
    let sessions = groups().map(|group| group.senders).sum();
    Summary { mood, status, why, groups: groups().count(), ailing: ailing().count(), sessions }
}

pub(super) fn table(overview: &Overview) -> Table {
    let row = |world: &WorldView| {
        let Summary { mood, status, why, groups, ailing, sessions } = summary(overview, world);
        let cells = vec![
            word(&world.name),
            ranked(mood as u8, status),
            number(groups),
            number(ailing),
            number(sessions),
            ranked(world.cycle_micros, span(world.cycle_micros)),
            ranked(world.min_replicas, format!("{}+{}", world.min_replicas, world.extra_replicas)),
            word(&format!("{:.12}", world.logic)),
            word(&format!("{}, {}", world.cache_pool, world.storage_pool)),
            word(&why),
        ];
        Row { key: world.name.clone(), cells, mood }
    };
    Table { columns: COLUMNS, rows: overview.worlds.iter().map(row).collect(), sorted_by: "STATUS" }
}

pub(super) fn record(overview: &Overview, world: &WorldView) -> Value {
    let Summary { status, why, groups, ailing, sessions, .. } = summary(overview, world);
    json!({
        "name": world.name,
        "status": status,
        "why": text(&why),
        "groups": groups,
        "ailing": ailing,
        "sessions": sessions,
        "cycleMs": world.cycle_micros as f64 / 1000.0,
        "minReplicas": world.min_replicas,
        "extraReplicas": world.extra_replicas,
        "logic": text(&world.logic),
        "cachePool": world.cache_pool,
        "storagePool": world.storage_pool,
    })
}
