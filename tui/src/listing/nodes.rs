use serde_json::{Value, json};
use vnet_wire::proto::{NodeView, Overview, StorageReport};

use super::table::Layout::{Gauge, Name, Text};
use super::table::{Column, Row, Severity, Table, or_none, ranked, word};
use super::{Scope, text};
use crate::text::{size, span};

const COLUMNS: &[Column] = &[
    Column::new("NAME", Name, 0),
    Column::new("POOL", Name, 4),
    Column::new("ROLE", Name, 5),
    Column::new("STATUS", Name, 0),
    Column::new("SLOTS", Gauge, 0),
    Column::new("STORED", Gauge, 0),
    Column::new("CPU", Gauge, 0),
    Column::new("MEMORY", Gauge, 2),
    Column::new("CLOCK", Gauge, 1),
    Column::new("MACHINE", Name, 3),
    Column::new("ADDRESS", Name, 6),
    Column::new("PUBLIC", Name, 8),
    Column::new("VERSION", Name, 7),
    Column::new("WHY", Text, 0),
];

fn status(node: &NodeView) -> (Severity, &'static str, &str) {
    match &node.storage {
        _ if !node.ready => (Severity::Critical, "Down", "its heartbeats have stopped"),
        Some(storage) if !storage.trouble.is_empty() => (Severity::Critical, "DiskFault", &storage.trouble),
        Some(storage) if !storage.serving => (Severity::Critical, "Waiting", "too few of its pool are up"),
        _ if node.leaving => (Severity::Warning, "Leaving", "it is handing over"),
        Some(storage) if !storage.whole => (Severity::Warning, "Repairing", "its pool is not whole"),
        _ if node.busy => (Severity::Warning, "Busy", "it runs late, or its core is full"),
        _ => (Severity::Normal, "Ready", ""),
    }
}

pub(super) fn table(overview: &Overview, scope: &Scope) -> Table {
    let row = |node: &NodeView| {
        let identity = node.identity.clone().unwrap_or_default();
        let (severity, status, why) = status(node);
        let offset = node.clock_offset_micros;
        let is_cache = node.ready && node.storage.is_none();
        let sign = if offset <= -1000 { '-' } else { '+' };
        let cells = vec![
            word(&identity.name),
            word(&identity.pool),
            word(identity.role().name()),
            ranked(severity as u8, status),
            or_none(is_cache.then(|| ranked(node.replicas, format!("{}/{}", node.replicas, node.slots)))),
            or_none(node.storage.as_ref().map(|storage| ranked(storage.bytes, size(storage.bytes)))),
            or_none(node.usage.map(|usage| ranked(usage.cpu_millis, format!("{}%", usage.cpu_millis / 10)))),
            or_none(node.usage.map(|usage| ranked(usage.memory_bytes, size(usage.memory_bytes)))),
            or_none(
                node.ready.then(|| ranked(offset.unsigned_abs(), format!("{sign}{}", span(offset.unsigned_abs())))),
            ),
            word(&identity.machine),
            word(&identity.address),
            word(&node.public.join(", ")),
            word(&identity.version),
            word(why),
        ];
        Row { key: identity.name, cells, severity }
    };
    let rows = match scope {
        Scope::Pool(pool) => overview.nodes_in(pool).map(row).collect(),
        _ => overview.nodes.iter().map(row).collect(),
    };
    Table { columns: COLUMNS, rows, sorted_by: "STATUS" }
}

pub(super) fn record(node: &NodeView) -> Value {
    let identity = node.identity.clone().unwrap_or_default();
    let (_, status, why) = status(node);
    let mut record = json!({
        "name": identity.name,
        "pool": identity.pool,
        "role": identity.role().name(),
        "ready": node.ready,
        "status": status,
        "why": text(why),
        "machine": identity.machine,
        "address": identity.address,
        "public": node.public,
        "metrics": identity.health,
        "version": identity.version,
        "leaving": node.leaving,
        "replicas": node.replicas,
        "slots": node.slots,
        "cpuMillis": node.usage.map(|usage| usage.cpu_millis),
        "memoryBytes": node.usage.map(|usage| usage.memory_bytes),
        "clockOffsetMs": node.clock_offset_micros / 1000,
    });
    if let Some(StorageReport { serving, whole, losses, pieces, bytes, trouble, .. }) = &node.storage {
        record["storage"] = json!({"serving": serving, "whole": whole, "survives": losses, "pieces": pieces, "bytes": bytes, "trouble": text(trouble)});
    }
    // Once the process has gone, its ID may belong to a stranger.
    if let Some(pid) = identity.pid {
        record["pid"] = node.ready.then_some(pid).into();
    }
    record
}
