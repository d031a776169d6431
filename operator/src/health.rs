//! What the kubelet, the other operator and `helm test` ask. An API server that is away is no reason for a restart,
//! since a new process could not start its Rendezvous.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::extract::State;
use axum::http::StatusCode;
use axum::routing::get;
use futures::FutureExt;
use tokio::net::TcpListener;

use crate::cache::Cache;
use crate::election::Election;

type Shared = State<(Arc<Cache>, Arc<Election>)>;

pub(crate) async fn serve(
    listener: TcpListener,
    others: Router,
    cache: Arc<Cache>,
    election: Arc<Election>,
) -> io::Result<()> {
    let router = Router::new()
        .route("/healthz", get(is_live))
        .route("/readyz", get(is_ready))
        .route("/term", get(async |State((_, election)): Shared| election.term().to_string()));
    axum::serve(listener, router.with_state((cache, election)).merge(others)).await
}

async fn is_live(State((cache, election)): Shared) -> (StatusCode, String) {
    match election.reachable_since().and_then(|since| cache.broken_watch(since)) {
        Some(kind) => {
            (StatusCode::SERVICE_UNAVAILABLE, format!("the API server answers, but {kind} cannot be watched\n"))
        }
        None => (StatusCode::OK, "ok\n".into()),
    }
}

async fn is_ready(State((cache, _)): Shared) -> (StatusCode, &'static str) {
    match cache.filled().now_or_never() {
        Some(Ok(())) => (StatusCode::OK, "ok\n"),
        _ => (StatusCode::SERVICE_UNAVAILABLE, "the resources have not been listed yet\n"),
    }
}

/// The body of any answer to a request in plain text.
pub(crate) async fn fetch(url: &str) -> reqwest::Result<String> {
    let client = reqwest::Client::builder().tls_backend_preconfigured(vnet_wire::public_client_config());
    client.no_proxy().timeout(Duration::from_secs(3)).build()?.get(url).send().await?.text().await
}

/// Waits for up to a minute until the Rendezvous at `HOST:PORT` answers, if only to ask for TLS.
pub async fn check(address: &str) -> reqwest::Result<()> {
    let deadline = tokio::time::Instant::now() + Duration::from_secs(60);
    loop {
        match fetch(&format!("http://{address}/")).await {
            Err(_) if tokio::time::Instant::now() < deadline => tokio::time::sleep(Duration::from_secs(1)).await,
            result => return result.map(drop),
        }
    }
}
