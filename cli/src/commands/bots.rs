use anyhow::Result;
use vnet_bots::Fleet;
use vnet_crds::Span;

use crate::output::{Format, remark};
use crate::process::{self, Stop};
use crate::target::Target;

#[derive(Debug, clap::Args)]
pub(crate) struct Bots {
    /// How many play at once
    #[arg(long, default_value_t = 10, value_parser = clap::value_parser!(u32).range(1..=10_000))]
    count: u32,
    /// How long each plays, at one operation per cycle. Ctrl-C ends it early, with the same report
    #[arg(long, default_value = "30s")]
    duration: Span,
    /// Play in rooms of this kind, which must be like the `hall` of `plaza`
    #[arg(long, value_name = "KIND[/NAME]")]
    room: Option<String>,
    /// Needed only if there are several
    #[arg(long)]
    world: Option<String>,
}

impl Bots {
    pub(super) async fn run(self, target: &Target, output: Format) -> Result<()> {
        process::log("warn");
        let client = target.connect().await?.client(self.world.as_deref());
        let fleet = Fleet::log_in(&client, self.count, self.room.as_deref()).await?;
        let mut stop = Stop::listen()?;
        remark(&format!("{} bots are playing for {}", self.count, self.duration));
        let report = fleet.play(self.duration.duration(), async || stop.requested().await).await?;
        output.print(&report.json(), || report.to_string())?;
        report.verdict()
    }
}
