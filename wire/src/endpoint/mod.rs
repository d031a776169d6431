//! All of a node's QUIC connections, driven by its one loop. A task for each would cost more than the play does.
//!
//! It listens and dials on one socket, so the address that a peer sees is the one to answer to. Nothing here waits.

mod line;
mod socket;
mod trunks;

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::io;
use std::net::{SocketAddr, UdpSocket};
use std::sync::Arc;
use std::time::{Duration, Instant};

use quinn::udp::BATCH_SIZE;
use quinn_proto::{Connection, ConnectionHandle, DatagramEvent, Endpoint, EndpointConfig, Incoming};

use self::line::{Line, Party};
use self::socket::{Slots, Socket};
use self::trunks::Trunk;
use crate::limits::ConnectionLimit;
use crate::{Dialer, Frame, Keyring, quic};

/// Beyond this many handshakes, a caller must first show that it can receive at its address.
const UNPROVEN_HANDSHAKES: usize = 64;
const MEND_EVERY: Duration = Duration::from_millis(250);

/// Names a connection. It is never used again.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct QuicConnectionId {
    slot: u32,
    serial: u32,
}

pub enum Received {
    /// These two are of players only.
    Connected(QuicConnectionId),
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
    fn count(&mut self, party: &Party, way: usize, datagrams: usize, bytes: usize) {
        let kind = usize::from(!matches!(party, Party::Player { .. }));
        self.datagrams[kind][way] += datagrams as u64;
        self.bytes[kind][way] += bytes as u64;
    }
}

#[derive(Default)]
struct Lines {
    /// By the endpoint's handle.
    slots: Vec<Option<Box<Line>>>,
    serial: u32,
    /// Those that may have something to send.
    listed: Vec<QuicConnectionId>,
}

impl Lines {
    fn get(&mut self, id: QuicConnectionId) -> Option<&mut Line> {
        self.slots.get_mut(id.slot as usize)?.as_deref_mut().filter(|line| line.id == id)
    }

    fn list(&mut self, id: QuicConnectionId) {
        if self.get(id).is_some_and(|line| !std::mem::replace(&mut line.is_listed, true)) {
            self.listed.push(id);
        }
    }

    fn add(
        &mut self,
        ConnectionHandle(slot): ConnectionHandle,
        connection: Connection,
        party: Party,
    ) -> QuicConnectionId {
        self.serial = self.serial.wrapping_add(1);
        let id = QuicConnectionId { slot: slot as u32, serial: self.serial };
        self.slots.resize_with(self.slots.len().max(slot + 1), || None);
        self.slots[slot] = Some(Box::new(Line::new(id, connection, party)));
        self.list(id);
        id
    }
}

pub struct QuicEndpoint {
    socket: Socket,
    slots: Slots,
    endpoint: Endpoint,
    dialer: Dialer,
    lines: Lines,
    /// There are few, so a search is quicker than a hash.
    trunks: Vec<(SocketAddr, Trunk)>,
    /// A trunk wants a line, or a line that was dialled has news.
    is_dialling: bool,
    next_mending: Instant,
    alarms: BinaryHeap<Reverse<(Instant, QuicConnectionId)>>,
    handshakes: ConnectionLimit,
    players: ConnectionLimit,
    buffer: Vec<u8>,
    /// What the caller has yet to take.
    pub heard: Vec<Received>,
    pub traffic: Traffic,
}

impl QuicEndpoint {
    pub fn new(socket: UdpSocket, keyring: &Keyring) -> io::Result<Self> {
        let (socket, server) = (Socket::new(socket)?, Arc::new(quic::listening(keyring)));
        Ok(Self {
            endpoint: Endpoint::new(Arc::new(EndpointConfig::default()), Some(server), !socket.may_fragment(), None),
            socket,
            slots: Slots::new(),
            dialer: Dialer::new(keyring),
            lines: Lines::default(),
            trunks: Vec::new(),
            is_dialling: false,
            next_mending: Instant::now(),
            alarms: BinaryHeap::new(),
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

    /// When [`Self::flush`] must be called, if nothing else calls for it.
    pub fn next_timeout(&self) -> Instant {
        self.alarms.peek().map_or(self.next_mending, |Reverse((alarm, _))| self.next_mending.min(*alarm))
    }

    /// Reads one batch of datagrams. Says whether there may be more.
    pub fn receive(&mut self, now: Instant) -> bool {
        let count = self.socket.receive(&mut self.slots);
        let mut callers = Vec::new();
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
                    let Some(Some(line)) = self.lines.slots.get_mut(slot) else { continue };
                    self.traffic.count(&line.party, 0, 1, datagram.len());
                    self.is_dialling |= matches!(line.party, Party::Dialled) && line.wire.connection.is_handshaking();
                    line.wire.connection.handle_event(event);
                    line.unanswered = None;
                    line.listen(now, &self.players, &mut self.heard);
                    if !std::mem::replace(&mut line.is_listed, true) {
                        self.lines.listed.push(line.id);
                    }
                }
                Some(DatagramEvent::NewConnection(incoming)) => callers.push(incoming),
                Some(DatagramEvent::Response(transmit)) => self.socket.send(&transmit, &self.buffer),
                None => {}
            }
        }
        callers.into_iter().for_each(|incoming| self.answer(now, incoming));
        count == BATCH_SIZE
    }

