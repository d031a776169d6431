use std::collections::BTreeMap;

use anyhow::{Result, ensure};
use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use serde_json::{Value, json};
use vnet_tui::listing::{Kind, Scope, Table, is_named};
use vnet_wire::proto::Overview;

use crate::output::Format;
use crate::process::Stop;
use crate::target::{Connection, Target};

#[derive(Debug, clap::Args)]
pub(crate) struct Get {
    #[arg(value_parser = kinds())]
    what: Kind,
    /// Only this one. A group can be given by its owner or its room, rooms by their kind, and events by their object, as in node/fog-1
    name: Option<String>,
    /// Go on, and print each again when more than its figures has changed
    #[arg(short, long)]
    watch: bool,
}

fn kinds() -> impl TypedValueParser<Value = Kind> {
    // The log has a command of its own.
    let listed = Kind::ALL.into_iter().filter(|kind| *kind != Kind::Logs);
    let values = listed.map(|kind| PossibleValue::new(kind.names()[0]).aliases(kind.names()[1..].iter().copied()));
    let find = |name: String| Kind::ALL.into_iter().find(|kind| kind.names().contains(&name.as_str()));
    PossibleValuesParser::new(values).map(move |name| find(name).expect("it was among the names"))
}

/// What a watch has printed.
#[derive(Default)]
struct Printed {
    rows: BTreeMap<String, Vec<String>>,
    widths: Vec<usize>,
}

impl Get {
    pub(super) async fn run(self, target: &Target, output: Format) -> Result<()> {
        let connection = target.connect_to_view().await?;
        let overview = connection.overview().await?;
        if self.watch {
            return Stop::listen()?.interrupt(self.watch(&connection, output)).await;
        }
        let table = self.table(&overview);
        if let Some(name) = self.name.as_ref().filter(|_| self.what != Kind::Events) {
            ensure!(!table.rows.is_empty(), "there is no {} named {name:?}", self.what.names()[1]);
        }
        let records: Vec<Value> = table.rows.iter().filter_map(|row| self.what.record(&overview, &row.key)).collect();
        Ok(output.print(&records, || table.lines(output == Format::Wide, &mut Vec::new()).join("\n"))?)
    }

    fn table(&self, overview: &Overview) -> Table {
        let Some(name) = &self.name else { return self.what.table(overview, &Scope::All) };
        let mut table = self.what.table(overview, &Scope::Object(name.clone()));
        let is_its_group =
            |key: &str| overview.group(key).is_some_and(|group| group.owner == *name || is_named(&group.room, name));
        table.rows.retain(|row| {
            self.what == Kind::Events || row.key == *name || self.what.lists_groups() && is_its_group(&row.key)
        });
        table
    }

    async fn watch(&self, connection: &Connection, output: Format) -> Result<()> {
        let mut printed = Printed::default();
        connection.watch(false, |overview| self.print_changes(overview, &mut printed, output)).await
    }

    fn print_changes(&self, overview: &Overview, printed: &mut Printed, output: Format) -> Result<()> {
        let mut table = self.table(overview);
        let is_first = printed.widths.is_empty();
        let rows = table.rows.iter().map(|row| (row.key.clone(), table.stable_cells(row))).collect();
        let mut before = std::mem::replace(&mut printed.rows, rows);
        table.rows.retain(|row| before.remove(&row.key).as_ref() != printed.rows.get(&row.key));
        let lines = table.lines(output == Format::Wide, &mut printed.widths);
        if is_first && output.is_for_people() {
            output.print(&(), || lines[0].clone())?;
        }
        for (row, line) in table.rows.iter().zip(&lines[1..]) {
            output.print(&self.what.record(overview, &row.key), || line.clone())?;
        }
        for name in before.keys().filter(|_| self.what != Kind::Events) {
            output.print(&json!({"name": name, "gone": true}), || format!("{name} has gone"))?;
        }
        Ok(())
    }
}
