use std::path::PathBuf;

use anyhow::Result;
use vnet_client::backup::{Summary, Vault, backup, restore};

use crate::output::Format;
use crate::process;
use crate::progress::Bar;
use crate::target::Target;

#[derive(Debug, clap::Args)]
pub(crate) struct Backup {
    /// A folder, or s3://BUCKET/PREFIX with the AWS_* variables set
    place: PathBuf,
    /// Needed only if there are several
    #[arg(long)]
    world: Option<String>,
}

#[derive(Debug, clap::Args)]
pub(crate) struct Restore {
    #[command(flatten)]
    from: Backup,
    /// The name that `vnet backup` printed [default: the latest]
    #[arg(long, value_name = "NAME")]
    snapshot: Option<String>,
}

impl Backup {
    pub(super) async fn run(self, target: &Target, output: Format) -> Result<()> {
        process::log("warn", None);
        let (client, bar) = (target.connect().await?.client(self.world.as_deref()), Bar::of_users());
        let vault = Vault::open(&self.place, true)?;
        let summary = backup(&client, &vault, &move |done, total| bar.show("saving", done, total)).await?;
        print("saved", &summary, output)
    }
}

impl Restore {
    pub(super) async fn run(self, target: &Target, output: Format) -> Result<()> {
        process::log("warn", None);
        let (client, bar) = (target.connect().await?.client(self.from.world.as_deref()), Bar::of_users());
        let (vault, name) = (Vault::open(&self.from.place, false)?, self.snapshot.as_deref());
        let summary = restore(&client, &vault, name, &move |done, total| bar.show("restoring", done, total)).await?;
        print("restored", &summary, output)
    }
}

fn print(verb: &str, summary: &Summary, output: Format) -> Result<()> {
    let Summary { snapshot, world, avatars, inventories } = summary;
    let text =
        || format!("{verb} {avatars} avatars and {inventories} inventories of world {world}: snapshot {snapshot}");
    Ok(output.print(summary, text)?)
}
