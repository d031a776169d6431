use std::path::PathBuf;

use anyhow::{Result, ensure};
use serde_json::json;
use vnet_client::{Address, Inventory, Listing, Report, Stage};
use vnet_tui::printable;

use crate::output::{Format, remark};
use crate::process;
use crate::progress::Bar;
use crate::target::Target;

#[derive(Debug, clap::Subcommand)]
pub(crate) enum Content {
    /// Store a folder, laid out OBJECT/COMPONENT/FILE, as a user's inventory
    Put {
        #[command(flatten)]
        transfer: Transfer,
        /// Offer every file, not only those that differ, to give back what the pool has lost
        #[arg(long)]
        all: bool,
    },
    /// Fetch what differs from a user's inventory into a folder
    Get(Transfer),
    /// Compare a folder with a user's inventory, and fail if they differ
    Verify(Transfer),
    /// List a user's inventory
    Ls(Owner),
    /// Fetch anyone's object by its hash, into DIR/HASH/COMPONENT/FILE
    Fetch {
        hash: Address,
        #[arg(value_name = "DIR")]
        folder: PathBuf,
        /// Needed only if there are several
        #[arg(long)]
        world: Option<String>,
    },
}

#[derive(Debug, clap::Args)]
pub(crate) struct Owner {
    /// Whose inventory
    #[arg(long)]
    user: String,
    /// Needed only if there are several
    #[arg(long)]
    world: Option<String>,
}

#[derive(Debug, clap::Args)]
pub(crate) struct Transfer {
    #[command(flatten)]
    owner: Owner,
    #[arg(value_name = "DIR")]
    folder: PathBuf,
}

impl Owner {
    async fn open(&self, target: &Target) -> Result<Inventory> {
        let bar = Bar::of_bytes();
        let inventory = target.connect().await?.client(self.world.as_deref()).inventory(&self.user).await?;
        let inventory = inventory.on_progress(move |stage, done, total| {
            let stage = match stage {
                Stage::Hashing => "hashing",
                Stage::Sending => "sending",
                _ => "fetching",
            };
            bar.show(stage, done, total);
        });
        let absolute = |name| std::env::var_os(name).map(PathBuf::from).filter(|path| path.is_absolute());
        Ok(match absolute("XDG_CACHE_HOME").or_else(|| Some(absolute("HOME")?.join(".cache"))) {
            Some(home) => inventory.cache(home.join("vnet")),
            None => inventory,
        })
    }
}

impl Content {
    pub(super) async fn run(self, target: &Target, output: Format) -> Result<()> {
        process::log("warn");
        let report = match &self {
            Self::Put { transfer: Transfer { owner, folder }, all } => {
                owner.open(target).await?.thorough(*all).put(folder).await?
            }
            Self::Get(Transfer { owner, folder }) => owner.open(target).await?.get(folder).await?,
            Self::Verify(Transfer { owner, folder }) => owner.open(target).await?.verify(folder).await?,
            Self::Ls(owner) => return list(&owner.open(target).await?.list().await?, output),
            Self::Fetch { hash, folder, world } => {
                let files = target.connect().await?.client(world.as_deref()).fetch_object(*hash, folder).await?;
                let lines = || files.iter().map(|path| printable(path)).collect::<Vec<_>>().join("\n");
                return Ok(output.print(&json!({"files": files}), lines)?);
            }
        };
        let Report { root, changed, extra, comparisons, .. } = &report;
        for path in extra {
            remark(&format!("{path} is not in the inventory, and was left as it is"));
        }
        output.print(&json!({"root": root, "changed": changed, "comparisons": comparisons}), || {
            let paths: String = changed.iter().map(|path| printable(path) + "\n").collect();
            format!("{paths}{} changed, found in {comparisons} comparisons; root {}", changed.len(), shown(*root))
        })?;
        ensure!(changed.is_empty() || !matches!(self, Self::Verify(_)), "the folder differs from the inventory");
        Ok(())
    }
}

fn shown(root: Option<Address>) -> String {
    root.map_or("none".into(), |root| root.to_string())
}

fn list(Listing { root, objects, files, .. }: &Listing, output: Format) -> Result<()> {
    let each: Vec<_> =
        files.iter().map(|file| json!({"path": file.path, "size": file.size, "address": file.address})).collect();
    let hashes: serde_json::Map<_, _> =
        objects.iter().map(|object| (object.name.clone(), json!(object.address))).collect();
    Ok(output.print(&json!({"root": root, "objects": hashes, "files": each}), || {
        let objects: String =
            objects.iter().map(|object| format!("{}  {}\n", object.address, printable(&object.name))).collect();
        let lines: String =
            files.iter().map(|file| format!("{:>12}  {}\n", file.size, printable(&file.path))).collect();
        format!("{objects}{lines}{} files; root {}", files.len(), shown(*root))
    })?)
}
