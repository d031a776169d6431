//! The transfers that are stuck. Each row stands for all between one sender and one recipient that have one cause.

use serde_json::{Value, json};
use vnet_wire::proto::{Overview, StuckTransfers, WorldView};

use super::table::Layout::{Gauge, Name, Text};
use super::table::{Column, Row, Severity, Table, number, ranked, word};
use crate::text::age;

const COLUMNS: &[Column] = &[
    Column::new("FROM", Name, 0),
    Column::new("TO", Name, 0),
    Column::new("WORLD", Name, 2),
    Column::new("COUNT", Gauge, 1),
    Column::new("AGE", Gauge, 0),
    Column::new("CAUSE", Name, 0),
    Column::new("WHY", Text, 0),
];

fn key(world: &WorldView, stuck: &StuckTransfers) -> String {
    let [from, to] = stuck.ends().map(|end| end.map_or("the backend".into(), |entity| entity.to_string()));
    format!("{}: {from} to {to}, {}", world.name, stuck.cause)
}

pub(super) fn table(overview: &Overview) -> Table {
    let row = |(world, stuck): (&WorldView, &StuckTransfers)| {
        let [from, to] = stuck.ends().map(|end| word(end.as_ref().map_or("(backend)", |entity| entity.name())));
        let age = ranked(stuck.age_millis, age(stuck.age_millis));
        let cells = vec![from, to, word(&world.name), number(stuck.count), age, word(&stuck.cause), word(&stuck.why)];
        Row { key: key(world, stuck), cells, severity: Severity::Critical }
    };
    Table { columns: COLUMNS, rows: overview.stuck_transfers().map(row).collect(), sorted_by: "AGE" }
}

pub(super) fn record(overview: &Overview, wanted: &str) -> Option<Value> {
    let (world, stuck) = overview.stuck_transfers().find(|(world, stuck)| key(world, stuck) == wanted)?;
    let [from, to] = stuck.ends().map(|end| match end {
        Some(entity) => json!({if entity.room().is_some() { "room" } else { "user" }: entity.name()}),
        None => json!("backend"),
    });
    Some(json!({
        "world": world.name,
        "from": from,
        "to": to,
        "count": stuck.count,
        "ageMs": stuck.age_millis,
        "cause": stuck.cause,
        "why": stuck.why,
    }))
}
