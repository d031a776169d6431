//! The node daemon: one process that hosts replicas of many groups, or one volume of a storage pool.
//!
//! Either role has one task that takes orders and makes reports. The attachment to the Rendezvous and the health check
//! talk to that task, and nothing that it does waits for them.

mod attachment;
mod cache;
mod control;
mod health;
mod storage;

use std::net::SocketAddr;
use std::path::PathBuf;

use tokio::net::TcpListener;
use vnet_wire::proto::{NodeIdentity, Role};
use vnet_wire::{BadCredentials, Credentials};

pub use self::storage::number_of;

pub struct Settings {
    /// Its `address` is filled in from the socket. A storage node's name ends in its number, as in `cloud-0`.
    pub identity: NodeIdentity,
    /// Players and other nodes must be able to reach this address. Port 0 picks a free one.
    pub listen: SocketAddr,
    /// Where to serve `/healthz` over HTTP.
    pub health: SocketAddr,
    pub rendezvous: tonic::transport::Endpoint,
    pub credentials: Credentials,
    /// A storage node's folder.
    pub volume: PathBuf,
    /// A storage node ends once it is out of its pool and has handed over all that it held.
    pub retire: bool,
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

/// The pool has all that this node held.
pub struct Retired;

/// Runs a node until the future is dropped, or it has retired.
pub async fn run(settings: Settings) -> Result<Retired, Error> {
    let (control, desk) = control::channel();
    let probes = TcpListener::bind(settings.health).await.map_err(|error| Error::Listen(settings.health, error))?;
    let attach = |address: SocketAddr| {
        tracing::info!(name = settings.identity.name, %address, "the node is listening");
        let identity = NodeIdentity { address: address.to_string(), ..settings.identity.clone() };
        attachment::run(settings.rendezvous.clone(), identity, control.clone())
    };
    let role = async {
        match settings.identity.role() {
            Role::Storage => storage::run(&settings, desk, attach).await,
            _ => Err(cache::run(&settings, desk, attach).await.err().unwrap_or(Error::Stopped)),
        }
    };
    tokio::select! {
        result = role => result,
        result = health::serve(probes, control.clone()) => {
            Err(result.map_or_else(|error| Error::Listen(settings.health, error), |()| Error::Stopped))
        }
    }
}
