//! The processes of the nodes, and a cache node's sockets and timer.

use std::cell::Cell;
use std::net::SocketAddr;
use std::time::Duration;

use rand::RngExt;
use vnet_hosting::{ConnectionId, Host, Io};
use vnet_protocol::message::PeerMessage;
use vnet_protocol::{Activity, Moment, ReplicaId};
use vnet_sim::clock::Clock;
use vnet_wire::Frame;
use vnet_wire::proto::{NodeIdentity, Order, Role};
use vnet_world::Rules;

use super::control::Stream;
use super::cpu::{Costs, Cpu};
use super::storage::StorageProcess;
use super::{CACHE_POOL, Due, ForNode, ForSession, STORAGE_POOL, Setup, System, game};
use crate::{Place, Random, Violation, seeds};

/// The time since 1970 when a run begins. Some machines take it to be 1970.
pub(super) const TRUE_TIME: Duration = Duration::from_secs(1_800_000_000);

pub(super) struct Node {
    pub(super) identity: NodeIdentity,
    pub(super) machine: usize,
    pub(super) clock: Clock,
    /// What its wall clock showed when the run began.
    pub(super) wall_clock: Duration,
    /// Counts its starts and its deaths, so that nothing meant for one process reaches the next.
    pub(super) boot: u64,
    pub(super) process: Option<Process>,
    pub(super) stream: Option<Stream>,
    pub(super) next_heartbeat: Duration,
    pub(super) last_heartbeat: Duration,
    /// The next heartbeat has news that somebody waits for.
    pub(super) is_urgent: bool,
    pub(super) cpu: Cpu,
    /// The next of its replicas to apply an operation breaks an invariant.
    pub(super) is_doomed: bool,
    /// Those that have come for its replicas.
    pub(super) messages: u64,
}

pub(super) enum Process {
    Cache(Box<Host>),
    Storage(StorageProcess),
}

pub(super) fn address(node: usize) -> SocketAddr {
    ([127, 0, 0, 1], node as u16).into()
}

pub(super) fn node_at(address: SocketAddr) -> usize {
    address.port().into()
}

impl Node {
    pub(super) fn new(index: usize, setup: &Setup, random: &mut Random) -> Self {
        let (pool, role, number, machine) = match index.checked_sub(setup.cache_nodes) {
            None => (CACHE_POOL, Role::Cache, index, index / setup.nodes_per_machine),
            Some(number) => (STORAGE_POOL, Role::Storage, number, number),
        };
        let identity = NodeIdentity {
            name: format!("{pool}-{number}"),
            pool: pool.into(),
            role: role.into(),
            machine: machine.to_string(),
            address: address(index).to_string(),
            rules: Rules::LATEST.0,
            ..NodeIdentity::default()
        };
        Self {
            identity,
            machine,
            clock: Clock::new(Duration::ZERO, random),
            wall_clock: if machine % 3 == 2 { Duration::ZERO } else { TRUE_TIME },
            boot: 0,
            process: None,
            stream: None,
            next_heartbeat: Duration::ZERO,
            last_heartbeat: Duration::ZERO,
            is_urgent: false,
            cpu: Cpu::default(),
            is_doomed: false,
            messages: 0,
        }
    }

    pub(super) fn host(&self) -> Option<&Host> {
        if let Some(Process::Cache(host)) = &self.process { Some(host) } else { None }
    }
}

enum Outgoing {
    Node(SocketAddr, Frame),
    Player(ConnectionId, Frame),
}

/// What a host sends during one input, and the time that this takes.
struct Sockets {
    now: Moment,
    costs: Costs,
    spent: Cell<Duration>,
    outgoing: Vec<Outgoing>,
}

impl Io for Sockets {
    /// A host reads the time once after each input that it gives a replica.
    fn now(&self) -> Moment {
        self.now
            + self.spent.replace(self.spent.get() + self.costs.input)
            + self.costs.frame * self.outgoing.len() as u32
    }

    fn send_to_node(&mut self, address: SocketAddr, frame: Frame, _linger: Duration) {
        self.outgoing.push(Outgoing::Node(address, frame));
    }

    fn send_to_player(&mut self, connection: ConnectionId, frame: Frame) {
        self.outgoing.push(Outgoing::Player(connection, frame));
    }

    fn takes_messages(&self, _: ConnectionId) -> bool {
        true
    }
}

