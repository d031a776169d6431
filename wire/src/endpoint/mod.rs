//! All of a node's QUIC connections, driven by its one loop. A task for each would cost more than the play does.
//!
//! It listens and dials on one socket, so the address that a peer sees is the one to answer to. Nothing here waits.

mod connection;
mod peers;
mod socket;
mod transport;

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::io;
use std::net::{SocketAddr, UdpSocket};
use std::sync::Arc;
use std::time::{Duration, Instant};

use quinn::udp::BATCH_SIZE;
use quinn_proto::{Connection, ConnectionHandle, DatagramEvent, Endpoint, EndpointConfig, Incoming};

use self::connection::{ConnectionState, Remote};
use self::peers::PeerConnection;
use self::socket::{Slots, Socket};
use crate::limits::ConnectionLimit;
use crate::{Dialer, Frame, Keyring, quic};

/// Beyond this many handshakes, a client must first show that it can receive at its address.
const UNPROVEN_HANDSHAKES: usize = 64;
const MAINTAIN_EVERY: Duration = Duration::from_millis(250);

/// Identifies a connection. An ID is never used again.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct QuicConnectionId {
    slot: u32,
    serial: u32,
}

pub enum Received {
    /// Only players' connections are reported as connected or gone.
    Connected {
        id: QuicConnectionId,
        takes_messages: bool,
    },
    Gone(QuicConnectionId),
    Player(QuicConnectionId, Frame),
    Node(SocketAddr, Frame),
}

/// UDP datagrams and their bytes, since the start. The first index is 0 for players and 1 for anyone else, and the
/// second is 0 for what has come in.
#[derive(Clone, Copy, Debug, Default)]
pub struct Traffic {
    pub datagrams: [[u64; 2]; 2],
    pub bytes: [[u64; 2]; 2],
}

impl Traffic {
    fn count(&mut self, remote: &Remote, direction: usize, datagrams: usize, bytes: usize) {
        let kind = usize::from(!matches!(remote, Remote::Player { .. }));
        self.datagrams[kind][direction] += datagrams as u64;
        self.bytes[kind][direction] += bytes as u64;
    }
}

#[derive(Default)]
struct ConnectionTable {
    /// Indexed by quinn's connection handle.
    slots: Vec<Option<Box<ConnectionState>>>,
    serial: u32,
    /// The connections that may have something to send.
    dirty: Vec<QuicConnectionId>,
}

impl ConnectionTable {
    fn get(&mut self, id: QuicConnectionId) -> Option<&mut ConnectionState> {
        self.slots.get_mut(id.slot as usize)?.as_deref_mut().filter(|state| state.id == id)
    }

    fn mark_dirty(&mut self, id: QuicConnectionId) {
        if self.get(id).is_some_and(|state| !std::mem::replace(&mut state.is_dirty, true)) {
            self.dirty.push(id);
        }
    }

    fn add(
        &mut self,
        ConnectionHandle(slot): ConnectionHandle,
        connection: Connection,
        remote: Remote,
    ) -> QuicConnectionId {
        self.serial = self.serial.wrapping_add(1);
        let id = QuicConnectionId { slot: slot as u32, serial: self.serial };
        self.slots.resize_with(self.slots.len().max(slot + 1), || None);
        self.slots[slot] = Some(Box::new(ConnectionState::new(id, connection, remote)));
        self.mark_dirty(id);
        id
    }
}

pub struct QuicEndpoint {
    socket: Socket,
    slots: Slots,
    endpoint: Endpoint,
    dialer: Dialer,
    connections: ConnectionTable,
    /// There are few peers, so a linear search is quicker than a hash.
    peers: Vec<PeerConnection>,
    /// Whether a peer needs to be dialled, or a handshake with one has made progress.
    is_dialling: bool,
    next_maintenance: Instant,
    timers: BinaryHeap<Reverse<(Instant, QuicConnectionId)>>,
    handshakes: ConnectionLimit,
    players: ConnectionLimit,
    buffer: Vec<u8>,
    /// What has been received, and not yet taken by the caller.
    pub heard: Vec<Received>,
    pub traffic: Traffic,
}

impl QuicEndpoint {
    pub fn new(socket: UdpSocket, keyring: &Keyring) -> io::Result<Self> {
        let socket = Socket::new(socket)?;
        let server = Arc::new(quic::listening(keyring));
        Ok(Self {
            endpoint: Endpoint::new(Arc::new(EndpointConfig::default()), Some(server), !socket.may_fragment(), None),
            socket,
            slots: Slots::new(),
            dialer: Dialer::new(keyring),
            connections: ConnectionTable::default(),
            peers: Vec::new(),
            is_dialling: false,
            next_maintenance: Instant::now(),
            timers: BinaryHeap::new(),
            handshakes: ConnectionLimit::for_handshakes(),
            players: ConnectionLimit::for_players(),
            buffer: Vec::new(),
            heard: Vec::new(),
            traffic: Traffic::default(),
        })
    }

    pub async fn readable(&self) {
        self.socket.readable().await;
    }

    /// The latest time at which [`Self::flush`] must be called.
    pub fn next_timeout(&self) -> Instant {
        self.timers.peek().map_or(self.next_maintenance, |Reverse((timer, _))| self.next_maintenance.min(*timer))
    }

