//! Outgoing frames, gathered per connection.

use std::net::SocketAddr;
use std::time::{Duration, Instant};

use bytes::Bytes;
use rustc_hash::{FxHashMap, FxHashSet};
use tokio::sync::{mpsc, oneshot};
use vnet_hosting::{ConnectionId, Io};
use vnet_protocol::Moment;
use vnet_wire::{Frame, QuicEndpoint, Received};

/// A player's connection that has shown no group's key after this long is ended.
const AUTHENTICATION_TIMEOUT: Duration = Duration::from_secs(10);
const LONGEST_LINGER: Duration = Duration::from_millis(10);

/// The channels to the task that writes a WebSocket.
pub(crate) struct WebSocketWriter {
    /// Each with the time at which it was made.
    pub(crate) messages: mpsc::Sender<(Instant, Bytes)>,
    /// The frames of the next message so far.
    pub(crate) unsent: Vec<u8>,
    /// Closes the WebSocket with the reason that is sent here.
    pub(crate) close: oneshot::Sender<&'static str>,
}

pub(crate) struct Egress {
    pub(super) endpoint: QuicEndpoint,
    pub(super) address: SocketAddr,
    /// When this round of the engine began, which saves reading the clock for each frame.
    pub(super) round_began: Instant,
    pub(super) connections: usize,
    /// The instant that is moment 0 to the host.
    origin: Instant,
    websockets: FxHashMap<ConnectionId, WebSocketWriter>,
    unflushed: Vec<ConnectionId>,
    /// Connections of clients that speak only version 1 of the wire.
    without_messages: FxHashSet<ConnectionId>,
    /// Connections that have yet to show a group's key, and when they came.
    unauthenticated: FxHashMap<ConnectionId, Instant>,
    /// When the frames that wait for other nodes must go.
    next_flush: Option<Instant>,
}

impl Egress {
    pub(super) fn new(endpoint: QuicEndpoint, address: SocketAddr) -> Self {
        let origin = Instant::now();
        Self {
            endpoint,
            address,
            round_began: origin,
            connections: 0,
            origin,
            websockets: FxHashMap::default(),
            unflushed: Vec::new(),
            without_messages: FxHashSet::default(),
            unauthenticated: FxHashMap::default(),
            next_flush: None,
        }
    }

    pub(super) fn moment_of(&self, instant: Instant) -> Moment {
        Moment::from_origin(instant - self.origin)
    }

    pub(super) fn instant_of(&self, moment: Moment) -> Instant {
        self.origin + moment.since(Moment::default())
    }

    pub(super) fn add_connection(
        &mut self,
        connection: ConnectionId,
        takes_messages: bool,
        writer: Option<WebSocketWriter>,
    ) {
        self.connections += 1;
        if !takes_messages {
            self.without_messages.insert(connection);
        }
        if let Some(writer) = writer {
            self.websockets.insert(connection, writer);
        }
        self.unauthenticated.insert(connection, self.round_began);
    }

    pub(super) fn remove_connection(&mut self, connection: ConnectionId) {
        self.connections -= 1;
        self.websockets.remove(&connection);
        self.without_messages.remove(&connection);
        self.unauthenticated.remove(&connection);
    }

    pub(super) fn authenticate(&mut self, connection: ConnectionId) {
        if !self.unauthenticated.is_empty() {
            self.unauthenticated.remove(&connection);
        }
    }

    /// Ends a player's connection, and tells them why.
    pub(super) fn close(&mut self, connection: ConnectionId, reason: &'static str) {
        if let ConnectionId::Quic(id) = connection {
            self.endpoint.refuse(self.round_began, id, reason);
        } else if let Some(writer) = self.websockets.remove(&connection) {
            let _ = writer.close.send(reason);
        }
    }

    pub(super) fn close_unauthenticated(&mut self) {
        let is_overdue = |_: &ConnectionId, came: &mut Instant| self.round_began - *came > AUTHENTICATION_TIMEOUT;
        for (connection, _) in self.unauthenticated.extract_if(is_overdue).collect::<Vec<_>>() {
            self.close(connection, "this connection has shown the key of no group that is here: log in first");
        }
    }

    pub(super) fn next_timeout(&self) -> Instant {
        self.next_flush.map_or(self.endpoint.next_timeout(), |next| next.min(self.endpoint.next_timeout()))
    }

    /// Sends all frames for players, and those for nodes if one of them has waited long enough.
    pub(super) fn flush(&mut self) {
        for connection in self.unflushed.drain(..) {
            if let Some(writer) = self.websockets.get_mut(&connection).filter(|writer| !writer.unsent.is_empty()) {
                let _ = writer.messages.try_send((self.round_began, std::mem::take(&mut writer.unsent).into()));
            }
        }
        self.round_began = Instant::now();
        if self.next_flush.take_if(|next| *next <= self.round_began).is_some() {
            self.endpoint.flush_nodes();
        }
        self.endpoint.flush(self.round_began);
    }
}

impl Io for Egress {
    fn now(&self) -> Moment {
        self.moment_of(Instant::now())
    }

    /// Players count votes themselves, so the time that a frame lingers is not on their path.
    fn send_to_node(&mut self, address: SocketAddr, frame: Frame, linger: Duration) {
        if address == self.address {
            return self.endpoint.heard.push(Received::Node(address, frame));
        }
        self.endpoint.send_to_node(self.round_began, address, frame);
        let latest = self.round_began + linger.min(LONGEST_LINGER);
        self.next_flush = Some(self.next_flush.map_or(latest, |next| next.min(latest)));
    }

    fn send_to_player(&mut self, connection: ConnectionId, frame: Frame) {
        if let ConnectionId::Quic(id) = connection {
            self.endpoint.send_to_player(id, &frame);
        } else if let Some(writer) = self.websockets.get_mut(&connection) {
            writer.unsent = frame.encode_onto(std::mem::take(&mut writer.unsent));
            self.unflushed.push(connection);
        }
    }

    fn takes_messages(&self, connection: ConnectionId) -> bool {
        !self.without_messages.contains(&connection)
    }
}
