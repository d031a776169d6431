use serde_json::{Value, json};
use vnet_wire::proto::{LogLine, Overview};

use super::Scope;
use super::table::Layout::{Gauge, Name, Text};
use super::table::{Column, Row, Severity, Table, ranked, word};
use crate::text::age;

const COLUMNS: &[Column] = &[
    Column::new("AGE", Gauge, 0),
    Column::new("WORLD", Name, 2),
    Column::new("USER", Name, 0),
    Column::new("HOOK", Name, 1),
    Column::new("LINE", Text, 0),
];

fn age_millis(overview: &Overview, line: &LogLine) -> u64 {
    overview.uptime_millis.saturating_sub(line.at_millis)
}

pub(super) fn table(overview: &Overview, scope: &Scope) -> Table {
    let is_wanted = |line: &&LogLine| match scope {
        Scope::World(world) => line.world == *world,
        Scope::Entity { world, name, is_room } => (&line.world, &line.entity, line.is_room) == (world, name, *is_room),
        _ => true,
    };
    let row = |line: &LogLine| {
        let (severity, label) = if line.is_failure { (Severity::Critical, "FAILED: ") } else { (Severity::Normal, "") };
        let cells = vec![
            ranked(line.serial, age(age_millis(overview, line))),
            word(&line.world),
            word(&line.entity),
            word(&line.hook),
            word(&format!("{label}{}", line.text)),
        ];
        Row { key: line.serial.to_string(), cells, severity }
    };
    Table { columns: COLUMNS, rows: overview.lines.iter().filter(is_wanted).map(row).collect(), sorted_by: "AGE" }
}

pub fn record(overview: &Overview, line: &LogLine) -> Value {
    json!({
        "unixMs": overview.clock_millis.saturating_sub(age_millis(overview, line)),
        "world": line.world,
        "user": if line.is_room { "" } else { &line.entity },
        "room": line.is_room.then_some(&line.entity),
        "hook": line.hook,
        "failed": line.is_failure,
        "text": line.text,
    })
}
