use std::path::PathBuf;

use anyhow::Result;
use vnet_admin::backup::{Repository, Summary, backup, restore};

use crate::output::{Format, remark};
use crate::process;
use crate::progress::Bar;
use crate::target::Target;

#[derive(Debug, clap::Args)]
struct Place {
    /// A folder, or s3://BUCKET/PREFIX with the AWS_* variables set
    place: PathBuf,
    /// Needed only if there are several
    #[arg(long)]
    world: Option<String>,
}

#[derive(Debug, clap::Args)]
pub(crate) struct Backup {
    #[command(flatten)]
    to: Place,
    /// Leave out inventories that cannot be read whole, and name their users
    #[arg(long)]
    skip_damaged: bool,
}

#[derive(Debug, clap::Args)]
pub(crate) struct Restore {
    #[command(flatten)]
    from: Place,
    /// The name that `vnet backup` printed [default: the latest]
    #[arg(long, value_name = "NAME")]
    snapshot: Option<String>,
}

impl Backup {
    pub(super) async fn run(self, target: &Target, output: Format) -> Result<()> {
        process::log("warn", None);
        let client = target.connect().await?.client(self.to.world.as_deref());
        let bar = Bar::of_users();
        let repository = Repository::open(&self.to.place, true)?;
        let summary =
            backup(&client, &repository, self.skip_damaged, &move |done, total| bar.show("saving", done, total))
                .await?;
        print("saved", &summary, output)
    }
}

impl Restore {
    pub(super) async fn run(self, target: &Target, output: Format) -> Result<()> {
        process::log("warn", None);
        let client = target.connect().await?.client(self.from.world.as_deref());
        let bar = Bar::of_users();
        let repository = Repository::open(&self.from.place, false)?;
        let name = self.snapshot.as_deref();
        let summary =
            restore(&client, &repository, name, &move |done, total| bar.show("restoring", done, total)).await?;
        print("restored", &summary, output)
    }
}

fn print(verb: &str, summary: &Summary, output: Format) -> Result<()> {
    let Summary { snapshot, world, avatars, rooms, inventories, skipped } = summary;
    if !skipped.is_empty() {
        remark(&format!("left out the damaged inventories of {skipped:?}"));
    }
    let rooms = if *rooms > 0 { format!(", {rooms} rooms") } else { String::new() };
    let text = || {
        format!("{verb} {avatars} avatars{rooms} and {inventories} inventories of world {world}: snapshot {snapshot}")
    };
    Ok(output.print(summary, text)?)
}
