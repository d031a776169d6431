//! Starting, supervising and stopping the Rendezvous and the nodes together.

use std::io;
use std::net::{IpAddr, SocketAddr};
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result};
use axum::Router;
use tokio::net::TcpListener;
use tokio::sync::{broadcast, watch};
use tokio::task::JoinSet;
use vnet_crds::Manifest;
use vnet_rendezvous::{Local, Page, Rendezvous};

use crate::folder::{Address, Folder};
use crate::nodes::{Launch, Nodes};
use crate::{keys, metrics};

/// The most node processes that one world may have, in all its pools.
pub const MAX_NODES: i32 = 128;
/// Long enough for dead nodes to be started again, and for their groups to be given up.
const STOP_TIMEOUT: Duration = Duration::from_secs(8);

pub struct Settings {
    pub namespace: String,
    pub ip: IpAddr,
    /// The Rendezvous's port. `None` picks a free one.
    pub port: Option<u16>,
    /// The port for `metrics`. `None` does not serve them.
    pub metrics_port: Option<u16>,
    pub metrics: Router,
    /// The folder for the nodes' logs. `None` sends them to standard error.
    pub logs: Option<PathBuf>,
    pub page: Page,
    /// The nodes compile modules sooner, to slower code.
    pub compiles_quickly: bool,
}

pub struct LocalWorld {
    pub address: Address,
    /// The URL of the page, with the guest token.
    pub page_url: String,
    pub rendezvous: Rendezvous,
    nodes: Nodes,
    server: JoinSet<Result<()>>,
    _metrics_server: JoinSet<io::Result<()>>,
}

impl LocalWorld {
    /// Starts the Rendezvous and publishes its address in the folder. The nodes start in [`Self::supervise`].
    pub async fn start(folder: &Folder, manifest: &Manifest, settings: Settings) -> Result<Self> {
        let Settings { namespace, ip, port, metrics_port, metrics, logs, page, compiles_quickly } = settings;
        let credentials = folder.subfolder("credentials")?;
        let access = keys::access(folder, &credentials, &namespace)?;

        let socket = SocketAddr::new(ip, port.unwrap_or(0));
        let listener = listen(socket).await?;
        let url = format!("http://{}", listener.local_addr()?);
        let page_url = format!("{url}/{}#{}", page_query(manifest, &namespace), access.guest);
        let address = Address {
            rendezvous: url.clone(),
            namespace: namespace.clone(),
            authority: access.authority(),
            token: access.administrator.clone(),
        };

        let declaration = vnet_operator::declaration(manifest, access);
        let (sizes, wanted_sizes) =
            watch::channel(declaration.pools.iter().map(|(name, pool)| (name.clone(), pool.nodes)).collect());
        let kill = broadcast::Sender::new(MAX_NODES as usize);
        let rendezvous = Rendezvous::new([(namespace.clone(), declaration)].into()).local(Local {
            sizes,
            most_nodes: MAX_NODES as usize,
            kill: kill.clone(),
        });
        let mut metrics_server = JoinSet::new();
        if let Some(port) = metrics_port {
            metrics_server
                .spawn(metrics::listen((ip, port).into(), metrics, rendezvous.clone(), namespace.clone()).await?);
        }
        folder.publish(&address)?;

        let program = std::env::current_exe().context("cannot find the vnet binary")?;
        let volumes = folder.subfolder("volumes")?;
        let launch =
            Launch { program, ip, rendezvous: url, namespace, credentials, volumes, logs, compiles_quickly, kill };
        let nodes = Nodes::new(manifest, wanted_sizes, launch);
        let serve = rendezvous.clone().serve(listener, None, page);
        let mut server = JoinSet::new();
        server.spawn(async { serve.await.context("the Rendezvous has failed") });
        Ok(Self { address, page_url, rendezvous, nodes, server, _metrics_server: metrics_server })
    }

    /// Keeps the nodes running. Returns only if the Rendezvous ends or a node cannot be started.
    pub async fn supervise(&mut self) -> Result<()> {
        tokio::select! {
            failure = self.nodes.run() => failure.map(drop),
            Some(served) = self.server.join_next() => served?,
        }
    }

    /// Saves every group and then ends the nodes. Returns the number of groups that could not be saved.
    pub async fn stop(mut self) -> usize {
        let namespace = &self.address.namespace;
        let unsaved = tokio::select! {
            unsaved = self.rendezvous.stop(namespace, STOP_TIMEOUT) => unsaved,
            Err(_) = self.nodes.run() => self.rendezvous.stop(namespace, STOP_TIMEOUT).await,
        };
        self.nodes.stop().await;
        unsaved
    }
}

/// Opens the Rendezvous's port.
pub async fn listen(socket: SocketAddr) -> Result<TcpListener> {
    TcpListener::bind(socket).await.with_context(|| {
        format!("cannot listen on {socket} (stop the program that has that port, or give another with --port)")
    })
}

/// Names the namespace and the world, where the page's defaults would not find them.
fn page_query(manifest: &Manifest, namespace: &str) -> String {
    let mut fields = Vec::new();
    if namespace != "default" {
        fields.push(format!("namespace={namespace}"));
    }
    if let [first, _, ..] = &manifest.worlds[..]
        && let Some(name) = &first.metadata.name
    {
        fields.push(format!("world={name}"));
    }
    if fields.is_empty() { String::new() } else { format!("?{}", fields.join("&")) }
}
