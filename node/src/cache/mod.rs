//! A cache node. One task, the engine, owns every replica, and a reader per connection feeds it.

mod checkpoints;
mod engine;
mod listener;
mod replicas;
mod switchboard;

use std::net::{SocketAddr, UdpSocket};

use crate::control::Desk;
use crate::{Error, Settings};

pub(crate) async fn run<F: Future<Output = ()>>(
    settings: &Settings,
    desk: Desk,
    attach: impl FnOnce(SocketAddr) -> F,
) -> Result<(), Error> {
    let cannot_listen = |error| Error::Listen(settings.listen, error);
    let socket = UdpSocket::bind(settings.listen).map_err(cannot_listen)?;
    let address = socket.local_addr().map_err(cannot_listen)?;
    let endpoint = vnet_wire::node_endpoint(socket, &settings.credentials)?;
    let (engine, inputs) = engine::Engine::new(endpoint.clone(), desk, settings.credentials.clone());
    tokio::select! {
        () = engine.run() => Ok(()),
        () = listener::run(endpoint, inputs) => Ok(()),
        () = attach(address) => Ok(()),
    }
}
