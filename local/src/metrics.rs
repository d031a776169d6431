//! Where a Prometheus finds a local world: the Rendezvous's own metrics, and a list of every process's address.

use std::net::SocketAddr;

use anyhow::{Context, Result};
use axum::routing::get;
use axum::{Json, Router};
use serde_json::json;
use tokio::net::TcpListener;
use vnet_rendezvous::Rendezvous;

/// Adds `/targets`, in the format of Prometheus's HTTP service discovery, since nodes change ports as they restart.
pub(crate) async fn listen(
    address: SocketAddr,
    routes: Router,
    rendezvous: Rendezvous,
    namespace: String,
) -> Result<impl Future<Output = std::io::Result<()>>> {
    let listener = TcpListener::bind(address).await.with_context(|| format!("cannot listen on {address}"))?;
    let own = listener.local_addr()?.to_string();
    tracing::info!("Prometheus finds its targets at http://{own}/targets");
    let targets = async move || {
        let nodes = rendezvous.overview(&namespace).nodes.into_iter().filter(|node| node.ready);
        let all: Vec<String> = nodes.filter_map(|node| Some(node.identity?.health)).chain([own]).collect();
        Json(json!([{"targets": all}]))
    };
    Ok(axum::serve(listener, routes.route("/targets", get(targets))).into_future())
}
