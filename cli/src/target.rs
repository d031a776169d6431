//! Finding the world that a command is about.

use std::path::PathBuf;

use anyhow::{Context, Result, anyhow, ensure};
use tonic::transport::{Channel, Endpoint};
use vnet_client::Client;
use vnet_wire::proto::Overview;

use crate::cluster;
use crate::local::folder;

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Where the world is")]
pub(crate) struct Target {
    /// The folder of a world on this machine [for `vnet up`, default: .vnet]
    #[arg(long, global = true, value_name = "DIR", conflicts_with_all = ["context", "rendezvous"])]
    pub(crate) data_dir: Option<PathBuf>,
    /// The Kubernetes namespace [default: the context's]
    #[arg(short, long, global = true)]
    pub(crate) namespace: Option<String>,
    /// The kubeconfig context [default: the current one]
    #[arg(long, global = true)]
    pub(crate) context: Option<String>,
    /// The Rendezvous itself, for use inside a cluster
    #[arg(long, global = true, value_name = "URL", conflicts_with = "context", value_parser = parse_url)]
    pub(crate) rendezvous: Option<Endpoint>,
}

fn parse_url(url: &str) -> Result<Endpoint> {
    let endpoint =
        Endpoint::from_shared(url.to_owned()).ok().filter(|endpoint| endpoint.uri().scheme_str() == Some("http"));
    endpoint.context("must be a URL such as http://127.0.0.1:7300")
}

/// A Rendezvous, which is dialled on first use and again after any failure.
#[derive(Clone)]
pub(crate) struct Connection {
    pub(crate) channel: Channel,
    pub(crate) namespace: String,
    /// For people.
    pub(crate) place: String,
}

impl Target {
    pub(crate) fn namespace_or_default(&self) -> String {
        self.namespace.clone().unwrap_or_else(|| "default".into())
    }

    pub(crate) async fn connect(&self) -> Result<Connection> {
        if let Some(path) = &self.data_dir {
            let address = folder::find(path)?;
            let namespace = &address.namespace;
            ensure!(
                self.namespace.as_ref().is_none_or(|asked| asked == namespace),
                "the world in {} is in namespace {namespace}",
                path.display()
            );
            Ok(Connection::direct(parse_url(&address.rendezvous)?, address.namespace, path.display().to_string()))
        } else if let Some(endpoint) = &self.rendezvous {
            Ok(Connection::direct(endpoint.clone(), self.namespace_or_default(), endpoint.uri().to_string()))
        } else {
            cluster::connect(self.context.clone(), self.namespace.clone()).await
        }
    }
}

impl Connection {
    pub(crate) fn direct(endpoint: Endpoint, namespace: String, place: String) -> Self {
        Self { channel: vnet_wire::watchful(endpoint).connect_lazy(), namespace, place }
    }

    pub(crate) async fn overview(&self) -> Result<Overview> {
        (vnet_tui::overview(self.channel.clone(), &self.namespace).await)
            .map_err(|status| anyhow!("cannot reach the Rendezvous ({}): {}", self.place, status.message()))
    }

    pub(crate) fn client(&self, world: Option<&str>) -> Client {
        Client::with_channel(self.channel.clone()).namespace(&self.namespace).world(world.unwrap_or_default())
    }
}