    fn answer(&mut self, now: Instant, incoming: Incoming) {
        self.buffer.clear();
        let response = if self.handshakes.taken() >= UNPROVEN_HANDSHAKES && !incoming.remote_address_validated() {
            let retry = self.endpoint.retry(incoming, &mut self.buffer);
            retry.map_err(|error| self.endpoint.ignore(error.into_incoming())).ok()
        } else if let Ok(permit) = self.handshakes.take(incoming.remote_address().ip()) {
            let accepted = self.endpoint.accept(incoming, now, &mut self.buffer, None);
            let added = accepted
                .map(|(handle, connection)| self.lines.add(handle, connection, Party::Caller { _permit: permit }));
            added.err().and_then(|error| error.response)
        } else {
            Some(self.endpoint.refuse(incoming, &mut self.buffer))
        };
        response.into_iter().for_each(|transmit| self.socket.send(&transmit, &self.buffer));
    }

    /// The frame leaves with the next [`Self::flush`].
    pub fn send_to_player(&mut self, id: QuicConnectionId, frame: &Frame) {
        if let Some(line) = self.lines.get(id).filter(|line| matches!(line.party, Party::Player { .. })) {
            line.packer.push(frame, &mut line.wire);
            self.lines.list(id);
        }
    }

    /// Ends a connection, and tells the other end why.
    pub fn refuse(&mut self, now: Instant, id: QuicConnectionId, reason: &str) {
        self.lines.get(id).into_iter().for_each(|line| line.refuse(now, reason, &mut self.heard));
        self.lines.list(id);
    }

    /// Runs the timers that are due, and sends what there is to send.
    pub fn flush(&mut self, now: Instant) {
        while let Some(Reverse((alarm, id))) = self.alarms.peek().copied().filter(|Reverse((alarm, _))| *alarm <= now) {
            self.alarms.pop();
            let Some(line) = self.lines.get(id).filter(|line| line.alarm == Some(alarm)) else { continue };
            line.alarm = line.wake.filter(|wake| *wake > now);
            // One that has just been heard from has new deadlines.
            let is_put_off = line.is_listed && line.next_wake().is_none_or(|wake| wake > now);
            match line.alarm {
                Some(later) => self.alarms.push(Reverse((later, id))),
                None if is_put_off => {}
                None => {
                    line.wire.connection.handle_timeout(now);
                    line.listen(now, &self.players, &mut self.heard);
                    self.lines.list(id);
                }
            }
        }
        if std::mem::take(&mut self.is_dialling) || now >= self.next_mending {
            self.next_mending = now + MEND_EVERY;
            self.mend_trunks(now);
        }
        let mut listed = std::mem::take(&mut self.lines.listed);
        listed.drain(..).for_each(|id| self.transmit(now, id));
        self.lines.listed = listed;
    }

    fn transmit(&mut self, now: Instant, id: QuicConnectionId) {
        let (Some(line), handle) = (self.lines.get(id), ConnectionHandle(id.slot as usize)) else { return };
        line.is_listed = false;
        line.packer.flush(&mut line.wire);
        while let Some(event) = line.wire.connection.poll_endpoint_events() {
            let is_drained = event.is_drained();
            self.endpoint
                .handle_event(handle, event)
                .into_iter()
                .for_each(|event| line.wire.connection.handle_event(event));
            if is_drained {
                line.listen(now, &self.players, &mut self.heard);
                self.lines.slots[handle.0] = None;
                return;
            }
        }
        self.buffer.clear();
        while let Some(transmit) = line.wire.connection.poll_transmit(now, self.socket.segments(), &mut self.buffer) {
            self.traffic.count(
                &line.party,
                1,
                transmit.size.div_ceil(transmit.segment_size.unwrap_or(usize::MAX)),
                transmit.size,
            );
            self.socket.send(&transmit, &self.buffer);
            self.buffer.clear();
        }
        line.wake = line.next_wake();
        if let Some(wake) = line.wake.filter(|wake| line.alarm.is_none_or(|alarm| *wake < alarm)) {
            line.alarm = Some(wake);
            self.alarms.push(Reverse((wake, id)));
        }
    }
}
