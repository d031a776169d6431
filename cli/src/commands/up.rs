use std::fs::File;
use std::io::{self, IsTerminal};
use std::net::{IpAddr, Ipv4Addr};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use kube::ResourceExt;
use serde_json::json;
use tokio::signal::unix::{SignalKind, signal};
use tokio::task::JoinSet;
use vnet_admin::modules;
use vnet_crds::Manifest;
use vnet_hosting::to_stored;
use vnet_local::{Folder, LocalWorld, MAX_NODES, Settings};
use vnet_protocol::EntityId;
use vnet_rendezvous::{Page, Rendezvous};

use super::console;
use super::logic::{Module, forbid_downgrade};
use super::validate::read_manifest;
use crate::output::{Format, remark};
use crate::page;
use crate::process::{self, Stop};
use crate::target::{Connection, DATA_DIR, Target};

const SAMPLE: &[u8] = include_bytes!("../../../examples/plaza.yaml");

#[derive(Debug, clap::Args)]
pub(crate) struct Up {
    /// The manifest, a folder of them, or - for standard input [default: the sample world]
    #[arg(short, long, visible_alias = "filename")]
    file: Option<PathBuf>,
    /// A WebAssembly module, as the logic of the first world. With no manifest, that world is named `game`
    #[arg(long, value_name = "FILE", conflicts_with = "bots")]
    logic: Option<PathBuf>,
    /// Let the logic take over stored states of a later version than its own, which may drop parts of them for good
    #[arg(long)]
    allow_downgrade: bool,
    /// Serve this folder's index.html, and the scripts, styles and pictures beside it, in place of the built-in page
    #[arg(long, value_name = "DIR")]
    page: Option<PathBuf>,
    /// How many bots stroll about in the first world
    #[arg(long, default_value_t = 0, value_parser = clap::value_parser!(u32).range(..=10_000))]
    bots: u32,
    /// Open the page in a browser
    #[arg(long)]
    open: bool,
    /// Do not open the console
    #[arg(long)]
    headless: bool,
    /// The port at which clients log in [default: a free one]
    #[arg(long)]
    port: Option<u16>,
    /// Serve /metrics there, and /targets, from which Prometheus finds the nodes
    #[arg(long, value_name = "PORT")]
    metrics_port: Option<u16>,
    /// Listen here instead of on loopback. Other machines need its authority and a token, so the page does not work
    #[arg(long, hide = true, default_value = "127.0.0.1")]
    ip: IpAddr,
    #[arg(skip)]
    compiles_quickly: bool,
}

/// A world that players can log in to.
pub(super) struct Running {
    pub(super) connection: Connection,
    /// The page's address.
    pub(super) url: String,
    /// The name of the first world.
    pub(super) world: String,
}

impl Up {
    pub(super) fn for_development(file: Option<PathBuf>, logic: PathBuf, port: u16, allow_downgrade: bool) -> Self {
        let (logic, port, ip) = (Some(logic), Some(port), Ipv4Addr::LOCALHOST.into());
        Self {
            file,
            logic,
            allow_downgrade,
            page: None,
            bots: 0,
            open: false,
            headless: true,
            port,
            metrics_port: None,
            compiles_quickly: true,
            ip,
        }
    }

    pub(super) async fn run(self, target: &Target, output: Format) -> Result<()> {
        target.require_local("up")?;
        let files = match (&self.page, &self.logic) {
            (Some(folder), _) => page::read(folder)?,
            (None, Some(_)) => page::inspector(),
            (None, None) => page::plaza(),
        };
        let has_console = !self.headless && io::stdout().is_terminal();
        self.host(target, files.into(), has_console, async |Running { connection, url, world }| {
            let client = connection.client(Some(&world));
            let _bots: JoinSet<()> = (1..=self.bots)
                .map(|number| vnet_bots::wander(client.clone(), format!("bot-{number}"), self.bots))
                .collect();
            if self.open {
                page::open_in_browser(&url);
            }
            if has_console {
                let target = Target::local(target.data_dir.clone().unwrap_or(DATA_DIR.into()));
                return Ok(console::open(&connection, &format!("{url} ({})", connection.place), Some(&target)).await?);
            }
            // The world plays on, whether or not anybody reads this.
            let _ = output.print(&json!({"ready": true}), || "The world is ready.".into());
            let place = connection.place;
            remark(&format!(
                "Play in a browser at {url} or with `vnet play --user NAME {place}`. Ctrl-C stops the world."
            ));
            std::future::pending().await
        })
        .await
    }

