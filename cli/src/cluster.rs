//! Reaching the Rendezvous of a cluster with only a kubeconfig, by forwarding a port to the operator's pod.
//! The token comes from a Secret, so RBAC decides who may look and who may act.

use std::time::Duration;

use anyhow::{Context, Result, bail};
use hyper_util::client::proxy::matcher::Matcher;
use hyper_util::rt::TokioIo;
use k8s_openapi::NamespaceResourceScope;
use k8s_openapi::api::core::v1::{Pod, Secret};
use kube::api::ListParams;
use kube::config::{KubeConfigOptions, Kubeconfig};
use kube::{Api, Client, Config, Resource, ResourceExt};
use tonic::transport::Endpoint;
use vnet_operator::{LEADER_SELECTOR, RENDEZVOUS_PORT, secrets};
use vnet_wire::Bearer;

use crate::target::{Connection, Target};

const TIMEOUT: Duration = Duration::from_secs(10);

pub(crate) struct Cluster {
    pub(crate) client: Client,
    pub(crate) namespace: String,
    place: String,
}

impl Cluster {
    pub(crate) async fn of(target: &Target) -> Result<Self> {
        let options = KubeConfigOptions { context: target.context.clone(), ..Default::default() };
        let config = async {
            anyhow::Ok(match &target.kubeconfig {
                Some(path) => Config::from_custom_kubeconfig(Kubeconfig::read_from(path)?, &options).await?,
                None if options.context.is_some() => Config::from_kubeconfig(&options).await?,
                None => Config::infer().await.map_err(|error| anyhow::anyhow!("{error}"))?,
            })
        };
        let mut config =
            config.await.context("cannot find a cluster (for a world on this machine, give --data-dir)")?;
        // kube takes `HTTPS_PROXY` for the kubeconfig's `proxy-url`, and ignores `NO_PROXY`.
        let is_exempt = Matcher::from_env().intercept(&config.cluster_url).is_none();
        let from_variable = ["HTTPS_PROXY", "https_proxy"].map(|name| std::env::var(name).ok()?.parse().ok());
        config.proxy_url = config.proxy_url.filter(|url| !is_exempt || !from_variable.contains(&Some(url.clone())));
        let namespace = target.namespace.clone().unwrap_or_else(|| config.default_namespace.clone());
        let place = format!("namespace {namespace} at {}", config.cluster_url);
        Ok(Self { client: Client::try_from(config)?, namespace, place })
    }

    pub(crate) fn api<K: Resource<Scope = NamespaceResourceScope, DynamicType = ()>>(&self) -> Api<K> {
        Api::namespaced(self.client.clone(), &self.namespace)
    }
}

pub(crate) async fn with_timeout<T>(request: impl Future<Output = T>) -> Result<T> {
    tokio::time::timeout(TIMEOUT, request).await.context("the API server does not answer")
}

pub(crate) async fn connect(target: &Target, token: Option<Bearer>, secrets: &[&str]) -> Result<Connection> {
    let Cluster { client, namespace, place } = Cluster::of(target).await?;
    let (token, secret) = match (token, read_secret(&client, &namespace, secrets).await) {
        (Some(token), secret) => (token, secret.unwrap_or_default()),
        (None, secret) => secret.map(|secret| (Bearer::new(&secrets::text(&secret, secrets::TOKEN)), secret))?,
    };
    let home = secret.annotations().get(secrets::OPERATOR_ANNOTATION);
    let operators = home.map_or_else(|| Api::all(client.clone()), |home| Api::namespaced(client.clone(), home));
    operator_pod(&operators).await?;

    // The pod is looked up for each connection, so that a command outlives the operator that it first met.
    let tunnel = tower::service_fn(move |_| {
        let client = client.clone();
        let operators = operators.clone();
        async move {
            let pod = operator_pod(&operators).await?;
            let pods = Api::<Pod>::namespaced(client, &pod.namespace().unwrap_or_default());
            let mut forwarder = pods.portforward(&pod.name_any(), &[RENDEZVOUS_PORT]).await?;
            forwarder.take_stream(RENDEZVOUS_PORT).map(TokioIo::new).context("the forwarded port has no stream")
        }
    });
    let endpoint = vnet_wire::with_keepalive(Endpoint::from_static("http://rendezvous")).connect_timeout(TIMEOUT);
    Ok(Connection { channel: endpoint.connect_with_connector_lazy(tunnel), token, namespace, place })
}

async fn read_secret(client: &Client, namespace: &str, names: &[&str]) -> Result<Secret> {
    for name in names {
        match with_timeout(Api::namespaced(client.clone(), namespace).get_opt(name)).await? {
            Err(kube::Error::Api(status)) if status.code == 403 => {}
            Ok(None) => {
                bail!("namespace {namespace} has no Secret {name}: has it a NodePool, and is the chart installed?")
            }
            read => return read.map(Option::unwrap_or_default).with_context(|| format!("cannot read Secret {name}")),
        }
    }
    bail!("this is forbidden without the right to get the Secret {} in namespace {namespace}", names.join(" or "))
}

/// Finds the leading operator's pod. It waits a little, in case one operator is taking over from another.
async fn operator_pod(pods: &Api<Pod>) -> Result<Pod> {
    let params = ListParams::default().labels(LEADER_SELECTOR);
    let deadline = tokio::time::Instant::now() + TIMEOUT / 2;
    let is_ready = |pod: &Pod| {
        let mut conditions = pod.status.iter().flat_map(|status| &status.conditions).flatten();
        pod.metadata.deletion_timestamp.is_none() && conditions.any(|c| c.type_ == "Ready" && c.status == "True")
    };
    while tokio::time::Instant::now() < deadline {
        let listed = with_timeout(pods.list(&params)).await?;
        if let Some(pod) = listed.context("cannot look for the operator's pod")?.items.into_iter().find(is_ready) {
            return Ok(pod);
        }
        tokio::time::sleep(Duration::from_millis(500)).await;
    }
    bail!("no Virtual Net operator is leading: is the chart installed, and are its pods ready?")
}
