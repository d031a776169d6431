//! The node daemon: one process that hosts replicas of many groups.
//!
//! One task, the engine, owns every replica. The others feed it: a reader per connection, and the attachment to the
//! Rendezvous. Nothing that the engine does waits for any of them.

mod attachment;
mod engine;
mod health;
mod listener;
mod replicas;
mod switchboard;

use std::net::{SocketAddr, UdpSocket};

use tokio::net::TcpListener;
use vnet_wire::proto::NodeIdentity;
use vnet_wire::{BadCredentials, Credentials};

pub struct Settings {
    /// Its `address` is filled in from the socket.
    pub identity: NodeIdentity,
    /// Players and other nodes must be able to reach this address. Port 0 picks a free one.
    pub listen: SocketAddr,
    /// Where to serve `/healthz` over HTTP.
    pub health: SocketAddr,
    pub rendezvous: tonic::transport::Endpoint,
    pub credentials: Credentials,
}

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("cannot listen on {0}")]
    Listen(SocketAddr, #[source] std::io::Error),
    #[error(transparent)]
    Credentials(#[from] BadCredentials),
}

/// Runs a node until the future is dropped.
pub async fn run(settings: Settings) -> Result<(), Error> {
    let Settings { mut identity, listen, health, rendezvous, credentials } = settings;
    let socket = UdpSocket::bind(listen).map_err(|error| Error::Listen(listen, error))?;
    identity.address = socket.local_addr().map_err(|error| Error::Listen(listen, error))?.to_string();
    let endpoint = vnet_wire::node_endpoint(socket, &credentials)?;
    let probes = TcpListener::bind(health).await.map_err(|error| Error::Listen(health, error))?;
    tracing::info!(name = identity.name, address = identity.address, "the node is listening");

    let (engine, inputs) = engine::Engine::new(endpoint.clone());
    tokio::select! {
        () = engine.run() => Ok(()),
        () = listener::run(endpoint, inputs.clone()) => Ok(()),
        () = attachment::run(rendezvous, identity, inputs.clone()) => Ok(()),
        result = health::serve(probes, inputs) => result.map_err(|error| Error::Listen(health, error)),
    }
}
