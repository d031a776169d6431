//! Groups, and one group's replicas and neighbors.

use serde_json::{Value, json};
use vnet_wire::proto::{EntityView as Avatar, GroupView, Overview, Problem, ReplicaView, Vicinity};

use super::table::Layout::{Gauge, Name, Number, Text};
use super::table::{Column, Row, Severity, Table, number, or_none, ranked, word};
use super::{Scope, text};
use crate::text::span;

const GROUPS: &[Column] = &[
    Column::new("NAME", Name, 0),
    Column::new("OWNER", Name, 3),
    Column::new("WORLD", Name, 7),
    Column::new("STATUS", Name, 0),
    Column::new("UP", Number, 0),
    Column::new("LEADER", Name, 1),
    Column::new("GEN", Number, 4),
    Column::new("EPOCH", Number, 5),
    Column::new("CYCLE", Gauge, 1),
    Column::new("DELAY", Gauge, 2),
    Column::new("SESSIONS", Number, 6),
    Column::new("NEIGHBORS", Gauge, 6),
    Column::new("WHY", Text, 0),
];

const REPLICAS: &[Column] = &[
    Column::new("NAME", Name, 0),
    Column::new("MACHINE", Name, 2),
    Column::new("ROLE", Name, 0),
    Column::new("STATUS", Name, 0),
    Column::new("CONFIRMED", Gauge, 0),
    Column::new("DELIVERED", Gauge, 3),
    Column::new("LAG", Gauge, 0),
    Column::new("QUEUE", Gauge, 0),
    Column::new("DELAY", Gauge, 1),
];

const NEIGHBORS: &[Column] = &[
    Column::new("NAME", Name, 0),
    Column::new("STATUS", Name, 0),
    Column::new("AWAY", Gauge, 0),
    Column::new("X", Gauge, 1),
    Column::new("Y", Gauge, 1),
    Column::new("SHOWS", Text, 2),
];

pub(super) fn severity(group: &GroupView) -> Severity {
    match group.problem() {
        Problem::None => Severity::Normal,
        problem if problem < Problem::Slow => Severity::Warning,
        _ => Severity::Critical,
    }
}

pub(super) fn table(overview: &Overview, scope: &Scope) -> Table {
    let row = |group: &GroupView| {
        let up = group.replicas.iter().filter(|replica| replica.ready).count();
        let all = group.replicas.len();
        let cells = vec![
            word(&group.name),
            word(group.entity()),
            word(&group.world),
            ranked(group.problem, group.problem().name()),
            ranked(all - up, format!("{up}/{all}")),
            word(&group.leader),
            number(group.generation),
            ranked(
                u64::from(group.configuration) << 24 | group.round,
                format!("{}.{}", group.configuration, group.round),
            ),
            number(group.cycle),
            ranked(group.delay_micros, span(group.delay_micros.into())),
            number(group.senders),
            number(group.summary.as_ref().map_or(0, |summary| summary.neighbors.len() + summary.neighbor_rooms.len())),
            word(&group.why),
        ];
        Row { key: group.name.clone(), cells, severity: severity(group) }
    };
    let is_in_scope = |group: &&GroupView| match scope {
        Scope::World(world) => group.world == *world,
        Scope::Node(node) => group.replicas.iter().any(|replica| replica.node == *node),
        _ => true,
    };
    Table { columns: GROUPS, rows: overview.groups.iter().filter(is_in_scope).map(row).collect(), sorted_by: "STATUS" }
}

pub(super) fn record(group: &GroupView) -> Value {
    let replica = |replica: &ReplicaView| {
        json!({
            "node": replica.node,
            "machine": replica.machine,
            "ready": replica.ready,
            "cycle": replica.confirmed,
            "queue": replica.queue,
            "delayMs": replica.delay_micros / 1000,
        })
    };
    let summary = group.summary.clone().unwrap_or_default();
    json!({
        "name": group.name,
        "world": group.world,
        "owner": group.owner,
        "room": text(&group.room),
        "status": group.problem().name(),
        "why": text(&group.why),
        "generation": group.generation,
        "leader": text(&group.leader),
        "cycle": group.cycle,
        "configuration": group.configuration,
        "round": group.round,
        "savedCycle": group.saved,
        "sessions": group.senders,
        "delayMs": group.delay_micros / 1000,
        "replicas": group.replicas.iter().map(replica).collect::<Vec<_>>(),
        "neighbors": summary.neighbors,
        "neighborRooms": summary.neighbor_rooms,
        "logic": text(&summary.logic),
        "logicRefusal": text(&summary.refusal),
        "rules": summary.rules,
    })
}

pub(crate) fn replicas(group: Option<&GroupView>) -> Table {
    let (leader, cycle) = group.map_or(("", 0), |group| (&group.leader, group.cycle));
    let row = |replica: &ReplicaView| {
        let known = |cell| or_none(replica.ready.then_some(cell));
        let severity = if replica.ready { Severity::Normal } else { Severity::Critical };
        let cells = vec![
            word(&replica.node),
            word(&replica.machine),
            word(if replica.node == leader { "leader" } else { "member" }),
            ranked(severity as u8, if replica.ready { "Up" } else { "Down" }),
            known(number(replica.confirmed)),
            known(number(replica.delivered)),
            known(number(cycle.saturating_sub(replica.confirmed))),
            known(number(replica.queue)),
            known(ranked(replica.delay_micros, span(replica.delay_micros.into()))),
        ];
        Row { key: replica.node.clone(), cells, severity }
    };
    Table {
        columns: REPLICAS,
        rows: group.iter().flat_map(|group| &group.replicas).map(row).collect(),
        sorted_by: "NAME",
    }
}

pub(crate) fn neighbors(vicinity: Option<&Vicinity>) -> Table {
    let own = vicinity.and_then(|vicinity| vicinity.own.clone()).unwrap_or_default();
    let row = |other: &Avatar| {
        let distance = (other.x.abs_diff(own.x) as f64).hypot(other.y.abs_diff(own.y) as f64).round() as i64;
        let (severity, status) = match other.neighbor {
            _ if other.user == own.user => (Severity::Normal, "own"),
            true => (Severity::Normal, "seen"),
            false => (Severity::Muted, "known"),
        };
        let cells = vec![
            word(&other.user),
            ranked(severity as u8, status),
            ranked(-distance, distance.to_string()),
            number(other.x),
            number(other.y),
            word(&String::from_utf8_lossy(&other.view)),
        ];
        Row { key: other.user.clone(), cells, severity }
    };
    let everyone = vicinity.iter().flat_map(|vicinity| vicinity.own.iter().chain(&vicinity.others));
    Table { columns: NEIGHBORS, rows: everyone.map(row).collect(), sorted_by: "AWAY" }
}
