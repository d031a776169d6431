use serde_json::{Value, json};
use vnet_wire::proto::{Event, Overview};

use super::Scope;
use super::table::Layout::{Gauge, Name, Text};
use super::table::{Column, Row, Severity, Table, ranked, word};
use crate::text::age;

const COLUMNS: &[Column] = &[
    Column::new("AGE", Gauge, 0),
    Column::new("TYPE", Name, 0),
    Column::new("REASON", Name, 0),
    Column::new("OBJECT", Name, 0),
    Column::new("MESSAGE", Text, 0),
];

fn kind(event: &Event) -> &'static str {
    if event.warning { "Warning" } else { "Normal" }
}

fn age_millis(overview: &Overview, event: &Event) -> u64 {
    overview.uptime_millis.saturating_sub(event.at_millis)
}

pub(super) fn table(overview: &Overview, scope: &Scope) -> Table {
    let row = |event: &Event| {
        let cells = vec![
            ranked(event.serial, age(age_millis(overview, event))),
            ranked(event.warning, kind(event)),
            word(&event.reason),
            word(&event.object),
            word(&event.message),
        ];
        Row {
            key: event.serial.to_string(),
            cells,
            severity: if event.warning { Severity::Critical } else { Severity::Normal },
        }
    };
    let events = overview.events.iter().filter(|event| !matches!(scope, Scope::Object(own) if *own != event.object));
    Table { columns: COLUMNS, rows: events.map(row).collect(), sorted_by: "AGE" }
}

pub(super) fn record(overview: &Overview, event: &Event) -> Value {
    json!({
        "unixMs": overview.clock_millis.saturating_sub(age_millis(overview, event)),
        "type": kind(event),
        "reason": event.reason,
        "object": event.object,
        "message": event.message,
    })
}
