//! Reaching the Rendezvous of a cluster with only a kubeconfig, by forwarding a port to the operator's pod.

use std::time::Duration;

use anyhow::{Context, Result};
use hyper_util::rt::TokioIo;
use k8s_openapi::api::core::v1::Pod;
use kube::api::{ListParams, Patch, PatchParams};
use kube::config::KubeConfigOptions;
use kube::{Api, Client, Config, ResourceExt};
use tonic::transport::Endpoint;
use vnet_client::Address;
use vnet_crds::World;
use vnet_operator::{POD_SELECTOR, RENDEZVOUS_PORT};

use crate::target::Connection;

const PATIENCE: Duration = Duration::from_secs(10);

pub(crate) async fn config(context: Option<String>) -> Result<Config> {
    let config = match context {
        Some(_) => Config::from_kubeconfig(&KubeConfigOptions { context, ..Default::default() })
            .await
            .map_err(anyhow::Error::from),
        None => Config::infer().await.map_err(|error| anyhow::anyhow!("{error}")),
    };
    config.context("cannot find a cluster (for a world on this machine, give --data-dir)")
}

pub(crate) async fn connect(context: Option<String>, namespace: Option<String>) -> Result<Connection> {
    let config = config(context).await?;
    let namespace = namespace.unwrap_or_else(|| config.default_namespace.clone());
    let place = format!("namespace {namespace} at {}", config.cluster_url);
    let client = Client::try_from(config)?;
    operator_pod(&client).await?;

    // The pod is looked up for each connection, so that a command outlives the operator that it first met.
    let tunnel = tower::service_fn(move |_| {
        let client = client.clone();
        async move {
            let pod = operator_pod(&client).await?;
            let pods = Api::<Pod>::namespaced(client, &pod.namespace().unwrap_or_default());
            let mut forwarder = pods.portforward(&pod.name_any(), &[RENDEZVOUS_PORT]).await?;
            forwarder.take_stream(RENDEZVOUS_PORT).map(TokioIo::new).context("the forwarded port has no stream")
        }
    });
    let endpoint = vnet_wire::watchful(Endpoint::from_static("http://rendezvous")).connect_timeout(PATIENCE);
    Ok(Connection { channel: endpoint.connect_with_connector_lazy(tunnel), namespace, place })
}

pub(crate) async fn declare_module(
    context: Option<String>,
    namespace: &str,
    world: &str,
    module: Address,
) -> Result<()> {
    let worlds = Api::<World>::namespaced(Client::try_from(config(context).await?)?, namespace);
    let patch = Patch::Merge(serde_json::json!({"spec": {"logic": {"builtin": null, "module": module}}}));
    worlds
        .patch(world, &PatchParams::default(), &patch)
        .await
        .map(drop)
        .with_context(|| format!("cannot change World {world}"))
}

async fn operator_pod(client: &Client) -> Result<Pod> {
    let (pods, params) = (Api::<Pod>::all(client.clone()), ListParams::default().labels(POD_SELECTOR));
    let listed = tokio::time::timeout(PATIENCE, pods.list(&params)).await.context("the API server does not answer")?;
    let listed = listed.context("cannot look for the operator's pod")?.items;
    anyhow::ensure!(!listed.is_empty(), "this cluster has no Virtual Net operator: install the chart");
    let is_ready = |pod: &Pod| {
        let mut conditions = pod.status.iter().flat_map(|status| &status.conditions).flatten();
        pod.metadata.deletion_timestamp.is_none() && conditions.any(|c| c.type_ == "Ready" && c.status == "True")
    };
    listed.into_iter().find(is_ready).context("the operator's pod is not ready")
}
