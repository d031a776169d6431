use std::num::NonZeroUsize;
use std::path::PathBuf;

use anyhow::{Result, ensure};
use vnet_admin::backup::{Options, Repository, Summary, backup, restore, verify};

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

/// `verify` is no subcommand, because a repository may be a folder of that name.
#[derive(Debug, clap::Args)]
#[command(override_usage = "vnet backup [OPTIONS] <PLACE>\n       vnet backup verify [--snapshot <NAME>] <PLACE>")]
pub(crate) struct Backup {
    #[command(flatten)]
    to: Place,
    #[arg(hide = true, conflicts_with_all = ["skip_damaged", "trust_existing", "keep"])]
    verified: Option<PathBuf>,
    /// The snapshot that `verify` reads back [default: the latest]
    #[arg(long, value_name = "NAME", requires = "verified")]
    snapshot: Option<String>,
    /// Then remove all but this many of the world's snapshots
    #[arg(long, value_name = "N")]
    keep: Option<NonZeroUsize>,
    /// Do not read back the blobs that the repository has already
    #[arg(long)]
    trust_existing: bool,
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
        process::log("warn");
        let bar = Bar::of_users();
        if let Some(place) = &self.verified {
            ensure!(self.to.place.as_os_str() == "verify", "name one place, or give `verify` and then the place");
            let (repository, name) = (Repository::open(place, false)?, self.snapshot.as_deref());
            let summary = verify(&repository, name, &move |done, total| bar.show("reading", done, total)).await?;
            return print("read", &summary, output);
        }
        let client = target.connect().await?.client(self.to.world.as_deref());
        let repository = Repository::open(&self.to.place, true)?;
        let options = Options { skip_damaged: self.skip_damaged, trust_existing: self.trust_existing };
        let summary =
            backup(&client, &repository, options, &move |done, total| bar.show("saving", done, total)).await?;
        print("saved", &summary, output)?;
        if let Some(keep) = self.keep {
            remark(&match repository.keep_latest(&summary.world, keep.get()).await? {
                Some(removed) => format!("removed {removed} older snapshots"),
                None => "another backup is under way, so no snapshot is removed".into(),
            });
        }
        Ok(())
    }
}

impl Restore {
    pub(super) async fn run(self, target: &Target, output: Format) -> Result<()> {
        process::log("warn");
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
    let Summary { snapshot, world, avatars, rooms, inventories, skipped, damaged, mended } = summary;
    if *mended > 0 {
        remark(&format!("the repository had {mended} damaged blobs, which have been copied again"));
    }
    if !skipped.is_empty() {
        remark(&format!("left out the damaged inventories of {skipped:?}"));
    }
    let rooms = if *rooms > 0 { format!(", {rooms} rooms") } else { String::new() };
    let text = || {
        format!("{verb} {avatars} avatars{rooms} and {inventories} inventories of world {world}: snapshot {snapshot}")
    };
    output.print(summary, text)?;
    ensure!(
        damaged.is_empty(),
        "the repository has a damaged blob in what is stored for {damaged:?}; all else is sound"
    );
    Ok(())
}
