//! A session's connections: one to each node that hosts a member.

use std::collections::HashMap;
use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};

use quinn::{ClientConfig, Endpoint};
use tokio::sync::mpsc;
use vnet_protocol::Roster;
use vnet_wire::{Frame, Route};

pub(crate) struct Routes {
    config: ClientConfig,
    /// The socket for each first attempt.
    endpoint: Endpoint,
    routes: HashMap<SocketAddr, Route>,
    sink: mpsc::Sender<Vec<Frame>>,
    incoming: mpsc::Receiver<Vec<Frame>>,
}

impl Routes {
    pub(crate) fn new(config: ClientConfig, any_node: SocketAddr) -> io::Result<Self> {
        let (sink, incoming) = mpsc::channel(64);
        Ok(Self { endpoint: bind(&config, any_node)?, config, routes: HashMap::new(), sink, incoming })
    }

    pub(crate) fn follow(&mut self, roster: &Roster) {
        let addresses = || roster.members.iter().map(|member| member.peer.address);
        self.routes.retain(|known, _| addresses().any(|address| address == *known));
        for address in addresses() {
            self.routes.entry(address).or_insert_with(|| {
                // Each later attempt comes from a new port: a NAT or a conntrack entry that has gone stale can
                // swallow everything from the old one.
                let (mut first, config) = (Some(self.endpoint.clone()), self.config.clone());
                Route::open(address, move || first.take().map_or_else(|| bind(&config, address), Ok), self.sink.clone())
            });
        }
    }

    pub(crate) fn send(&mut self, to: SocketAddr, frame: &Frame) {
        if let Some(route) = self.routes.get_mut(&to) {
            route.push(frame);
            route.flush();
        }
    }

    pub(crate) async fn receive(&mut self) -> Vec<Frame> {
        self.incoming.recv().await.unwrap_or_default()
    }
}

/// Binds no one interface, so that QUIC carries on from a new address when the device changes network.
fn bind(config: &ClientConfig, node: SocketAddr) -> io::Result<Endpoint> {
    let ip: IpAddr = match node.ip() {
        ip if ip.is_loopback() => ip,
        IpAddr::V4(_) => Ipv4Addr::UNSPECIFIED.into(),
        IpAddr::V6(_) => Ipv6Addr::UNSPECIFIED.into(),
    };
    let mut endpoint = Endpoint::client(SocketAddr::new(ip, 0))?;
    endpoint.set_default_client_config(config.clone());
    Ok(endpoint)
}