    /// Reads one batch of datagrams. Says whether there may be more.
    pub fn receive(&mut self, now: Instant) -> bool {
        let count = self.socket.receive(&mut self.slots);
        let mut new_connections = Vec::new();
        for (meta, datagram) in self.slots.datagrams(count) {
            self.buffer.clear();
            match self.endpoint.handle(
                now,
                meta.addr,
                meta.dst_ip,
                socket::ecn_of(meta),
                datagram.into(),
                &mut self.buffer,
            ) {
                Some(DatagramEvent::ConnectionEvent(ConnectionHandle(slot), event)) => {
                    let Some(Some(state)) = self.connections.slots.get_mut(slot) else { continue };
                    self.traffic.count(&state.remote, 0, 1, datagram.len());
                    self.is_dialling |=
                        matches!(state.remote, Remote::Dialled) && state.transport.connection.is_handshaking();
                    state.transport.connection.handle_event(event);
                    state.unanswered = None;
                    state.poll_events(now, &self.players, &mut self.heard);
                    if !std::mem::replace(&mut state.is_dirty, true) {
                        self.connections.dirty.push(state.id);
                    }
                }
                Some(DatagramEvent::NewConnection(incoming)) => new_connections.push(incoming),
                Some(DatagramEvent::Response(transmit)) => self.socket.send(&transmit, &self.buffer),
                None => {}
            }
        }
        for incoming in new_connections {
            self.accept(now, incoming);
        }
        count == BATCH_SIZE
    }

    fn accept(&mut self, now: Instant, incoming: Incoming) {
        self.buffer.clear();
        let response = if self.handshakes.taken() >= UNPROVEN_HANDSHAKES && !incoming.remote_address_validated() {
            let retry = self.endpoint.retry(incoming, &mut self.buffer);
            retry.map_err(|error| self.endpoint.ignore(error.into_incoming())).ok()
        } else if let Ok(permit) = self.handshakes.take(incoming.remote_address().ip()) {
            let accepted = self.endpoint.accept(incoming, now, &mut self.buffer, None);
            let added = accepted.map(|(handle, connection)| {
                self.connections.add(handle, connection, Remote::Handshaking { _permit: permit })
            });
            added.err().and_then(|error| error.response)
        } else {
            Some(self.endpoint.refuse(incoming, &mut self.buffer))
        };
        if let Some(transmit) = response {
            self.socket.send(&transmit, &self.buffer);
        }
    }

    /// The frame leaves with the next [`Self::flush`].
    pub fn send_to_player(&mut self, id: QuicConnectionId, frame: &Frame) {
        if let Some(state) = self.connections.get(id).filter(|state| matches!(state.remote, Remote::Player { .. })) {
            state.packer.push(frame, &mut state.transport);
            self.connections.mark_dirty(id);
        }
    }

    /// Ends a connection, and tells the other end why.
    pub fn refuse(&mut self, now: Instant, id: QuicConnectionId, reason: &str) {
        if let Some(state) = self.connections.get(id) {
            state.refuse(now, reason, &mut self.heard);
        }
        self.connections.mark_dirty(id);
    }

    /// Runs the timers that are due, and sends what there is to send.
    pub fn flush(&mut self, now: Instant) {
        while let Some(Reverse((timer, id))) = self.timers.peek().copied().filter(|Reverse((timer, _))| *timer <= now) {
            self.timers.pop();
            let Some(state) = self.connections.get(id).filter(|state| state.timer == Some(timer)) else { continue };
            state.timer = state.deadline.filter(|deadline| *deadline > now);
            // A connection that has just received a packet has new deadlines.
            let is_postponed = state.is_dirty && state.next_deadline().is_none_or(|deadline| deadline > now);
            match state.timer {
                Some(later) => self.timers.push(Reverse((later, id))),
                None if is_postponed => {}
                None => {
                    state.transport.connection.handle_timeout(now);
                    state.poll_events(now, &self.players, &mut self.heard);
                    self.connections.mark_dirty(id);
                }
            }
        }
        if std::mem::take(&mut self.is_dialling) || now >= self.next_maintenance {
            self.next_maintenance = now + MAINTAIN_EVERY;
            self.maintain_peers(now);
        }
        let mut dirty = std::mem::take(&mut self.connections.dirty);
        for id in dirty.drain(..) {
            self.transmit(now, id);
        }
        self.connections.dirty = dirty;
    }

    fn transmit(&mut self, now: Instant, id: QuicConnectionId) {
        let Some(state) = self.connections.get(id) else { return };
        let handle = ConnectionHandle(id.slot as usize);
        state.is_dirty = false;
        state.packer.flush(&mut state.transport);
        while let Some(event) = state.transport.connection.poll_endpoint_events() {
            let is_drained = event.is_drained();
            if let Some(event) = self.endpoint.handle_event(handle, event) {
                state.transport.connection.handle_event(event);
            }
            if is_drained {
                state.poll_events(now, &self.players, &mut self.heard);
                self.connections.slots[handle.0] = None;
                return;
            }
        }
        self.buffer.clear();
        loop {
            let segments = self.socket.segments();
            let Some(transmit) = state.transport.connection.poll_transmit(now, segments, &mut self.buffer) else {
                if state.transport.refill(now) { continue } else { break }
            };
            self.traffic.count(
                &state.remote,
                1,
                transmit.size.div_ceil(transmit.segment_size.unwrap_or(usize::MAX)),
                transmit.size,
            );
            self.socket.send(&transmit, &self.buffer);
            self.buffer.clear();
        }
        state.deadline = state.next_deadline();
        if let Some(deadline) = state.deadline.filter(|deadline| state.timer.is_none_or(|timer| *deadline < timer)) {
            state.timer = Some(deadline);
            self.timers.push(Reverse((deadline, id)));
        }
    }
}
