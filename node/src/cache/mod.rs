//! A cache node. One task, the engine, owns the host with all its replicas, and every QUIC connection.

mod egress;
mod engine;
mod metrics;
mod storage;
mod websocket;

use std::io;
use std::net::{SocketAddr, UdpSocket};

use tokio::net::TcpListener;
use vnet_wire::{Acceptor, Keyring, PublicCertificate, QuicEndpoint};

use self::egress::Egress;
use crate::control::ControlHandle;
use crate::{Error, Settings};

const PORT_TRIES: usize = 100;

pub(crate) async fn run<F: Future<Output = ()>>(
    settings: &Settings,
    keyring: &Keyring,
    public: Option<PublicCertificate>,
    handle: ControlHandle,
    attach: impl FnOnce(u16) -> F,
) -> Result<(), Error> {
    let cannot_listen = |error| Error::Listen(settings.listen, error);
    let (socket, browsers, port) = bind(settings).map_err(cannot_listen)?;
    let endpoint = QuicEndpoint::new(socket, keyring).map_err(cannot_listen)?;
    let address = SocketAddr::new(settings.listen.ip(), port);
    let egress = Egress::new(endpoint, address);
    let (engine, inputs) = engine::Engine::new(egress, handle, keyring.clone());
    tokio::select! {
        () = engine.run() => Ok(()),
        () = websocket::run(Acceptor::of_node(keyring.clone(), public).for_websockets(), browsers, inputs) => Ok(()),
        () = attach(port) => Ok(()),
    }
}

/// Binds one port number for both QUIC and WebSockets, so that a member has one address.
fn bind(settings: &Settings) -> io::Result<(UdpSocket, TcpListener, u16)> {
    let mut tries = if settings.listen.port() == 0 { PORT_TRIES } else { 1 };
    loop {
        let socket = settings.bind(settings.listen.port(), UdpSocket::bind)?;
        let port = socket.local_addr()?.port();
        tries -= 1;
        match settings.bind(port, vnet_wire::listen) {
            Err(error) if error.kind() == io::ErrorKind::AddrInUse && tries > 0 => {}
            listener => return Ok((socket, listener?, port)),
        }
    }
}
