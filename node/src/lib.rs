//! The node daemon: one process that hosts replicas of many groups, or one volume of a storage pool.
//!
//! `vnet-hosting` makes the decisions, and this crate gives it sockets, disks and time.
//!
//! Either role has one task that takes orders and makes reports. The attachment to the Rendezvous and the health check
//! talk to that task, and nothing that it does waits for them.

mod attachment;
mod cache;
mod coalescing;
mod control;
mod health;
mod open_files;
mod storage;
pub mod usage;

use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use futures::future::LocalBoxFuture;
use tokio::net::TcpListener;
use vnet_wire::proto::{NodeIdentity, Role};
use vnet_wire::{BadCredentials, Credentials, Keyring, PublicCertificate};

pub use self::coalescing::runtime;
pub use self::open_files::raise_open_files;
pub use self::storage::VolumeLimits;

/// How long a node that is told to stop waits for its replicas to be moved.
const HANDOVER_TIMEOUT: Duration = Duration::from_secs(10);

pub struct Settings {
    /// The node fills in the addresses and versions. A storage node's name ends in its number, as in `cloud-0`.
    pub identity: NodeIdentity,
    /// Other nodes must be able to reach this address. Port 0 picks a free one.
    pub listen: SocketAddr,
    /// The node listens on the port of `listen` at every address, of IPv4 and IPv6.
    pub everywhere: bool,
    /// Where to serve `/healthz` over HTTP, and what else to serve there.
    pub health: SocketAddr,
    pub metrics: axum::Router,
    pub rendezvous: tonic::transport::Endpoint,
    /// A folder with its own certificate, and one with a certificate for browsers. Both are followed as they change.
    pub credentials: PathBuf,
    pub public_certificate: Option<PathBuf>,
    /// A storage node's folder.
    pub volume: PathBuf,
    pub volume_limits: VolumeLimits,
    /// A storage node ends once it is out of its pool and has handed over all that it held.
    pub retire: bool,
}

impl Settings {
    fn bind<T>(&self, port: u16, bind: impl Fn(SocketAddr) -> std::io::Result<T>) -> std::io::Result<T> {
        if self.everywhere { vnet_wire::bind_everywhere(port, bind) } else { bind((self.listen.ip(), port).into()) }
    }
}

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("cannot listen on {0}")]
    Listen(SocketAddr, #[source] std::io::Error),
    #[error(transparent)]
    Credentials(#[from] BadCredentials),
    #[error("a storage node's name must end in a hyphen and its number, unlike {0:?}")]
    Name(String),
    #[error("cannot use the volume {}", .0.display())]
    Volume(PathBuf, #[source] vnet_content::pool::OpenError),
    #[error("the content service has failed")]
    Serve(#[from] tonic::transport::Error),
    #[error("a part of the node has stopped")]
    Stopped,
}

#[derive(Debug, PartialEq, Eq)]
pub enum Ending {
    Stopped,
    /// The pool has all that this node held.
    Retired,
}

/// Runs a node until it has retired, or until `stop` has come and its replicas have been moved.
///
/// The future is boxed so that its code is compiled with this crate, which is optimised more than its caller.
pub fn run(settings: Settings, stop: LocalBoxFuture<'_, ()>) -> LocalBoxFuture<'_, Result<Ending, Error>> {
    Box::pin(run_until(settings, stop))
}

async fn run_until(settings: Settings, stop: LocalBoxFuture<'_, ()>) -> Result<Ending, Error> {
    let (control, handle) = control::channel();
    let keyring = Keyring::new(&settings.identity.namespace, &Credentials::read(&settings.credentials)?)?;
    let public = settings.public_certificate.as_deref().map(PublicCertificate::read).transpose()?;
    let probes = TcpListener::bind(settings.health).await.map_err(|error| Error::Listen(settings.health, error))?;
    let health = probes.local_addr().map_err(|error| Error::Listen(settings.health, error))?.to_string();
    let attach = |port: u16| {
        let address = SocketAddr::new(settings.listen.ip(), port);
        tracing::info!(name = settings.identity.name, %address, "the node is listening");
        let identity = NodeIdentity {
            address: address.to_string(),
            health,
            version: vnet_wire::VERSION.into(),
            rules: vnet_world::Rules::LATEST.0,
            ..settings.identity.clone()
        };
        attachment::run(settings.rendezvous.clone(), keyring.clone(), identity, control.clone())
    };
    let role = async {
        match settings.identity.role() {
            Role::Storage => storage::run(&settings, &keyring, handle, attach).await,
            _ => cache::run(&settings, &keyring, public, handle, attach).await.and(Err(Error::Stopped)),
        }
    };
    let leave = async {
        stop.await;
        control.leaving.send_replace(true);
        let mut replica_count = control.replica_count.subscribe();
        if tokio::time::timeout(HANDOVER_TIMEOUT, replica_count.wait_for(|count| *count == 0)).await.is_err() {
            tracing::warn!("stopping with replicas that have not been moved");
        }
    };
    tokio::select! {
        result = role => result,
        () = leave => Ok(Ending::Stopped),
        () = control.dismissed.notified() => Ok(Ending::Stopped),
        never = keyring.follow(&settings.credentials) => match never {},
        result = health::serve(probes, control.clone(), settings.metrics.clone()) => {
            Err(result.map_or_else(|error| Error::Listen(settings.health, error), |()| Error::Stopped))
        }
    }
}
