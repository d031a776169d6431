//! Outgoing frames, gathered per connection.

use std::collections::HashMap;
use std::net::SocketAddr;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use bytes::Bytes;
use quinn::Endpoint;
use tokio::sync::{mpsc, oneshot};
use tokio::time::Instant;
use vnet_wire::{Dialer, Frame, Link, Route};

/// A route that has carried nothing for this long is closed.
const UNUSED: Duration = Duration::from_secs(5);
/// A player's connection that has shown no group's key after this long is ended.
const STRANGER: Duration = Duration::from_secs(10);
const LONGEST_LINGER: Duration = Duration::from_millis(10);

/// One player's connection. The numbers are never reused.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Caller(u64);

impl Caller {
    pub(crate) fn new() -> Self {
        static COUNT: AtomicU64 = AtomicU64::new(0);
        Self(COUNT.fetch_add(1, Ordering::Relaxed))
    }
}

/// The way to a player.
pub(crate) enum Line {
    Quic(Link),
    /// To the task that writes a WebSocket, with the next message so far, and for the reason to close it.
    Socket(mpsc::Sender<Bytes>, Vec<u8>, oneshot::Sender<&'static str>),
}

impl Line {
    fn push(&mut self, frame: &Frame) {
        match self {
            Self::Quic(link) => link.push(frame),
            Self::Socket(_, message, _) => *message = frame.encode_onto(std::mem::take(message)),
        }
    }

    fn flush(&mut self) {
        match self {
            Self::Quic(link) => link.flush(),
            Self::Socket(writer, message, _) if !message.is_empty() => {
                drop(writer.try_send(std::mem::take(message).into()))
            }
            Self::Socket(..) => {}
        }
    }
}

pub(crate) struct Switchboard {
    endpoint: Endpoint,
    dialer: Dialer,
    pub(super) address: SocketAddr,
    /// Frames for this node itself.
    looped: Vec<Frame>,
    callers: HashMap<Caller, Line>,
    /// Callers that have yet to show a group's key, and when they came.
    strangers: HashMap<Caller, Instant>,
    unflushed: Vec<Caller>,
    /// With the time of last use.
    nodes: HashMap<SocketAddr, (Route, Instant)>,
    next_flush: Instant,
}

impl Switchboard {
    pub(crate) fn new(endpoint: Endpoint, dialer: Dialer, address: SocketAddr) -> Self {
        Self {
            endpoint,
            dialer,
            address,
            looped: Vec::new(),
            callers: HashMap::new(),
            strangers: HashMap::new(),
            unflushed: Vec::new(),
            nodes: HashMap::new(),
            next_flush: Instant::now(),
        }
    }

    pub(crate) fn add_caller(&mut self, caller: Caller, line: Line) {
        self.callers.insert(caller, line);
        self.strangers.insert(caller, Instant::now());
    }

    pub(crate) fn callers(&self) -> usize {
        self.callers.len()
    }

    pub(crate) fn welcome(&mut self, caller: Caller) {
        self.strangers.remove(&caller);
    }

    /// Ends a player's connection, and tells them why.
    pub(crate) fn refuse(&mut self, caller: Caller, reason: &'static str) {
        match self.callers.remove(&caller) {
            Some(Line::Quic(link)) => link.refuse(reason),
            Some(Line::Socket(_, _, refusal)) => drop(refusal.send(reason)),
            None => {}
        }
    }

    pub(crate) fn remove_caller(&mut self, caller: Caller) {
        self.callers.remove(&caller);
        self.strangers.remove(&caller);
    }

    pub(crate) fn send_to_caller(&mut self, caller: Caller, frame: &Frame) {
        if let Some(line) = self.callers.get_mut(&caller) {
            line.push(frame);
            self.unflushed.push(caller);
        }
    }

    /// The frame may wait up to `linger` to share a datagram with other groups' frames. Players count votes
    /// themselves, so that wait is not on their path.
    pub(crate) fn send_to_node(&mut self, address: SocketAddr, frame: Frame, linger: Duration) {
        if address == self.address {
            return self.looped.push(frame);
        }
        let now = Instant::now();
        let (route, used) = self.nodes.entry(address).or_insert_with(|| {
            // A node answers on a route of its own, so nothing comes back on this one.
            let (endpoint, dialer, (nowhere, _)) = (self.endpoint.clone(), self.dialer.clone(), mpsc::channel(1));
            (Route::open(address, move || dialer.clone().dial(endpoint.clone(), address), nowhere), now)
        });
        route.push(&frame);
        *used = now;
        self.next_flush = self.next_flush.min(now + linger.min(LONGEST_LINGER));
    }

    pub(crate) fn take_looped(&mut self) -> (SocketAddr, Vec<Frame>) {
        (self.address, std::mem::take(&mut self.looped))
    }

    pub(crate) fn next_flush(&self) -> Instant {
        if self.looped.is_empty() { self.next_flush } else { Instant::now() }
    }

    /// Sends all frames for players, and those for nodes if one of them has waited long enough.
    pub(crate) fn flush(&mut self) {
        for caller in self.unflushed.drain(..) {
            self.callers.get_mut(&caller).into_iter().for_each(Line::flush);
        }
        let now = Instant::now();
        if now >= self.next_flush {
            self.next_flush = now + UNUSED;
            self.nodes.values_mut().for_each(|(route, _)| route.flush());
            self.nodes.retain(|_, (_, used)| now - *used < UNUSED);
            for (caller, _) in self.strangers.extract_if(|_, came| now - *came > STRANGER).collect::<Vec<_>>() {
                self.refuse(caller, "this connection has shown the key of no group that is here: log in first");
            }
        }
    }
}
