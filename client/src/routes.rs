//! A session's connections: one to each node that hosts a member.

use std::collections::HashMap;
use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};

use futures::future::select_ok;
use quinn::{Connection, Endpoint};
use tokio::sync::mpsc;
use vnet_protocol::message::Submission;
use vnet_protocol::{Member, Peer, Roster, Session};
use vnet_wire::{Dialer, Frame, Keyring, Route};

pub(crate) struct Routes {
    pub(crate) keyring: Keyring,
    dialer: Dialer,
    key: [u8; 16],
    /// The socket for each first attempt.
    endpoint: Endpoint,
    /// Keyed by each node's own address.
    routes: HashMap<SocketAddr, NodeRoute>,
    sink: mpsc::Sender<Vec<Frame>>,
    incoming: mpsc::Receiver<Vec<Frame>>,
}

struct NodeRoute {
    /// The public addresses that the route dials.
    public: Vec<String>,
    route: Route,
}

impl Routes {
    pub(crate) fn new(keyring: Keyring, key: [u8; 16], any: &Member) -> io::Result<Self> {
        let (sink, incoming) = mpsc::channel(64);
        let endpoint = bind(if any.public.is_empty() { any.peer.address.ip() } else { Ipv4Addr::UNSPECIFIED.into() })?;
        Ok(Self { dialer: Dialer::new(&keyring), keyring, key, endpoint, routes: HashMap::new(), sink, incoming })
    }

    pub(crate) fn follow(&mut self, roster: &Roster) {
        self.routes.retain(|address, NodeRoute { public, .. }| {
            roster.members.iter().any(|member| member.peer.address == *address && member.public == *public)
        });
        for member in &roster.members {
            self.routes.entry(member.peer.address).or_insert_with(|| {
                // Each later attempt comes from a new port: a NAT or a conntrack entry that has gone stale can
                // swallow everything from the old one.
                let mut first = Some(self.endpoint.clone());
                let dialer = self.dialer.clone();
                let own = member.clone();
                let dial = move || race(dialer.clone(), first.take(), own.clone());
                NodeRoute {
                    public: member.public.clone(),
                    route: Route::open(member.peer.address, dial, self.sink.clone()),
                }
            });
        }
    }

    pub(crate) fn submit(&mut self, to: Peer, submission: Submission) {
        self.send(to, &Frame::Submission { to: to.id, key: self.key, submission });
    }

    pub(crate) fn acknowledge(&mut self, to: Peer, session: Session, next: u64) {
        self.send(to, &Frame::MessageAck { to: to.id, key: self.key, session, next });
    }

    fn send(&mut self, to: Peer, frame: &Frame) {
        if let Some(NodeRoute { route, .. }) = self.routes.get_mut(&to.address) {
            route.send(frame);
        }
    }

    pub(crate) async fn receive(&mut self) -> Vec<Frame> {
        self.incoming.recv().await.unwrap_or_default()
    }
}

/// Dials all of a member's addresses at once, since the player may have only one of IPv4 and IPv6.
async fn race(dialer: Dialer, shared: Option<Endpoint>, member: Member) -> io::Result<Connection> {
    let dial = |to: SocketAddr| {
        let dialer = dialer.clone();
        let shared = shared.clone();
        let suits =
            move |own: SocketAddr| own.is_ipv4() == to.is_ipv4() && own.ip().is_loopback() == to.ip().is_loopback();
        let shared = shared.filter(|shared| shared.local_addr().is_ok_and(suits));
        Box::pin(async move { dialer.dial(shared.map_or_else(|| bind(to.ip()), Ok)?, to).await })
    };
    if member.public.is_empty() {
        return dial(member.peer.address).await;
    }
    let by_name = |name: String| {
        Box::pin(async move {
            let dials: Vec<_> = tokio::net::lookup_host(name).await?.map(dial).collect();
            if dials.is_empty() { Err(io::ErrorKind::NotFound.into()) } else { Ok(select_ok(dials).await?.0) }
        })
    };
    select_ok(member.public.clone().into_iter().map(by_name)).await.map(|(connection, _)| connection)
}

/// Binds no one interface, so that QUIC carries on from a new address when the device changes network.
fn bind(node: IpAddr) -> io::Result<Endpoint> {
    let ip: IpAddr = match node {
        ip if ip.is_loopback() => ip,
        IpAddr::V4(_) => Ipv4Addr::UNSPECIFIED.into(),
        IpAddr::V6(_) => Ipv6Addr::UNSPECIFIED.into(),
    };
    vnet_wire::player_endpoint(SocketAddr::new(ip, 0))
}
