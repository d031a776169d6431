//! An overview as tables and as records, for the console and for `vnet get`.

mod events;
mod groups;
mod logs;
mod nodes;
mod pools;
mod rooms;
mod table;
mod transfers;
mod worlds;

use serde_json::Value;
use vnet_wire::proto::Overview;

pub(crate) use self::groups::{neighbors, replicas};
pub use self::logs::record as log_record;
pub use self::rooms::is_named;
pub(crate) use self::table::{Column, Layout, Order, Severity};
pub use self::table::{Row, Table};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Worlds,
    Pools,
    Nodes,
    Groups,
    Rooms,
    Transfers,
    Events,
    Logs,
}

/// A part of a list.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum Scope {
    #[default]
    All,
    World(String),
    Pool(String),
    Node(String),
    /// The cluster events about one object, given as `KIND/NAME`.
    Object(String),
    /// The log of one avatar or room.
    Entity {
        world: String,
        name: String,
        is_room: bool,
    },
}

impl Kind {
    pub const ALL: [Self; 8] =
        [Self::Worlds, Self::Pools, Self::Nodes, Self::Groups, Self::Rooms, Self::Transfers, Self::Events, Self::Logs];

    /// The names that select this kind. The first is the canonical one, and the last is the shortest.
    pub fn names(self) -> &'static [&'static str] {
        match self {
            Self::Worlds => &["worlds", "world", "w"],
            Self::Pools => &["pools", "pool", "nodepools", "nodepool", "p"],
            Self::Nodes => &["nodes", "node", "no"],
            Self::Groups => &["groups", "group", "replicagroups", "replicagroup", "g"],
            Self::Rooms => &["rooms", "room", "r"],
            Self::Transfers => &["transfers", "transfer", "tr"],
            Self::Events => &["events", "event", "ev"],
            Self::Logs => &["logs", "log", "l"],
        }
    }

    /// Whether the key of each row is a group's name.
    pub fn lists_groups(self) -> bool {
        matches!(self, Self::Groups | Self::Rooms)
    }

    pub fn table(self, overview: &Overview, scope: &Scope) -> Table {
        match self {
            Self::Worlds => worlds::table(overview),
            Self::Pools => pools::table(overview),
            Self::Nodes => nodes::table(overview, scope),
            Self::Groups => groups::table(overview, scope),
            Self::Rooms => rooms::table(overview),
            Self::Transfers => transfers::table(overview),
            Self::Events => events::table(overview, scope),
            Self::Logs => logs::table(overview, scope),
        }
    }

    /// Returns the JSON record of the row with this key.
    pub fn record(self, overview: &Overview, key: &str) -> Option<Value> {
        match self {
            Self::Worlds => {
                overview.worlds.iter().find(|world| world.name == key).map(|own| worlds::record(overview, own))
            }
            Self::Pools => overview.pools.iter().find(|pool| pool.name == key).map(|own| pools::record(overview, own)),
            Self::Nodes => overview.nodes.iter().find(|node| node.name() == key).map(nodes::record),
            Self::Groups => overview.group(key).map(groups::record),
            Self::Rooms => overview.group(key).and_then(rooms::record),
            Self::Transfers => transfers::record(overview, key),
            Self::Events => overview
                .events
                .iter()
                .find(|event| event.serial.to_string() == key)
                .map(|own| events::record(overview, own)),
            Self::Logs => {
                overview.lines.iter().find(|line| line.serial.to_string() == key).map(|own| log_record(overview, own))
            }
        }
    }
}

/// In a record, empty text is null.
fn text(text: &str) -> Option<&str> {
    Some(text).filter(|text| !text.is_empty())
}

pub fn yaml(record: &Value) -> String {
    serde_saphyr::to_string(record).expect("a record is plain data")
}
