use anyhow::{Result, ensure};
use k8s_openapi::jiff::Timestamp;
use vnet_tui::listing::{is_named, log_record};
use vnet_tui::printable;
use vnet_wire::proto::{LogLine, Overview};

use crate::output::Format;
use crate::process::Stop;
use crate::target::{Connection, Target};

#[derive(Debug, Default, clap::Args)]
pub(crate) struct Logs {
    /// Go on, and print each new line
    #[arg(short, long)]
    follow: bool,
    /// Only this world's lines
    #[arg(long)]
    world: Option<String>,
    /// Only the lines of this user's avatar
    #[arg(long)]
    user: Option<String>,
    /// Only the lines of this room, or of all rooms of a kind
    #[arg(long, value_name = "KIND[/NAME]", conflicts_with = "user")]
    room: Option<String>,
}

impl Logs {
    pub(super) async fn run(self, target: &Target, output: Format) -> Result<()> {
        let connection = target.connect_to_view().await?;
        let overview = connection.first_overview(true).await?;
        if let Some(world) = &self.world {
            ensure!(overview.worlds.iter().any(|view| view.name == *world), "there is no world named {world:?}");
        }
        if self.follow {
            Stop::listen()?.interrupt(self.follow(&connection, output)).await
        } else {
            self.print_new(&overview, &mut None, output)
        }
    }

    pub(super) async fn follow(self, connection: &Connection, output: Format) -> Result<()> {
        let mut last = None;
        connection.watch(true, |overview| self.print_new(overview, &mut last, output)).await
    }

    /// `last` is the last line that has been seen. If the overview does not have it, the lines are another Rendezvous's or
    /// all newer.
    fn print_new(&self, overview: &Overview, last: &mut Option<LogLine>, output: Format) -> Result<()> {
        let seen = overview.lines.iter().rposition(|line| Some(line) == last.as_ref()).map_or(0, |index| index + 1);
        let is_wanted = |line: &&LogLine| {
            self.world.as_ref().is_none_or(|world| *world == line.world)
                && self.user.as_ref().is_none_or(|user| !line.is_room && *user == line.entity)
                && self.room.as_ref().is_none_or(|room| line.is_room && is_named(&line.entity, room))
        };
        for line in overview.lines[seen..].iter().filter(is_wanted) {
            let record = log_record(overview, line);
            output.print(&record, || {
                let time = record["unixMs"].as_i64().and_then(|millis| Timestamp::from_millisecond(millis).ok());
                let label = if line.is_failure { "FAILED: " } else { "" };
                let LogLine { world, entity, hook, text, .. } = line;
                printable(&format!("{:.3}  {world}/{entity}  {hook}  {label}{text}", time.unwrap_or_default()))
            })?;
        }
        *last = overview.lines.last().cloned().or(last.take());
        Ok(())
    }
}