fn author(frame: &Frame) -> Option<ReplicaId> {
    match frame {
        Frame::Answer { from, .. } | Frame::Peer { from, .. } | Frame::GroupMessage { from, .. } => Some(*from),
        Frame::Submission { .. } | Frame::MessageAck { .. } => None,
    }
}

impl System {
    pub(super) fn node_named(&self, name: &str) -> usize {
        let number: usize = vnet_wire::node_number(name).expect("simulated nodes have numbers");
        if name.starts_with(CACHE_POOL) { number } else { self.setup.cache_nodes + number }
    }

    pub(super) fn add_for_node(&mut self, at: Duration, node: usize, input: ForNode) {
        self.agenda.add(at, Due::Node { node, boot: self.nodes[node].boot, input });
    }

    /// Starts the node's process, unless it is running.
    pub(super) fn boot(&mut self, node: usize) {
        if self.nodes[node].process.is_some() {
            return;
        }
        self.nodes[node].process = match self.storage_number(node) {
            None => Some(Process::Cache(Host::new(address(node)).into())),
            Some(number) => self.storage.start(self.agenda.now(), number).map(Process::Storage),
        };
        self.nodes[node].boot += 1;
        self.nodes[node].clock = Clock::new(self.now(), &mut self.random);
        let delay = Duration::from_millis(self.random.random_range(0..100));
        self.set_heartbeat_timer(node, self.now() + delay);
    }

    /// Ends the node's process, with all that it holds in memory. A storage node's disk loses power too.
    pub(super) fn kill(&mut self, node: usize) {
        self.count_activities(node);
        if let Some(number) = self.storage_number(node) {
            self.storage.cut_power(self.agenda.now(), number);
        }
        let node = &mut self.nodes[node];
        node.process = None;
        node.stream = None;
        node.boot += 1;
    }

    /// Adds the branches of the protocol that the node's replicas have taken to the marks.
    pub(super) fn count_activities(&mut self, node: usize) {
        let Some(Process::Cache(host)) = &mut self.nodes[node].process else { return };
        for counts in host.take_counts().values() {
            for activity in Activity::ALL {
                *self.marks.entry(seeds::mark_of(*activity)).or_default() += counts.get(*activity);
            }
        }
    }

    pub(super) fn step_node(&mut self, index: usize, boot: u64, input: ForNode) -> Result<(), Violation> {
        let now = self.now();
        let node = &mut self.nodes[index];
        if node.boot != boot || node.process.is_none() {
            return Ok(());
        } else if node.clock.paused_until > now {
            self.agenda.add(node.clock.paused_until, Due::Node { node: index, boot, input });
            return Ok(());
        }
        match input {
            ForNode::HeartbeatTimer => self.on_heartbeat_timer(index),
            ForNode::Order { stream, order } => self.receive_order(index, stream, order),
            ForNode::Claimed(claimed) => {
                self.report_claimed(index, *claimed);
                Ok(())
            }
            ForNode::Surveyed(surveyed) => {
                self.report_surveyed(index, *surveyed);
                Ok(())
            }
            ForNode::Performed(result) => {
                self.report_performed(index, *result);
                Ok(())
            }
            ForNode::Timer if !node.clock.fire(now) => Ok(()),
            ForNode::Timer => self.drive_and_work(index, true, |_, _| {}),
            ForNode::NodeFrame { from, frame } => {
                node.messages += 1;
                node.cpu.owed += node.cpu.costs.frame;
                self.drive(index, |host, sockets| host.handle_node_frame(sockets.now, address(from), frame, sockets))
            }
            ForNode::PlayerFrame { session, frame } => {
                node.messages += 1;
                node.cpu.owed += node.cpu.costs.frame;
                let connection = ConnectionId::WebSocket(session as u64);
                let mut was_refused = false;
                self.drive(index, |host, sockets| {
                    was_refused = host.handle_player_frame(sockets.now, connection, frame).is_err()
                })?;
                if was_refused {
                    assert!(self.sessions[session].lies, "an honest session has its own key");
                    self.mark("ImpostorRefused");
                }
                Ok(())
            }
            ForNode::Saved { id, answer } => {
                self.drive(index, |host, sockets| drop(host.handle_saved(sockets.now, id, answer)))
            }
            ForNode::Fetched(name) => {
                let logic = game::logic(&name);
                self.drive(index, |host, sockets| host.handle_fetched(sockets.now, name, Ok(logic)))
            }
        }
    }

