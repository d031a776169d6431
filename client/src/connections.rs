//! One user's connections, at most one to each node. The user's sessions with an avatar and with rooms share them.

use std::collections::{HashMap, HashSet};
use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::sync::{Arc, Mutex, Weak};

use futures::future::select_ok;
use quinn::{Connection, Endpoint};
use tokio::sync::mpsc;
use vnet_protocol::message::Answer;
use vnet_protocol::{EntityId, Member, ReplicaId};
use vnet_wire::{Dial, Dialer, Frame, FrameSink, Keyring, Route, WebSocket};

use crate::lock;

pub(crate) type Inbox = mpsc::Sender<(ReplicaId, Answer)>;

/// This bounds the memory of a client that goes from room to room for ever.
const MOST_ENTITIES: usize = 1024;

/// Wine answers this to an option that QUIC sets on its socket.
const WSAEOPNOTSUPP: i32 = 10045;

/// A node's own address, and the public addresses that are dialled.
type NodeAddresses = (SocketAddr, Vec<String>);

pub(crate) struct Connections {
    pub(crate) keyring: Keyring,
    dialer: Dialer,
    /// The socket for each first attempt. Where there can be none, play goes over WebSockets.
    endpoint: Option<Endpoint>,
    routes: Mutex<HashMap<NodeAddresses, Weak<Mutex<Route>>>>,
    inboxes: Inboxes,
    /// Those that it has ever had a session with.
    entities: Mutex<HashSet<EntityId>>,
}

#[derive(Clone, Default)]
struct Inboxes(Arc<Mutex<HashMap<ReplicaId, Inbox>>>);

impl FrameSink for Inboxes {
    async fn take(&self, frames: Vec<Frame>) -> bool {
        let inboxes = lock(&self.0);
        for frame in frames {
            if let Frame::Answer { from, answer } = frame
                && let Some(inbox) = inboxes.get(&from)
            {
                // A session that is behind holds up no other. The protocol repeats what it loses.
                let _ = inbox.try_send((from, answer));
            }
        }
        true
    }
}

/// A session's way to one replica. The connection closes with the last that uses it.
pub(crate) struct ReplicaRoute {
    pub(crate) member: Member,
    route: Arc<Mutex<Route>>,
    inboxes: Inboxes,
}

impl ReplicaRoute {
    pub(crate) fn send(&self, frame: &Frame) {
        lock(&self.route).send(frame);
    }
}

impl Drop for ReplicaRoute {
    fn drop(&mut self) {
        lock(&self.inboxes.0).remove(&self.member.peer.id);
    }
}

impl Connections {
    pub(crate) fn new(keyring: Keyring, any: &Member) -> io::Result<Self> {
        let ip = if any.public.is_empty() { any.peer.address.ip() } else { Ipv4Addr::UNSPECIFIED.into() };
        let endpoint = match bind(ip) {
            Err(error) if cfg!(windows) && error.raw_os_error() == Some(WSAEOPNOTSUPP) => None,
            bound => Some(bound?),
        };
        Ok(Self {
            dialer: Dialer::for_player(&keyring),
            keyring,
            endpoint,
            routes: Mutex::default(),
            inboxes: Inboxes::default(),
            entities: Mutex::default(),
        })
    }

    /// Says whether a new session with that entity may use them. An answer names only its replica, and may come after its
    /// session has ended, so only the first may.
    pub(crate) fn claim(&self, entity: &EntityId) -> bool {
        let mut entities = lock(&self.entities);
        entities.len() < MOST_ENTITIES && entities.insert(entity.clone())
    }

    pub(crate) fn open(&self, member: &Member, inbox: Inbox) -> ReplicaRoute {
        lock(&self.inboxes.0).insert(member.peer.id, inbox);
        let mut routes = lock(&self.routes);
        routes.retain(|_, route| route.strong_count() > 0);
        let known = routes.entry((member.peer.address, member.public.clone())).or_default();
        let route = known.upgrade().unwrap_or_else(|| Arc::new(Mutex::new(self.dial(member.clone()))));
        *known = Arc::downgrade(&route);
        ReplicaRoute { member: member.clone(), route, inboxes: self.inboxes.clone() }
    }

    fn dial(&self, member: Member) -> Route {
        let (dialer, keyring, first) = (self.dialer.clone(), self.keyring.clone(), self.endpoint.clone().into());
        Route::open(member.peer.address, NodeDialer { member, dialer, keyring, first }, self.inboxes.clone())
    }
}

struct NodeDialer {
    member: Member,
    dialer: Dialer,
    keyring: Keyring,
    /// Each later attempt comes from a new port: a NAT or a conntrack entry that has gone stale can swallow everything
    /// from the old one.
    first: Mutex<Option<Endpoint>>,
}

impl Dial for NodeDialer {
    async fn quic(&self) -> io::Result<Connection> {
        let shared = lock(&self.first).take();
        let dial = |to: SocketAddr| {
            let suits =
                |own: SocketAddr| own.is_ipv4() == to.is_ipv4() && own.ip().is_loopback() == to.ip().is_loopback();
            let shared = shared.clone().filter(|shared| shared.local_addr().is_ok_and(suits));
            async move { self.dialer.clone().dial(shared.map_or_else(|| bind(to.ip()), Ok)?, to).await }
        };
        race(&self.member, &dial).await
    }

    async fn websocket(&self) -> io::Result<WebSocket> {
        race(&self.member, &|to| WebSocket::dial(self.keyring.clone(), to)).await
    }
}

/// Dials all of a member's addresses at once, since the player may have only one of IPv4 and IPv6.
async fn race<T, F: Future<Output = io::Result<T>>>(member: &Member, dial: &impl Fn(SocketAddr) -> F) -> io::Result<T> {
    if member.public.is_empty() {
        return dial(member.peer.address).await;
    }
    let by_name = |name: String| {
        Box::pin(async move {
            let dials: Vec<_> = tokio::net::lookup_host(name).await?.map(|to| Box::pin(dial(to))).collect();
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
