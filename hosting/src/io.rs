//! What a [`Host`](crate::Host) needs of its surroundings while it works.

use std::net::SocketAddr;
use std::time::Duration;

use vnet_protocol::Moment;
use vnet_wire::{Frame, QuicConnectionId};

/// Names one player's connection. No name is ever used again.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum ConnectionId {
    Quic(QuicConnectionId),
    WebSocket(u64),
}

/// No method may wait. A frame that cannot be sent is dropped, and the protocol repeats what matters.
pub trait Io {
    /// A fresh reading of the node's monotonic clock, by which the host also measures how long logic has run.
    fn now(&self) -> Moment;

    /// The frame may wait up to `linger` to share a datagram with others. The address may be this node's own.
    fn send_to_node(&mut self, address: SocketAddr, frame: Frame, linger: Duration);

    fn send_to_player(&mut self, connection: ConnectionId, frame: Frame);

    /// Whether the client at the other end knows the frames of messages.
    fn takes_messages(&self, connection: ConnectionId) -> bool;
}
