use std::fs::File;
use std::io::{self, IsTerminal};
use std::net::{IpAddr, SocketAddr};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail, ensure};
use kube::ResourceExt;
use serde_json::json;
use tokio::net::TcpListener;
use tokio::sync::watch;
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep, timeout};
use vnet_client::{Client, modules};
use vnet_crds::{Logic, Manifest, Role};
use vnet_rendezvous::{Health, Local, NodeView, Overview, Rendezvous};

use super::console;
use super::logic::Module;
use super::validate::read_manifest;
use crate::local::folder::{Address, Folder};
use crate::local::nodes::{Launch, Nodes};
use crate::local::{keys, metrics};
use crate::output::{Format, remark};
use crate::page::PAGE;
use crate::process::{self, Stop};
use crate::target::{Connection, Target};
use crate::telemetry::Telemetry;

const SAMPLE: &[u8] = include_bytes!("../../../examples/plaza.yaml");
const MOST_NODES: i32 = 128;
const START_TIMEOUT: Duration = Duration::from_secs(30);
/// After this, a majority of a storage pool will do: one broken volume must not keep the world from starting.
const VOLUME_TIMEOUT: Duration = Duration::from_secs(5);
/// Long enough for dead nodes to be started again, and for their groups to be given up.
const STOP_TIMEOUT: Duration = Duration::from_secs(8);

#[derive(Debug, clap::Args)]
pub(crate) struct Up {
    /// The manifest, a folder of them, or - for standard input [default: the sample world]
    #[arg(short, long, visible_alias = "filename")]
    file: Option<PathBuf>,
    /// A WebAssembly module, as the logic of the first world. With no manifest, that world is named `game`
    #[arg(long, value_name = "FILE", conflicts_with = "bots")]
    logic: Option<PathBuf>,
    /// How many bots stroll about in the first world
    #[arg(long, default_value_t = 0, value_parser = clap::value_parser!(u32).range(..=10_000))]
    bots: u32,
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
}

impl Up {
    pub(super) async fn run(self, target: &Target, output: Format) -> Result<()> {
        ensure!(
            target.context.is_none() && target.kubeconfig.is_none() && target.rendezvous.is_none(),
            "`vnet up` runs a world on this machine: for a cluster, use `kubectl apply`"
        );
        let module = self.logic.as_deref().map(Module::read).transpose()?;
        let mut manifest =
            self.file.as_deref().map_or_else(|| Ok(Manifest::parse("the sample world", SAMPLE)?), read_manifest)?;
        let (count, file) = (node_count(&manifest), self.file.clone().unwrap_or_default());
        ensure!(!manifest.worlds.is_empty(), "{}: there is no World to run", file.display());
        ensure!(
            count <= MOST_NODES,
            "{}: spec.replicas: the pools have {count} nodes, and `vnet up` runs at most {MOST_NODES}",
            file.display()
        );
        if let Some(module) = &module {
            manifest.worlds[0].spec.logic = Logic { builtin: None, module: Some(module.address.to_string()) };
            // Its avatars are then apart from those of the sample, which it could not take over.
            if self.file.is_none() {
                (manifest.worlds[0].metadata.name, manifest.groups) = (Some("game".into()), Vec::new());
            }
        }
        let namespace = manifest.namespace().map_or_else(|| target.namespace_or_default(), Into::into);

        let stop = Stop::listen()?;
        let path = target.data_dir.as_deref().unwrap_or(Path::new(".vnet"));
        let folder = Folder::claim(path)?;
        let console = (!self.headless && io::stdout().is_terminal()).then(|| Target::local(path.into()));
        let logs = console.as_ref().map(|_| folder.log_folder()).transpose()?;
        process::log("info", logs.as_ref().map(|logs| File::create(logs.join("up.log"))).transpose()?);
        let credentials = folder.subfolder("credentials")?;
        let access = keys::access(&folder, &credentials, &namespace)?;

        let address = SocketAddr::new(self.ip, self.port.unwrap_or(0));
        let listener = TcpListener::bind(address).await.with_context(|| format!("cannot listen on {address}"))?;
        let url = format!("http://{}", listener.local_addr()?);
        let own = (namespace != "default").then(|| format!("namespace={namespace}"));
        let first = manifest
            .worlds
            .first()
            .filter(|_| manifest.worlds.len() > 1)
            .and_then(|world| world.metadata.name.as_ref());
        let fields = own.into_iter().chain(first.map(|world| format!("world={world}")));
        let query: String = fields.zip(['?', '&']).map(|(field, sign)| format!("{sign}{field}")).collect();
        let (page, token) = (format!("{url}/{query}#{}", access.guest), access.administrator.clone());
        let address =
            Address { rendezvous: url.clone(), namespace: namespace.clone(), authority: access.authority(), token };
        let (telemetry, declaration) =
            (Telemetry::start("vnet-up", "up", &[])?, vnet_operator::declaration(&manifest, access));
        let (sizes, wanted) =
            watch::channel(declaration.pools.iter().map(|(name, pool)| (name.clone(), pool.nodes)).collect());
        let rendezvous = Rendezvous::new([(namespace.clone(), declaration)].into())
            .local(Local { sizes, most_nodes: MOST_NODES as usize });
        let mut scraped = JoinSet::new();
        if let Some(port) = self.metrics_port {
            scraped.spawn(
                metrics::listen((self.ip, port).into(), telemetry.routes(), rendezvous.clone(), namespace.clone())
                    .await?,
            );
        }
        folder.publish(&address)?;
        let connection = Connection::local(&address, format!("--data-dir {}", path.display()))?;
        let mut nodes = Nodes::new(
            &manifest,
            wanted,
            Launch {
                program: std::env::current_exe().context("cannot find the vnet binary")?,
                ip: self.ip,
                rendezvous: url.clone(),
                namespace: namespace.clone(),
                credentials,
                volumes: folder.subfolder("volumes")?,
                logs,
            },
        );

        let mut server = JoinSet::new();
        server.spawn(rendezvous.clone().serve(listener, None, PAGE));
        let running = async {
            tokio::select! {
                failure = nodes.run() => failure.map(drop),
                Some(served) = server.join_next() => served?.context("the Rendezvous has failed"),
                result = self.open(&manifest, module, &rendezvous, (connection, &page), console, output) => result,
            }
        };
        let result = stop.interrupt(running).await;
        let unsaved = tokio::select! {
            unsaved = rendezvous.stop(&namespace, STOP_TIMEOUT) => unsaved,
            Err(_) = nodes.run() => rendezvous.stop(&namespace, STOP_TIMEOUT).await,
        };
        nodes.stop().await;
        result?;
        ensure!(unsaved == 0, "{unsaved} groups could not be saved, and will start from their last checkpoints");
        Ok(())
    }

