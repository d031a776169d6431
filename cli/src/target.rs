//! Finding the world that a command is about.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail, ensure};
use tonic::transport::{Channel, Endpoint};
use vnet_client::Client;
use vnet_local::Address;
use vnet_operator::secrets::{ADMINISTRATOR, VIEWER};
use vnet_tui::Overviews;
use vnet_wire::proto::inspection_client::InspectionClient;
use vnet_wire::proto::{Overview, WatchRequest};
use vnet_wire::{Authorized, Bearer, Keyring};

use crate::cluster;
use crate::output::remark;

pub(crate) const DATA_DIR: &str = ".vnet";

#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Where the world is")]
pub(crate) struct Target {
    /// The folder of a world on this machine [default: VNET_DATA_DIR, or .vnet where there is no kubeconfig]
    #[arg(long, global = true, value_name = "DIR", conflicts_with_all = ["context", "kubeconfig", "rendezvous"])]
    pub(crate) data_dir: Option<PathBuf>,
    /// The Kubernetes namespace [default: the context's]
    #[arg(short, long, global = true)]
    pub(crate) namespace: Option<String>,
    /// The kubeconfig context [default: the current one]
    #[arg(long, global = true)]
    pub(crate) context: Option<String>,
    /// [default: that of KUBECONFIG, or ~/.kube/config]
    #[arg(long, global = true, value_name = "FILE", conflicts_with = "rendezvous")]
    pub(crate) kubeconfig: Option<PathBuf>,
    /// The Rendezvous itself, for whoever has a token and no kubeconfig
    #[arg(long, global = true, value_name = "URL", conflicts_with = "context", value_parser = parse_url)]
    pub(crate) rendezvous: Option<Endpoint>,
    /// The namespace's ca.crt, for a Rendezvous with no certificate that browsers accept
    #[arg(long, global = true, value_name = "FILE", requires = "rendezvous")]
    authority: Option<PathBuf>,
    /// Act with this token [default: the administrator's, from the folder or the cluster]
    #[arg(long, global = true, env = "VNET_TOKEN", hide_env_values = true)]
    token: Option<String>,
}

fn parse_url(url: &str) -> Result<Endpoint> {
    ensure!(!url.contains('#'), "give what follows the # as --token");
    let endpoint = vnet_wire::rendezvous_endpoint(url).context("must be a URL such as https://game.example:30730")?;
    ensure!(!vnet_wire::has_path(&endpoint), "gRPC cannot be served below a path, so leave it out");
    Ok(endpoint)
}

/// A Rendezvous, which is dialled on first use and again after any failure.
#[derive(Clone)]
pub(crate) struct Connection {
    pub(crate) channel: Channel,
    pub(crate) token: Bearer,
    pub(crate) namespace: String,
    /// Where the Rendezvous is, in words for people.
    pub(crate) place: String,
}

impl Target {
    pub(crate) fn local(folder: PathBuf) -> Self {
        Self { data_dir: Some(folder), ..Self::default() }
    }

    fn is_named(&self) -> bool {
        self.data_dir.is_some() || self.context.is_some() || self.kubeconfig.is_some() || self.rendezvous.is_some()
    }

    /// Any flag that says where the world is comes before the variable.
    pub(crate) fn read_environment(&mut self) {
        if !self.is_named() {
            self.data_dir = std::env::var_os("VNET_DATA_DIR").filter(|path| !path.is_empty()).map(PathBuf::from);
        }
    }

    /// Takes the world of this folder, or of one above it, if nothing says where the world is and no cluster can be meant.
    pub(crate) fn find_local(&mut self) {
        let Ok(here) = std::env::current_dir() else { return };
        let nearest = here.ancestors().map(|folder| folder.join(DATA_DIR)).find(|folder| folder.is_dir());
        let Some(folder) = nearest.filter(|_| !self.is_named() && self.namespace.is_none()) else { return };
        let is_set = |name| std::env::var_os(name).is_some_and(|value| !value.is_empty());
        let has_kubeconfig = std::env::home_dir().is_some_and(|home| home.join(".kube/config").exists());
        if !(has_kubeconfig || is_set("KUBECONFIG") || is_set("KUBERNETES_SERVICE_HOST")) {
            self.data_dir = Some(folder);
        } else if vnet_local::find(&folder).is_ok() {
            let folder = folder.display();
            remark(&format!(
                "this is for your cluster: for the world in {folder}, give --data-dir or set VNET_DATA_DIR"
            ));
        }
    }

    pub(crate) fn require_local(&self, command: &str) -> Result<()> {
        ensure!(
            self.context.is_none() && self.kubeconfig.is_none() && self.rendezvous.is_none(),
            "`vnet {command}` runs a world on this machine: for a cluster, use `kubectl apply`"
        );
        Ok(())
    }

