//! Outgoing frames, gathered per connection.

use std::net::SocketAddr;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use bytes::Bytes;
use rustc_hash::FxHashMap;
use tokio::sync::{mpsc, oneshot};
use vnet_wire::{Frame, QuicConnectionId, QuicEndpoint, Received};

/// A player's connection that has shown no group's key after this long is ended.
const STRANGER: Duration = Duration::from_secs(10);
const LONGEST_LINGER: Duration = Duration::from_millis(10);

/// One player's connection. None is ever used again.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum ConnectionId {
    Quic(QuicConnectionId),
    Socket(u64),
}

impl ConnectionId {
    pub(crate) fn new_socket() -> Self {
        static COUNT: AtomicU64 = AtomicU64::new(0);
        Self::Socket(COUNT.fetch_add(1, Ordering::Relaxed))
    }
}

/// The way to the task that writes a WebSocket.
pub(crate) struct Socket {
    pub(crate) writer: mpsc::Sender<Bytes>,
    /// The next message so far.
    pub(crate) message: Vec<u8>,
    /// For the reason to close it.
    pub(crate) refusal: oneshot::Sender<&'static str>,
}

pub(crate) struct Egress {
    pub(super) endpoint: QuicEndpoint,
    pub(super) address: SocketAddr,
    /// As of this round of the engine.
    pub(super) now: Instant,
    sockets: FxHashMap<ConnectionId, Socket>,
    unflushed: Vec<ConnectionId>,
    pub(super) connections: usize,
    /// Callers that have yet to show a group's key, and when they came.
    strangers: FxHashMap<ConnectionId, Instant>,
    /// When the frames that wait for other nodes must go.
    next_flush: Option<Instant>,
}

impl Egress {
    pub(crate) fn new(endpoint: QuicEndpoint, address: SocketAddr) -> Self {
        let (sockets, unflushed, connections, strangers, next_flush) = Default::default();
        Self { endpoint, address, now: Instant::now(), sockets, unflushed, connections, strangers, next_flush }
    }

    pub(crate) fn add_connection(&mut self, connection: ConnectionId, socket: Option<Socket>) {
        self.connections += 1;
        self.sockets.extend(socket.map(|socket| (connection, socket)));
        self.strangers.insert(connection, self.now);
    }

    pub(crate) fn remove_connection(&mut self, connection: ConnectionId) {
        self.connections -= 1;
        self.sockets.remove(&connection);
        self.strangers.remove(&connection);
    }

    pub(crate) fn welcome(&mut self, connection: ConnectionId) {
        if !self.strangers.is_empty() {
            self.strangers.remove(&connection);
        }
    }

    /// Ends a player's connection, and tells them why.
    pub(crate) fn refuse(&mut self, connection: ConnectionId, reason: &'static str) {
        match connection {
            ConnectionId::Quic(line) => self.endpoint.refuse(self.now, line, reason),
            ConnectionId::Socket(_) => drop(self.sockets.remove(&connection).map(|socket| socket.refusal.send(reason))),
        }
    }

    pub(crate) fn refuse_strangers(&mut self) {
        for (connection, _) in self.strangers.extract_if(|_, came| self.now - *came > STRANGER).collect::<Vec<_>>() {
            self.refuse(connection, "this connection has shown the key of no group that is here: log in first");
        }
    }

    pub(crate) fn send_to_connection(&mut self, connection: ConnectionId, frame: &Frame) {
        if let ConnectionId::Quic(line) = connection {
            self.endpoint.send_to_player(line, frame);
        } else if let Some(socket) = self.sockets.get_mut(&connection) {
            socket.message = frame.encode_onto(std::mem::take(&mut socket.message));
            self.unflushed.push(connection);
        }
    }

    /// The frame may wait up to `linger` to share a datagram with other groups' frames. Players count votes
    /// themselves, so that wait is not on their path.
    pub(crate) fn send_to_node(&mut self, address: SocketAddr, frame: Frame, linger: Duration) {
        if address == self.address {
            return self.endpoint.heard.push(Received::Node(address, frame));
        }
        self.endpoint.send_to_node(self.now, address, frame);
        let latest = self.now + linger.min(LONGEST_LINGER);
        self.next_flush = Some(self.next_flush.map_or(latest, |next| next.min(latest)));
    }

    pub(crate) fn next_timeout(&self) -> Instant {
        self.next_flush.map_or(self.endpoint.next_timeout(), |next| next.min(self.endpoint.next_timeout()))
    }

    /// Sends all frames for players, and those for nodes if one of them has waited long enough.
    pub(crate) fn flush(&mut self) {
        for connection in self.unflushed.drain(..) {
            if let Some(socket) = self.sockets.get_mut(&connection).filter(|socket| !socket.message.is_empty()) {
                let _ = socket.writer.try_send(std::mem::take(&mut socket.message).into());
            }
        }
        self.now = Instant::now();
        if self.next_flush.take_if(|next| *next <= self.now).is_some() {
            self.endpoint.flush_nodes();
        }
        self.endpoint.flush(self.now);
    }
}
