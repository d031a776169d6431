//! The operator: it turns NodePools into pods, tells the Rendezvous what is declared, and writes back what is true.
//!
//! Its replicas elect a leader, in which two loops share a cache of the cluster. One feeds the Rendezvous and never
//! calls the API server, so logins and repairs go on while that is slow or gone. The other writes, and only where
//! something differs.

mod cache;
mod declaration;
mod election;
mod groups;
mod health;
mod monitoring;
mod pools;
mod reconcile;
pub mod secrets;
pub mod spread;
mod status;
mod writer;

use std::convert::Infallible;
use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use tokio::net::TcpListener;
use vnet_rendezvous::{Page, Rendezvous};
use vnet_wire::PublicCertificate;

use self::cache::Cache;
use self::declaration::DeclarationBuilder;
pub use self::declaration::declaration;
use self::election::Election;
pub use self::health::check;
pub use self::monitoring::Monitoring;
use self::reconcile::Reconciler;

/// Finds the pod of the operator that leads.
pub const LEADER_SELECTOR: &str = "app.kubernetes.io/name=virtual-net,virtualnet.dev/leader=true";
/// The port of the Rendezvous in that pod.
pub const RENDEZVOUS_PORT: u16 = 7300;

pub struct Settings {
    /// The namespace of the operator's own pod.
    pub namespace: String,
    pub pod: String,
    pub health_port: u16,
    /// The other routes that are served on the health port.
    pub metrics: axum::Router,
    pub monitoring: Monitoring,
    /// The image for node pods.
    pub image: String,
    pub image_pull_policy: String,
    /// The URL at which node pods reach the Rendezvous.
    pub rendezvous: String,
    pub network_policies: bool,
    /// How often each namespace's authority is replaced.
    pub rotate_every: Duration,
    pub public_certificate: Option<PublicCertificate>,
    pub page: Page,
}

impl Settings {
    /// The address of the Rendezvous's Service, if it is known or can be looked up quickly.
    async fn rendezvous_address(&self) -> Option<IpAddr> {
        let url = vnet_wire::rendezvous_endpoint(&self.rendezvous)?;
        let lookup = vnet_wire::resolve(url.uri().host()?.into(), url.uri().port_u16()?);
        Some(tokio::time::timeout(Duration::from_secs(1), lookup).await.ok()?.ok()?.first()?.ip())
    }

    /// A standby must learn the address while DNS works, since it may come to lead through the same failure.
    async fn learn_rendezvous_address(&self) -> Infallible {
        while self.rendezvous_address().await.is_none() {
            tokio::time::sleep(Duration::from_secs(2)).await;
        }
        std::future::pending().await
    }
}

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("cannot listen on port {0}")]
    Listen(u16, #[source] std::io::Error),
    #[error("the Rendezvous has failed")]
    Rendezvous(#[source] Box<dyn std::error::Error + Send + Sync>),
    #[error("a watch on the API server has ended")]
    Watch,
    #[error("another operator has taken over")]
    Deposed,
}

/// Runs until `stop`, and then lets another operator take over without delay.
pub async fn run(client: kube::Client, settings: Settings, stop: impl Future<Output = ()>) -> Result<(), Error> {
    let (cache, watching) = Cache::watch(&client, settings.network_policies);
    let cache = Arc::new(cache);
    let election = Arc::new(Election::new(&client, &settings));
    let probes =
        health::serve(listen(settings.health_port)?, settings.metrics.clone(), cache.clone(), election.clone());
    tokio::select! {
        () = watching => Err(Error::Watch),
        result = probes => result.map_err(|error| Error::Listen(settings.health_port, error)),
        result = lead(client, &cache, &election, &settings) => result,
        never = settings.learn_rendezvous_address() => match never {},
        () = stop => Ok(()),
    }?;
    election.resign().await;
    Ok(())
}

fn listen(port: u16) -> Result<TcpListener, Error> {
    vnet_wire::bind_everywhere(port, vnet_wire::listen).map_err(|error| Error::Listen(port, error))
}

async fn lead(client: kube::Client, cache: &Cache, election: &Election, settings: &Settings) -> Result<(), Error> {
    // Nothing listens before the first full listing: a Rendezvous that knew of no worlds would release every group.
    cache.filled().await?;
    election.win(cache).await;
    let listener = listen(RENDEZVOUS_PORT)?;
    let mut builder = DeclarationBuilder::default();
    let rendezvous = Rendezvous::new(builder.declarations(cache));
    tracing::info!(port = RENDEZVOUS_PORT, "this operator leads, and its Rendezvous is listening");

    let declare = async {
        loop {
            cache.changed().await;
            rendezvous.declare(builder.declarations(cache));
            tokio::time::sleep(Duration::from_millis(100)).await;
        }
    };
    let serve = rendezvous.clone().serve(listener, settings.public_certificate.clone(), settings.page.clone());
    tokio::select! {
        () = declare => Ok(()),
        () = election.hold(cache) => Err(Error::Deposed),
        () = Reconciler::new(client, settings, cache).run(&rendezvous, election) => Ok(()),
        result = serve => result.map_err(|error| Error::Rendezvous(error.into())),
    }
}
