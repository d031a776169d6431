//! An overview as rows of text, for the console and for `vnet get`.

use unicode_width::UnicodeWidthStr;
use vnet_wire::proto::{GroupView, Health, NodeView, Overview, ReplicaView};

use crate::printable;

#[derive(Clone, Debug)]
pub struct Table {
    pub(crate) header: &'static [&'static str],
    pub(crate) rows: Vec<Row>,
}

/// Its cells are printable, and the first is its name.
#[derive(Clone, Debug)]
pub(crate) struct Row {
    pub(crate) cells: Vec<String>,
    pub(crate) troubled: bool,
}

impl Row {
    fn new<const N: usize>(troubled: bool, cells: [&dyn ToString; N]) -> Self {
        let cell = |cell: &dyn ToString| {
            Some(printable(&cell.to_string())).filter(|text| !text.is_empty()).unwrap_or("-".into())
        };
        Self { cells: cells.into_iter().map(cell).collect(), troubled }
    }
}

impl Table {
    pub fn groups(overview: &Overview) -> Self {
        let row = |group: &GroupView| {
            let up = group.replicas.iter().filter(|replica| replica.ready).count();
            let (health, replicas) = (group.health().name(), format!("{up}/{}", group.replicas.len()));
            let troubled = group.health() != Health::Ready || up < group.replicas.len();
            Row::new(
                troubled,
                [&group.name, &group.owner, &health, &replicas, &group.leader, &group.generation, &group.cycle],
            )
        };
        let header = &["NAME", "OWNER", "STATUS", "UP", "LEADER", "GEN", "CYCLE"];
        let mut rows: Vec<Row> = overview.groups.iter().map(row).collect();
        rows.sort_by(|a, b| a.cells[0].cmp(&b.cells[0]));
        Self { header, rows }
    }

    pub fn nodes(overview: &Overview) -> Self {
        let row = |node: &NodeView| {
            let identity = node.identity.clone().unwrap_or_default();
            let status = match &node.storage {
                _ if !node.ready => "Down",
                _ if node.leaving => "Leaving",
                Some(storage) if !storage.trouble.is_empty() => "DiskFault",
                Some(storage) if !storage.serving => "Waiting",
                Some(storage) if !storage.whole => "Degraded",
                _ => "Ready",
            };
            let holds = match &node.storage {
                Some(storage) => format!("{:.1} MiB", storage.bytes as f64 / f64::from(1 << 20)),
                None if node.ready => format!("{} replicas", node.replicas),
                None => String::new(),
            };
            Row::new(
                status != "Ready",
                [
                    &identity.name,
                    &identity.pool,
                    &identity.role().name(),
                    &status,
                    &holds,
                    &identity.machine,
                    &identity.address,
                ],
            )
        };
        let header = &["NAME", "POOL", "ROLE", "STATUS", "HOLDS", "MACHINE", "ADDRESS"];
        Self { header, rows: overview.nodes.iter().map(row).collect() }
    }

    pub(crate) fn replicas(group: Option<&GroupView>) -> Self {
        let leader = group.map_or("", |group| &group.leader);
        let row = |replica: &ReplicaView| {
            let role = if replica.node == leader { "leader" } else { "member" };
            let cycle = |cycle: u64| if replica.ready { cycle.to_string() } else { String::new() };
            let status = if replica.ready { "Up" } else { "Down" };
            Row::new(
                !replica.ready,
                [&replica.node, &replica.machine, &role, &status, &cycle(replica.confirmed), &cycle(replica.delivered)],
            )
        };
        let header = &["NODE", "MACHINE", "ROLE", "STATUS", "CONFIRMED", "DELIVERED"];
        Self { header, rows: group.iter().flat_map(|group| &group.replicas).map(row).collect() }
    }

    /// The width that each column needs.
    pub(crate) fn widths(&self) -> Vec<usize> {
        let width = |(column, title): (usize, &&str)| {
            self.rows.iter().map(|row| row.cells[column].width()).fold(title.len(), usize::max)
        };
        self.header.iter().enumerate().map(width).collect()
    }

    /// The header and the rows, in aligned columns.
    pub fn to_text(&self) -> String {
        let widths = self.widths();
        let line = |cells: &mut dyn Iterator<Item = &str>| {
            let padded =
                cells.zip(&widths).map(|(cell, width)| format!("{cell}{}", " ".repeat(width + 2 - cell.width())));
            padded.collect::<String>().trim_end().to_owned()
        };
        let rows = self.rows.iter().map(|row| line(&mut row.cells.iter().map(String::as_str)));
        std::iter::once(line(&mut self.header.iter().copied())).chain(rows).collect::<Vec<_>>().join("\n")
    }
}
