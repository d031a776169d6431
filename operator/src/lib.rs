//! The operator: it turns NodePools into pods, tells the Rendezvous what is declared, and writes back what is true.
//!
//! Two loops share a cache of the cluster. One feeds the Rendezvous and never calls the API server, so logins and
//! repairs go on while that is slow or gone. The other writes, and only where something differs.

mod cache;
mod declaration;
mod reconcile;
mod status;
mod workload;

use std::net::SocketAddr;
use std::time::Duration;

use axum::Router;
use axum::routing::get;
use tokio::net::TcpListener;
use vnet_rendezvous::Rendezvous;

use self::cache::Cache;
pub use self::declaration::declaration;
use self::reconcile::Reconciler;
pub use self::workload::NodeTemplate;

/// Finds the operator's pod. The chart puts these labels on it.
pub const POD_SELECTOR: &str = "app.kubernetes.io/name=virtual-net,app.kubernetes.io/component=operator";
/// The port of the Rendezvous in that pod.
pub const RENDEZVOUS_PORT: u16 = 7300;

pub struct Settings {
    pub listen: SocketAddr,
    pub health: SocketAddr,
    pub nodes: NodeTemplate,
}

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("cannot listen on {0}")]
    Listen(SocketAddr, #[source] std::io::Error),
    #[error("the Rendezvous has failed")]
    Rendezvous(#[source] Box<dyn std::error::Error + Send + Sync>),
    #[error("a watch on the API server has ended")]
    Watch,
}

/// Runs until the future is dropped.
pub async fn run(client: kube::Client, settings: Settings) -> Result<(), Error> {
    let (cache, watching) = Cache::watch(&client);
    tokio::select! {
        () = watching => Err(Error::Watch),
        result = serve(client, cache, settings) => result,
    }
}

async fn serve(client: kube::Client, cache: Cache, settings: Settings) -> Result<(), Error> {
    // Nothing listens before the first full listing: a Rendezvous that knew of no worlds would release every group.
    cache.filled().await?;
    let bind = |address| async move { TcpListener::bind(address).await.map_err(|error| Error::Listen(address, error)) };
    let (listener, probes) = (bind(settings.listen).await?, bind(settings.health).await?);
    let rendezvous = Rendezvous::new(cache.declarations());
    tracing::info!(address = %settings.listen, "the Rendezvous is listening");

    let declare = async {
        loop {
            cache.changed().await;
            rendezvous.declare(cache.declarations());
            tokio::time::sleep(Duration::from_millis(100)).await;
        }
    };
    let health = axum::serve(probes, Router::new().route("/healthz", get(async || "ok\n")));
    tokio::select! {
        () = declare => Ok(()),
        () = Reconciler::new(client, settings.nodes).run(&cache, &rendezvous) => Ok(()),
        result = rendezvous.clone().serve(listener) => result.map_err(|error| Error::Rendezvous(error.into())),
        result = health => result.map_err(|error| Error::Listen(settings.health, error)),
    }
}