    /// Waits until players can log in, and then for the console to be closed, or for ever.
    async fn open(
        &self,
        manifest: &Manifest,
        mut module: Option<Module>,
        rendezvous: &Rendezvous,
        (connection, url): (Connection, &str),
        console: Option<Target>,
        output: Format,
    ) -> Result<()> {
        let (client, mut obstacle) = (connection.client(Some(&manifest.worlds[0].name_any())), String::new());
        let started = async {
            let strict_until = Instant::now() + VOLUME_TIMEOUT;
            loop {
                let overview = rendezvous.overview(&connection.namespace);
                let missing_nodes = find_missing_nodes(manifest, &overview, Instant::now() < strict_until);
                if let Some(module) = module.take_if(|_| missing_nodes.is_none()) {
                    modules::store(&client, module.wasm.into()).await.context("cannot store the module")?;
                }
                // A module that was stored just now may have been looked for before.
                let is_given = |name: &str| self.logic.is_some() && name == manifest.worlds[0].name_any();
                let mut unfit = overview.worlds.iter().filter(|world| world.logic.is_empty() && !is_given(&world.name));
                if let Some(world) = unfit.find(|world| !world.refusal.is_empty()) {
                    bail!("World {}: spec.logic.module: {}, or give --logic", world.name, world.refusal);
                }
                let Some(latest) = missing_nodes.or_else(|| find_obstacle(&overview)) else { return Ok(()) };
                obstacle = latest;
                sleep(Duration::from_millis(50)).await;
            }
        };
        let started = timeout(START_TIMEOUT, started).await;
        started.map_err(|_| anyhow!("the world did not start: {obstacle}"))??;

        let _bots: JoinSet<()> =
            (1..=self.bots).map(|number| stroll(client.clone(), format!("bot-{number}"), self.bots)).collect();
        if let Some(target) = console {
            let place = format!("{url} ({})", connection.place);
            return Ok(console::open(&connection, &place, Some(&target)).await?);
        }
        output.print(&json!({"ready": true}), || "The world is ready.".into())?;
        let is_plaza = manifest.worlds[0].spec.logic.builtin.is_some();
        let page = if is_plaza { "Play in a browser at" } else { "Clients log in at" };
        remark(&format!("{page} {url} or with `vnet play --user NAME {}`. Ctrl-C stops the world.", connection.place));
        std::future::pending().await
    }
}

fn node_count(manifest: &Manifest) -> i32 {
    manifest.pools.iter().map(|pool| pool.spec.replicas).sum()
}

fn find_missing_nodes(manifest: &Manifest, overview: &Overview, strict: bool) -> Option<String> {
    for pool in &manifest.pools {
        let (name, wanted) = (pool.name_any(), pool.spec.replicas as usize);
        let serves = |node: &&NodeView| node.storage.as_ref().is_none_or(|storage| storage.serving);
        let ready = overview.ready_in(&name).filter(serves).count();
        let will_do = !strict && pool.spec.role == Role::Storage && 2 * ready > wanted;
        if !overview.settled || ready < wanted && !will_do {
            return Some(format!("{ready} of the {wanted} nodes of NodePool {name} are ready"));
        }
    }
    None
}

fn find_obstacle(overview: &Overview) -> Option<String> {
    if let Some(world) = overview.worlds.iter().find(|world| world.logic.is_empty()) {
        return Some(format!("World {} has no logic yet. {}", world.name, world.refusal));
    }
    let waiting = overview.groups.iter().find(|group| {
        group.declared && (group.health() != Health::Ready || group.replicas.iter().any(|replica| !replica.ready))
    })?;
    Some(format!("ReplicaGroup {} is {}: has its pool enough slots?", waiting.name, waiting.health().name()))
}

async fn stroll(client: Client, user: String, bots: u32) {
    loop {
        match client.login(&user).await {
            Ok(session) => vnet_client::bots::stroll(&session, bots).await,
            Err(error) => tracing::warn!("{user} cannot log in: {error}"),
        }
        sleep(Duration::from_secs(5)).await;
    }
}
