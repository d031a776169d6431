//! Outgoing frames, gathered per connection.

use std::net::SocketAddr;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use bytes::Bytes;
use rustc_hash::FxHashMap;
use tokio::sync::{mpsc, oneshot};
use vnet_wire::{Exchange, Frame, Heard, LineId};

/// A player's connection that has shown no group's key after this long is ended.
const STRANGER: Duration = Duration::from_secs(10);
const LONGEST_LINGER: Duration = Duration::from_millis(10);

/// One player's connection. None is ever used again.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Caller {
    Quic(LineId),
    Socket(u64),
}

impl Caller {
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

pub(crate) struct Switchboard {
    pub(super) exchange: Exchange,
    pub(super) address: SocketAddr,
    /// As of this round of the engine.
    pub(super) now: Instant,
    sockets: FxHashMap<Caller, Socket>,
    unflushed: Vec<Caller>,
    pub(super) callers: usize,
    /// Callers that have yet to show a group's key, and when they came.
    strangers: FxHashMap<Caller, Instant>,
    /// When the frames that wait for other nodes must go.
    next_flush: Option<Instant>,
}

impl Switchboard {
    pub(crate) fn new(exchange: Exchange, address: SocketAddr) -> Self {
        let (sockets, unflushed, callers, strangers, next_flush) = Default::default();
        Self { exchange, address, now: Instant::now(), sockets, unflushed, callers, strangers, next_flush }
    }

    pub(crate) fn add_caller(&mut self, caller: Caller, socket: Option<Socket>) {
        self.callers += 1;
        self.sockets.extend(socket.map(|socket| (caller, socket)));
        self.strangers.insert(caller, self.now);
    }

    pub(crate) fn remove_caller(&mut self, caller: Caller) {
        self.callers -= 1;
        self.sockets.remove(&caller);
        self.strangers.remove(&caller);
    }

    pub(crate) fn welcome(&mut self, caller: Caller) {
        if !self.strangers.is_empty() {
            self.strangers.remove(&caller);
        }
    }

    /// Ends a player's connection, and tells them why.
    pub(crate) fn refuse(&mut self, caller: Caller, reason: &'static str) {
        match caller {
            Caller::Quic(line) => self.exchange.refuse(self.now, line, reason),
            Caller::Socket(_) => drop(self.sockets.remove(&caller).map(|socket| socket.refusal.send(reason))),
        }
    }

    pub(crate) fn refuse_strangers(&mut self) {
        for (caller, _) in self.strangers.extract_if(|_, came| self.now - *came > STRANGER).collect::<Vec<_>>() {
            self.refuse(caller, "this connection has shown the key of no group that is here: log in first");
        }
    }

    pub(crate) fn send_to_caller(&mut self, caller: Caller, frame: &Frame) {
        if let Caller::Quic(line) = caller {
            self.exchange.send_to_player(line, frame);
        } else if let Some(socket) = self.sockets.get_mut(&caller) {
            socket.message = frame.encode_onto(std::mem::take(&mut socket.message));
            self.unflushed.push(caller);
        }
    }

    /// The frame may wait up to `linger` to share a datagram with other groups' frames. Players count votes
    /// themselves, so that wait is not on their path.
    pub(crate) fn send_to_node(&mut self, address: SocketAddr, frame: Frame, linger: Duration) {
        if address == self.address {
            return self.exchange.heard.push(Heard::Node(address, frame));
        }
        self.exchange.send_to_node(self.now, address, frame);
        let latest = self.now + linger.min(LONGEST_LINGER);
        self.next_flush = Some(self.next_flush.map_or(latest, |next| next.min(latest)));
    }

    pub(crate) fn next_timeout(&self) -> Instant {
        self.next_flush.map_or(self.exchange.next_timeout(), |next| next.min(self.exchange.next_timeout()))
    }

    /// Sends all frames for players, and those for nodes if one of them has waited long enough.
    pub(crate) fn flush(&mut self) {
        for caller in self.unflushed.drain(..) {
            if let Some(socket) = self.sockets.get_mut(&caller).filter(|socket| !socket.message.is_empty()) {
                let _ = socket.writer.try_send(std::mem::take(&mut socket.message).into());
            }
        }
        self.now = Instant::now();
        if self.next_flush.take_if(|next| *next <= self.now).is_some() {
            self.exchange.flush_nodes();
        }
        self.exchange.flush(self.now);
    }
}
