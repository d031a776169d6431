//! The rooms that are awake. Each row stands for the room's group.

use serde_json::{Value, json};
use vnet_wire::proto::{GroupView, Overview, RoomMember, RoomSummary};

use super::groups;
use super::table::Layout::{Name, Number, Text};
use super::table::{Column, Row, Table, ranked, word};

const COLUMNS: &[Column] = &[
    Column::new("NAME", Name, 0),
    Column::new("WORLD", Name, 5),
    Column::new("STATUS", Name, 0),
    Column::new("SEATS", Number, 0),
    Column::new("ACCESS", Name, 2),
    Column::new("LEADER", Name, 1),
    Column::new("LIFETIME", Name, 3),
    Column::new("PLAYERS", Text, 0),
];

/// Whether the room has that name, or is of that kind.
pub fn is_named(room: &str, name: &str) -> bool {
    room.split_once('/').is_some_and(|(kind, _)| kind == name || room == name)
}

fn lifetime(group: &GroupView, room: &RoomSummary) -> &'static str {
    match (group.declared, room.is_temporary) {
        (true, _) => "always",
        (_, true) => "temporary",
        (_, false) => "stored",
    }
}

pub(super) fn table(overview: &Overview) -> Table {
    let row = |group: &GroupView| {
        let room = group.existing_room()?;
        let describe =
            |member: &RoomMember| format!("{}{}", member.user, if member.is_connected { "" } else { " (away)" });
        let access = match (room.is_locked, room.is_private) {
            (true, _) => "locked",
            (_, true) => "private",
            (_, false) => "open",
        };
        let cells = vec![
            word(&group.room),
            word(&group.world),
            ranked(group.problem, group.problem().name()),
            ranked(room.members.len(), format!("{}/{}", room.members.len(), room.seats)),
            word(access),
            word(&group.leader),
            word(lifetime(group, room)),
            word(&room.members.iter().map(describe).collect::<Vec<_>>().join(", ")),
        ];
        Some(Row { key: group.name.clone(), cells, severity: groups::severity(group) })
    };
    Table { columns: COLUMNS, rows: overview.groups.iter().filter_map(row).collect(), sorted_by: "STATUS" }
}

pub(super) fn record(group: &GroupView) -> Option<Value> {
    let room = group.existing_room()?;
    let users = |is_wanted: fn(&&RoomMember) -> bool| {
        Vec::from_iter(room.members.iter().filter(is_wanted).map(|member| &member.user))
    };
    let of_group = groups::record(group);
    Some(json!({
        "room": group.room,
        "world": group.world,
        "group": group.name,
        "status": of_group["status"],
        "players": users(|_| true),
        "away": users(|member| !member.is_connected),
        "seats": room.seats,
        "locked": room.is_locked,
        "private": room.is_private,
        "labels": serde_json::from_str::<Value>(&room.labels).unwrap_or_default(),
        "lifetime": lifetime(group, room),
        "leader": of_group["leader"],
        "replicas": of_group["replicas"],
    }))
}
