//! Outgoing frames, gathered per connection.

use std::collections::HashMap;
use std::net::SocketAddr;
use std::time::Duration;

use quinn::{Connection, Endpoint};
use tokio::sync::mpsc;
use tokio::time::Instant;
use vnet_wire::{Frame, Link, Route};

/// A route that has carried nothing for this long is closed.
const UNUSED: Duration = Duration::from_secs(5);
const LONGEST_LINGER: Duration = Duration::from_millis(10);

/// One player's connection. The numbers are never reused.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Caller(pub(crate) u64);

pub(crate) struct Switchboard {
    endpoint: Endpoint,
    callers: HashMap<Caller, Link>,
    unflushed: Vec<Caller>,
    /// With the time of last use.
    nodes: HashMap<SocketAddr, (Route, Instant)>,
    next_flush: Instant,
}

impl Switchboard {
    pub(crate) fn new(endpoint: Endpoint) -> Self {
        Self {
            endpoint,
            callers: HashMap::new(),
            unflushed: Vec::new(),
            nodes: HashMap::new(),
            next_flush: Instant::now(),
        }
    }

    pub(crate) fn add_caller(&mut self, caller: Caller, connection: Connection) {
        self.callers.insert(caller, Link::new(connection));
    }

    pub(crate) fn remove_caller(&mut self, caller: Caller) {
        self.callers.remove(&caller);
    }

    pub(crate) fn send_to_caller(&mut self, caller: Caller, frame: &Frame) {
        if let Some(link) = self.callers.get_mut(&caller) {
            link.push(frame);
            self.unflushed.push(caller);
        }
    }

    /// The frame may wait up to `linger` to share a datagram with other groups' frames. Players count votes
    /// themselves, so that wait is not on their path.
    pub(crate) fn send_to_node(&mut self, address: SocketAddr, frame: &Frame, linger: Duration) {
        let now = Instant::now();
        let (route, used) = self.nodes.entry(address).or_insert_with(|| {
            // A node answers on a route of its own, so nothing comes back on this one.
            let (endpoint, (nowhere, _)) = (self.endpoint.clone(), mpsc::channel(1));
            (Route::open(address, move || Ok(endpoint.clone()), nowhere), now)
        });
        route.push(frame);
        *used = now;
        self.next_flush = self.next_flush.min(now + linger.min(LONGEST_LINGER));
    }

    pub(crate) fn next_flush(&self) -> Instant {
        self.next_flush
    }

    /// Sends all frames for players, and those for nodes if one of them has waited long enough.
    pub(crate) fn flush(&mut self) {
        for caller in self.unflushed.drain(..) {
            self.callers.get_mut(&caller).into_iter().for_each(Link::flush);
        }
        let now = Instant::now();
        if now >= self.next_flush {
            self.next_flush = now + UNUSED;
            self.nodes.values_mut().for_each(|(route, _)| route.flush());
            self.nodes.retain(|_, (_, used)| now - *used < UNUSED);
        }
    }
}
