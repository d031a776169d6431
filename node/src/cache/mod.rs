//! A cache node. One task, the engine, owns every replica, and a reader per connection feeds it.

mod checkpoints;
mod engine;
mod hosted;
mod listener;
mod modules;
mod pools;
mod replicas;
mod switchboard;
mod turns;
mod websocket;

use std::io;
use std::net::{SocketAddr, UdpSocket};

use tokio::net::TcpListener;

use self::switchboard::Switchboard;
use crate::control::Desk;
use crate::{Error, Settings};

const PORT_TRIES: usize = 100;

pub(crate) async fn run<F: Future<Output = ()>>(
    settings: &Settings,
    desk: Desk,
    attach: impl FnOnce(SocketAddr) -> F,
) -> Result<(), Error> {
    let (socket, browsers, address) =
        bind(settings.listen).await.map_err(|error| Error::Listen(settings.listen, error))?;
    let endpoint = vnet_wire::node_endpoint(socket, &settings.credentials)?;
    let switchboard = Switchboard::new(endpoint.clone(), address);
    let (engine, inputs) = engine::Engine::new(switchboard, desk, settings.credentials.clone());
    tokio::select! {
        () = engine.run() => Ok(()),
        () = listener::run(endpoint, inputs.clone()) => Ok(()),
        () = websocket::run(browsers, inputs) => Ok(()),
        () = attach(address) => Ok(()),
    }
}

/// One port number for both QUIC and WebSockets, so that a member has one address.
async fn bind(wanted: SocketAddr) -> io::Result<(UdpSocket, TcpListener, SocketAddr)> {
    let mut tries = if wanted.port() == 0 { PORT_TRIES } else { 1 };
    loop {
        let socket = UdpSocket::bind(wanted)?;
        let address = socket.local_addr()?;
        tries -= 1;
        match TcpListener::bind(address).await {
            Err(error) if error.kind() == io::ErrorKind::AddrInUse && tries > 0 => {}
            listener => return Ok((socket, listener?, address)),
        }
    }
}