    pub(crate) fn is_cluster(&self) -> bool {
        self.data_dir.is_none() && self.rendezvous.is_none()
    }

    pub(crate) fn namespace_or_default(&self) -> String {
        self.namespace.clone().unwrap_or_else(|| "default".into())
    }

    pub(crate) async fn connect(&self) -> Result<Connection> {
        self.connect_with(&[ADMINISTRATOR]).await
    }

    pub(crate) async fn connect_to_view(&self) -> Result<Connection> {
        self.connect_with(&[VIEWER, ADMINISTRATOR]).await
    }

    /// On a cluster, the token comes from the first of `secrets` that the user may read.
    async fn connect_with(&self, secrets: &[&str]) -> Result<Connection> {
        let token = self.token.as_deref().map(Bearer::new);
        if let Some(path) = &self.data_dir {
            let address = vnet_local::find(path)?;
            let namespace = &address.namespace;
            ensure!(
                self.namespace.as_ref().is_none_or(|asked| asked == namespace),
                "the world in {} is in namespace {namespace}",
                path.display()
            );
            let connection = Connection::local(&address, path.display().to_string())?;
            Ok(Connection { token: token.unwrap_or(connection.token), ..connection })
        } else if let Some(endpoint) = &self.rendezvous {
            let namespace = self.namespace_or_default();
            let place = endpoint.uri().to_string();
            let trust = |path: &PathBuf| {
                let read = || anyhow::Ok(Keyring::trusting(&namespace, &std::fs::read_to_string(path)?)?);
                read().with_context(|| format!("cannot use {} as the authority", path.display()))
            };
            let keyring = self.authority.as_ref().map(trust).transpose()?;
            ensure!(
                keyring.is_some() || !vnet_wire::is_exposed(endpoint),
                "{place} would show the token to the network: use https"
            );
            let channel = vnet_wire::rendezvous_channel(endpoint.clone(), keyring.as_ref());
            Ok(Connection { channel, token: token.unwrap_or_default(), namespace, place })
        } else {
            cluster::connect(self, token, secrets).await
        }
    }
}

impl Connection {
    /// Connects as the administrator of a world on this machine.
    pub(crate) fn local(
        Address { rendezvous, namespace, authority, token, .. }: &Address,
        place: String,
    ) -> Result<Self> {
        let channel =
            vnet_wire::rendezvous_channel(parse_url(rendezvous)?, Some(&Keyring::trusting(namespace, authority)?));
        Ok(Self { channel, token: Bearer::new(token), namespace: namespace.clone(), place })
    }

    pub(crate) fn authorized(&self) -> Authorized {
        self.token.on(self.channel.clone())
    }

    /// Fails if the Rendezvous answers, and refuses to be watched with this token.
    pub(crate) async fn check_token(&self) -> Result<()> {
        let request = WatchRequest { namespace: self.namespace.clone(), with_log: false };
        match InspectionClient::new(self.authorized()).watch(request).await {
            Err(status) if !vnet_wire::is_transient(&status) => bail!("{}", status.message()),
            _ => Ok(()),
        }
    }

    pub(crate) async fn overview(&self) -> Result<Overview> {
        self.first_overview(false).await
    }

    pub(crate) async fn first_overview(&self, with_log: bool) -> Result<Overview> {
        let first =
            async { Overviews::open(self.authorized(), &self.namespace, with_log).await?.advance().await.cloned() };
        first.await.map_err(|status| match vnet_wire::is_transient(&status) {
            true => anyhow!("cannot reach the Rendezvous ({}): {}", self.place, status.message()),
            false => anyhow!("{}", status.message()),
        })
    }

    /// Shows `visit` each overview, for ever. It retries through an outage, and ends on a refusal.
    pub(crate) async fn watch(&self, with_log: bool, mut visit: impl FnMut(&Overview) -> Result<()>) -> Result<()> {
        let mut has_warned = false;
        loop {
            let status = match Overviews::open(self.authorized(), &self.namespace, with_log).await {
                Ok(mut overviews) => loop {
                    match overviews.advance().await {
                        Ok(overview) => visit(overview)?,
                        Err(status) => break status,
                    }
                    has_warned = false;
                },
                Err(status) => status,
            };
            ensure!(vnet_wire::is_transient(&status), "{}", status.message());
            if !std::mem::replace(&mut has_warned, true) {
                remark(&format!("cannot reach the Rendezvous, and still trying: {}", status.message()));
            }
            tokio::time::sleep(Duration::from_secs(1)).await;
        }
    }

    pub(crate) fn client(&self, world: Option<&str>) -> Client {
        let client = Client::with_channel(self.channel.clone()).token(self.token.as_str());
        client.namespace(&self.namespace).world(world.unwrap_or_default())
    }
}
