//! Each node's stream to the Rendezvous. Like TCP it keeps its order and loses nothing, until it breaks and loses all that
//! is on its way.

use std::time::Duration;

use rand::RngExt;
use vnet_hosting::{HEARTBEAT_INTERVAL, MIN_HEARTBEAT_INTERVAL, REATTACH_INTERVAL};
use vnet_wire::proto::{Heartbeat, Order, Usage};

use super::nodes::Process;
use super::{Due, ForNode, RENDEZVOUS, System};
use crate::{Place, Violation};

/// How long the daemon's pings take to find that nothing gets through.
const KEEPALIVE_TIMEOUT: Duration = Duration::from_millis(4500);

pub(super) struct Stream {
    id: u64,
    /// Which start of the Rendezvous it leads to.
    rendezvous: u64,
    /// The Rendezvous has had its first heartbeat, and so can send orders.
    is_attached: bool,
    /// When the last message in either direction arrives.
    last_arrival: Duration,
    /// Since when nothing has got through, and what is waiting for that to end.
    blocked_since: Option<Duration>,
    heartbeats: Vec<Heartbeat>,
    orders: Vec<Order>,
}

impl System {
    fn reaches_rendezvous(&self, node: usize) -> bool {
        self.is_rendezvous_responsive() && self.is_linked(Place::Replica(node), RENDEZVOUS)
    }

    pub(super) fn set_heartbeat_timer(&mut self, node: usize, at: Duration) {
        self.nodes[node].next_heartbeat = at;
        self.add_for_node(at, node, ForNode::HeartbeatTimer);
    }

    pub(super) fn hasten_heartbeat(&mut self, index: usize) {
        let node = &mut self.nodes[index];
        let soonest = self.agenda.now().max(node.last_heartbeat + MIN_HEARTBEAT_INTERVAL);
        node.is_urgent = true;
        if node.stream.is_some() && soonest < node.next_heartbeat {
            self.set_heartbeat_timer(index, soonest);
        }
    }

    pub(super) fn on_heartbeat_timer(&mut self, node: usize) -> Result<(), Violation> {
        let now = self.now();
        if now < self.nodes[node].next_heartbeat {
            return Ok(());
        }
        self.unblock_or_break(node)?;
        let is_first = self.nodes[node].stream.is_none();
        if is_first && !self.reaches_rendezvous(node) {
            self.set_heartbeat_timer(node, now + REATTACH_INTERVAL);
            return Ok(());
        }
        let heartbeat = self.make_heartbeat(node, is_first).into();
        let rendezvous = self.rendezvous.starts;
        let id = self.random.random();
        let stream = self.nodes[node].stream.get_or_insert_with(|| Stream {
            id,
            rendezvous,
            is_attached: false,
            last_arrival: now,
            blocked_since: None,
            heartbeats: Vec::new(),
            orders: Vec::new(),
        });
        let stream = stream.id;
        let arrival = self.next_arrival(node);
        self.agenda.add(arrival, Due::Heartbeat { node, stream, heartbeat });
        self.nodes[node].last_heartbeat = now;
        self.set_heartbeat_timer(node, now + HEARTBEAT_INTERVAL);
        Ok(())
    }

    fn make_heartbeat(&mut self, index: usize, is_first: bool) -> Heartbeat {
        let node = &mut self.nodes[index];
        let own = match &mut node.process {
            Some(Process::Cache(host)) => host.heartbeat(node.clock.read(self.agenda.now()), is_first),
            Some(Process::Storage(process)) => process.heartbeat(),
            None => Heartbeat::default(),
        };
        let usage = Some(Usage { cpu_millis: node.cpu.millis, memory_bytes: 0, runnable_millis: node.cpu.millis });
        let clock_micros = (node.wall_clock + self.agenda.now()).as_micros() as i64;
        Heartbeat { urgent: std::mem::take(&mut node.is_urgent), usage, clock_micros, ..own }
    }

    /// Delivers what has waited if the way is free again, and breaks a stream that has been blocked for too long.
    fn unblock_or_break(&mut self, node: usize) -> Result<(), Violation> {
        let now = self.now();
        let is_free = self.is_stream_free(node);
        let Some(stream) = &mut self.nodes[node].stream else { return Ok(()) };
        if !is_free {
            if now > *stream.blocked_since.get_or_insert(now) + KEEPALIVE_TIMEOUT {
                self.nodes[node].stream = None;
            }
            return Ok(());
        }
        stream.blocked_since = None;
        let orders = std::mem::take(&mut stream.orders);
        for heartbeat in std::mem::take(&mut stream.heartbeats) {
            self.deliver_heartbeat(node, heartbeat)?;
        }
        orders.into_iter().try_for_each(|order| self.obey(node, order))
    }

    fn is_stream_free(&self, node: usize) -> bool {
        let stream = self.nodes[node].stream.as_ref();
        stream.is_some_and(|stream| stream.rendezvous == self.rendezvous.starts) && self.reaches_rendezvous(node)
    }

    /// Loss on the links shows as delay here, since TCP sends again.
    fn next_arrival(&mut self, node: usize) -> Duration {
        let is_resent = self.random.random_bool(self.links.link_faults.loss / 2.0);
        let delay = Duration::from_micros(self.random.random_range(200..if is_resent { 1_000_000 } else { 5000 }));
        let arrival = self.now() + delay;
        self.nodes[node].stream.as_mut().map_or(arrival, |stream| {
            stream.last_arrival = stream.last_arrival.max(arrival);
            stream.last_arrival
        })
    }

    pub(super) fn receive_heartbeat(
        &mut self,
        node: usize,
        id: u64,
        heartbeat: Box<Heartbeat>,
    ) -> Result<(), Violation> {
        let is_free = self.is_stream_free(node);
        let Some(stream) = self.nodes[node].stream.as_mut().filter(|stream| stream.id == id) else { return Ok(()) };
        if !is_free || !stream.heartbeats.is_empty() {
            stream.heartbeats.push(*heartbeat);
            return Ok(());
        }
        self.deliver_heartbeat(node, *heartbeat)
    }

    fn deliver_heartbeat(&mut self, node: usize, heartbeat: Heartbeat) -> Result<(), Violation> {
        let Some(stream) = &mut self.nodes[node].stream else { return Ok(()) };
        let is_first = !std::mem::replace(&mut stream.is_attached, true);
        self.observe_heartbeat(node, &heartbeat)?;
        if !self.hear(node, is_first, heartbeat) {
            self.nodes[node].stream = None;
        }
        Ok(())
    }

    /// An order for a node with no stream is dropped for good.
    pub(super) fn send_order(&mut self, node: usize, order: Order) {
        let is_open = |stream: &&Stream| stream.is_attached && stream.rendezvous == self.rendezvous.starts;
        if let Some(stream) = self.nodes[node].stream.as_ref().filter(is_open).map(|stream| stream.id) {
            let arrival = self.next_arrival(node);
            self.add_for_node(arrival, node, ForNode::Order { stream, order: order.into() });
        }
    }

    pub(super) fn receive_order(&mut self, node: usize, id: u64, order: Box<Order>) -> Result<(), Violation> {
        let is_free = self.is_linked(Place::Replica(node), RENDEZVOUS);
        let Some(stream) = self.nodes[node].stream.as_mut().filter(|stream| stream.id == id) else { return Ok(()) };
        if !is_free || !stream.orders.is_empty() {
            stream.orders.push(*order);
            return Ok(());
        }
        self.obey(node, *order)
    }
}