    /// Runs the world until `attend` returns or a signal comes. If `attend` needs the terminal, the logs go to files, and a
    /// hang-up stops the world too.
    pub(super) async fn host(
        &self,
        target: &Target,
        page: Page,
        needs_terminal: bool,
        attend: impl AsyncFnOnce(Running) -> Result<()>,
    ) -> Result<()> {
        let module = self.logic.as_deref().map(Module::read).transpose()?;
        let manifest = self.manifest(module.as_ref())?;
        let namespace = manifest.namespace().map_or_else(|| target.namespace_or_default(), Into::into);

        let stop = Stop::listen()?;
        let mut hangup = signal(SignalKind::hangup())?;
        let path = target.data_dir.as_deref().unwrap_or(Path::new(DATA_DIR));
        let folder = Folder::lock(path)?;
        let logs = needs_terminal.then(|| folder.log_folder()).transpose()?;
        let _log = process::log_in_background(
            "info",
            logs.as_ref().map(|logs| File::create(logs.join("up.log"))).transpose()?,
        );
        let telemetry = process::telemetry("vnet-up", "up", &[])?;
        let settings = Settings {
            namespace,
            ip: self.ip,
            port: self.port,
            metrics_port: self.metrics_port,
            metrics: telemetry.routes(),
            logs,
            page,
            compiles_quickly: self.compiles_quickly,
        };
        let mut world = LocalWorld::start(&folder, &manifest, settings).await?;
        let connection = Connection::local(&world.address, format!("--data-dir {}", path.display()))?;
        let rendezvous = world.rendezvous.clone();
        let url = world.page_url.clone();

        let attended = async {
            wait_until_open(&manifest, module, &rendezvous, &connection).await?;
            attend(Running { connection, url, world: manifest.worlds[0].name_any() }).await
        };
        let running = async {
            tokio::select! {
                _ = hangup.recv(), if needs_terminal => Ok(()),
                result = world.supervise() => result,
                result = attended => result,
            }
        };
        let result = stop.interrupt(running).await;
        let unsaved = world.stop().await;
        result?;
        ensure!(unsaved == 0, "{unsaved} groups could not be saved, and will start from their last checkpoints");
        Ok(())
    }

    fn manifest(&self, module: Option<&Module>) -> Result<Manifest> {
        let mut manifest = match &self.file {
            Some(file) => read_manifest(file, module.map(|module| module.address.to_string()).as_deref())?,
            None => Manifest::parse("the sample world", SAMPLE)?,
        };
        let count: i32 = manifest.pools.iter().map(|pool| pool.spec.size()).sum();
        let file = self.file.clone().unwrap_or_default();
        ensure!(!manifest.worlds.is_empty(), "{}: there is no World to run", file.display());
        ensure!(
            count <= MAX_NODES,
            "{}: spec.replicas: the pools have {count} nodes, and `vnet up` runs at most {MAX_NODES}",
            file.display()
        );
        if let Some(module) = module {
            let logic = &mut manifest.worlds[0].spec.logic;
            (logic.builtin, logic.module) = (None, Some(module.address.to_string()));
            // Another name keeps the module away from the sample's stored avatars, which it could not take over.
            if self.file.is_none() {
                manifest.worlds[0].metadata.name = Some("game".into());
                manifest.groups = Vec::new();
            }
        }
        for world in manifest.worlds.iter_mut().filter(|_| self.allow_downgrade) {
            world.spec.logic.allow_downgrade = Some(true);
        }
        Ok(manifest)
    }
}

async fn wait_until_open(
    manifest: &Manifest,
    module: Option<Module>,
    rendezvous: &Rendezvous,
    connection: &Connection,
) -> Result<()> {
    let client = connection.client(Some(&manifest.worlds[0].name_any()));
    let upload = module.map(|module| async {
        modules::store(&client, module.wasm.into()).await.map(drop).context("cannot store the module")
    });
    vnet_local::wait_until_ready(manifest, rendezvous, &connection.namespace, upload).await?;
    refuse_downgrades(manifest, rendezvous, connection).await
}

/// A group that has started meanwhile has kept the logic that wrote its state, so nothing has been lost.
async fn refuse_downgrades(manifest: &Manifest, rendezvous: &Rendezvous, connection: &Connection) -> Result<()> {
    for view in rendezvous.overview(&connection.namespace).worlds {
        let logic = manifest.worlds.iter().find(|world| world.name_any() == view.name).map(|world| &world.spec.logic);
        if logic.is_some_and(|logic| logic.module.is_some() && logic.allow_downgrade != Some(true)) {
            let check = |entity: EntityId, saved| {
                let version_of =
                    |kind: &str| view.room_kinds.iter().find(|own| own.kind == kind).map(|own| own.version);
                let version = entity.room().map_or(Some(view.logic_version), |room| version_of(room.kind()));
                let checked = forbid_downgrade(version, &entity, &to_stored(saved)?);
                checked.with_context(|| format!("the module of World {} is refused", view.name))
            };
            modules::each_stored(&connection.client(Some(&view.name)), check).await?;
        }
    }
    Ok(())
}