    pub(super) fn obey(&mut self, node: usize, order: Order) -> Result<(), Violation> {
        if self.storage_number(node).is_some() {
            return self.obey_in_storage(node, order);
        }
        self.observe_order_at(node, &order);
        self.drive(node, |host, sockets| host.handle_order(order, sockets).expect("the Rendezvous's orders are valid"))
    }

    /// A node with a limited CPU reads all that has come before it works, as the daemon does.
    fn drive(&mut self, index: usize, input: impl FnOnce(&mut Host, &mut Sockets)) -> Result<(), Violation> {
        self.drive_and_work(index, !self.nodes[index].cpu.is_limited(), input)
    }

    /// Gives a cache node one input, and does all that it then asks for.
    fn drive_and_work(
        &mut self,
        index: usize,
        may_work: bool,
        input: impl FnOnce(&mut Host, &mut Sockets),
    ) -> Result<(), Violation> {
        let now = self.now();
        let Node { process: Some(Process::Cache(host)), clock, is_doomed, cpu, .. } = &mut self.nodes[index] else {
            return Ok(());
        };
        let mut sockets =
            Sockets { now: clock.read(now), costs: Costs::default(), spent: Cell::default(), outgoing: Vec::new() };
        input(host, &mut sockets);
        if may_work && host.poll_timeout().is_some_and(|timeout| timeout <= sockets.now) {
            (sockets.costs, sockets.spent) = (cpu.costs, std::mem::take(&mut cpu.owed).into());
            game::PANICS.set(*is_doomed);
            host.work(&mut sockets);
            *is_doomed = game::PANICS.take();
            if cpu.is_limited() {
                let spent = sockets.now().since(sockets.now);
                cpu.spend(now, spent);
                clock.paused_until = now + spent;
            }
        }
        let alarm = host.poll_timeout().and_then(|timeout| clock.arm(now, timeout));
        let saves: Vec<_> = std::iter::from_fn(|| host.poll_save()).collect();
        let fetches: Vec<_> = std::iter::from_fn(|| host.poll_fetch()).collect();
        if host.poll_urgent() {
            self.hasten_heartbeat(index);
        }
        if let Some(alarm) = alarm {
            self.add_for_node(alarm, index, ForNode::Timer);
        }
        for fetch in fetches {
            let delay = Duration::from_millis(self.random.random_range(0..1500));
            self.add_for_node(now + delay, index, ForNode::Fetched(fetch.name));
        }
        for batch in saves {
            self.begin_save(index, batch)?;
        }
        let mut checked = None;
        for outgoing in sockets.outgoing {
            let (Outgoing::Node(_, frame) | Outgoing::Player(_, frame)) = &outgoing;
            if let Some(author) = author(frame).filter(|author| checked.replace(*author) != Some(*author)) {
                self.check_replica(index, author)?;
            }
            if let Outgoing::Player(ConnectionId::WebSocket(session), Frame::Answer { answer, .. }) = &outgoing {
                self.check_secrets(*session as usize, answer)?;
            }
            self.transmit(index, outgoing);
        }
        Ok(())
    }

    fn transmit(&mut self, from: usize, outgoing: Outgoing) {
        match outgoing {
            Outgoing::Node(address, frame) if node_at(address) == from => {
                self.add_for_node(self.now(), from, ForNode::NodeFrame { from, frame });
            }
            Outgoing::Node(address, frame) => {
                let is_recovery = matches!(
                    frame,
                    Frame::Peer { message: PeerMessage::Prepare { .. } | PeerMessage::LogSuffix(_), .. }
                );
                let is_held_up = self.slows_recoveries && is_recovery && self.random.random_bool(0.6);
                let delay = Duration::from_millis(if is_held_up { self.random.random_range(0..2500) } else { 0 });
                let node = node_at(address);
                let boot = self.nodes[node].boot;
                let due = |frame| Due::Node { node, boot, input: ForNode::NodeFrame { from, frame } };
                self.send(Place::Replica(from), Place::Replica(node), delay, frame, due);
            }
            Outgoing::Player(ConnectionId::WebSocket(session), Frame::Answer { from: replica, answer }) => {
                let session = session as usize;
                #[cfg(test)]
                self.sessions[session].count_bytes(&answer);
                let due = |answer| Due::Session { session, input: ForSession::Answer { from: replica, answer } };
                self.send(
                    Place::Replica(from),
                    Place::Sender(self.sessions[session].user),
                    Duration::ZERO,
                    answer,
                    due,
                );
            }
            Outgoing::Player(connection, frame) => panic!("a host has sent {frame:?} to {connection:?}"),
        }
    }
}
