//! The loop that feeds the host with frames, orders and time.

use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::sync::{Notify, mpsc, watch};
use vnet_hosting::{ConnectionId, Host, Io};
use vnet_wire::{Frame, Keyring, Received};

use super::egress::{Egress, WebSocketWriter};
use super::metrics::Metrics;
use super::storage::{Finished, StorageRequests};
use crate::coalescing;
use crate::control::{ControlHandle, Request};

/// How many WebSocket messages may wait for the engine. A full queue holds up their readers.
const QUEUE: usize = 1024;
/// Batches of datagrams that are read before anything else gets a turn.
const BATCHES: usize = 16;
const HOUSEKEEPING_EVERY: Duration = Duration::from_secs(1);

pub(crate) enum FromBrowser {
    Connected { connection: ConnectionId, takes_messages: bool, writer: WebSocketWriter },
    Frames(ConnectionId, Vec<Frame>),
    Gone(ConnectionId),
}

pub(crate) struct Engine {
    host: Host,
    egress: Egress,
    storage: StorageRequests,
    metrics: Metrics,
    browsers: mpsc::Receiver<FromBrowser>,
    requests: mpsc::Receiver<Request>,
    replica_count: watch::Sender<usize>,
    heartbeat_soon: Arc<Notify>,
    /// An empty buffer, which is swapped with the endpoint's buffer of received frames.
    spare: Vec<Received>,
    next_housekeeping: Instant,
    /// How many frames were received in about the last [`coalescing::SECONDS`] seconds.
    frames: u32,
}

impl Engine {
    pub(crate) fn new(egress: Egress, handle: ControlHandle, keyring: Keyring) -> (Self, mpsc::Sender<FromBrowser>) {
        let (sender, browsers) = mpsc::channel(QUEUE);
        let engine = Self {
            host: Host::new(egress.address),
            egress,
            storage: StorageRequests::new(keyring),
            metrics: Metrics::new(),
            browsers,
            requests: handle.requests,
            replica_count: handle.replica_count,
            heartbeat_soon: handle.heartbeat_soon,
            spare: Vec::new(),
            next_housekeeping: Instant::now(),
            frames: 0,
        };
        (engine, sender)
    }

    pub(crate) async fn run(mut self) {
        let mut alarm = std::pin::pin!(tokio::time::sleep(Duration::ZERO));
        loop {
            tokio::select! {
                () = self.egress.endpoint.readable() => {}
                Some(input) = self.browsers.recv() => self.on_browser(input),
                Some(request) = self.requests.recv() => self.on_request(request),
                Some(finished) = self.storage.next_finished() => self.on_storage(finished),
                () = &mut alarm => {}
                () = std::future::ready(()), if self.is_busy() => {}
            }
            // After a stall, what has arrived meanwhile must be read before any deadline counts as missed.
            if self.egress.round_began.elapsed() > Duration::from_millis(20) {
                tokio::task::yield_now().await;
            }
            let has_more = self.work();
            let wake = self.next_timeout().into();
            if wake < alarm.deadline() || alarm.deadline().into_std() <= self.egress.round_began {
                alarm.as_mut().reset(wake);
            }
            if has_more || self.is_busy() {
                tokio::task::yield_now().await;
            }
        }
    }

    fn next_timeout(&self) -> Instant {
        let own = self.egress.next_timeout().min(self.next_housekeeping);
        self.host.poll_timeout().map_or(own, |timeout| own.min(self.egress.instant_of(timeout)))
    }

    fn is_busy(&self) -> bool {
        self.host.has_inputs(self.egress.now()) || !self.egress.endpoint.heard.is_empty()
    }

    /// Runs one round, and says whether it has left datagrams unread.
    fn work(&mut self) -> bool {
        self.egress.round_began = Instant::now();
        let has_more = (0..BATCHES).all(|_| self.egress.endpoint.receive(self.egress.round_began));
        for _ in 0..self.browsers.len() {
            if let Ok(input) = self.browsers.try_recv() {
                self.on_browser(input);
            }
        }
        for _ in 0..self.requests.len() {
            if let Ok(request) = self.requests.try_recv() {
                self.on_request(request);
            }
        }
        self.take_received();
        self.host.work(&mut self.egress);
        // Groups on this node have written to each other.
        self.take_received();
        self.storage.begin(&mut self.host);
        if self.host.poll_urgent() {
            self.heartbeat_soon.notify_one();
        }
        if self.egress.round_began >= self.next_housekeeping {
            self.do_housekeeping();
        }
        self.egress.flush();
        has_more
    }

    fn do_housekeeping(&mut self) {
        self.next_housekeeping = self.egress.round_began + HOUSEKEEPING_EVERY;
        self.egress.close_unauthenticated();
        self.metrics.update(self.host.take_counts(), self.egress.connections, self.egress.endpoint.traffic);
        self.frames -= self.frames / coalescing::SECONDS;
        coalescing::adjust(self.frames / (coalescing::SECONDS - 1), self.host.tolerated_read_delay());
    }

    fn take_received(&mut self) {
        let mut all = std::mem::replace(&mut self.egress.endpoint.heard, std::mem::take(&mut self.spare));
        self.frames = self.frames.saturating_add(all.len() as u32);
        let now = self.egress.moment_of(self.egress.round_began);
        for received in all.drain(..) {
            match received {
                Received::Connected { id, takes_messages } => {
                    self.egress.add_connection(ConnectionId::Quic(id), takes_messages, None)
                }
                Received::Gone(id) => self.egress.remove_connection(ConnectionId::Quic(id)),
                Received::Player(id, frame) => self.on_player(ConnectionId::Quic(id), frame),
                Received::Node(address, frame) => self.host.handle_node_frame(now, address, frame, &mut self.egress),
            }
        }
        self.spare = all;
    }

    fn on_request(&mut self, request: Request) {
        match request {
            Request::Order(order) => {
                if let Err(error) = self.host.handle_order(*order, &mut self.egress) {
                    tracing::warn!(%error, "cannot obey the Rendezvous");
                }
            }
            Request::Heartbeat { is_first, reply } => {
                self.replica_count.send_replace(self.host.replicas().len());
                let _ = reply.send(self.host.heartbeat(self.egress.now(), is_first));
            }
            Request::Ping(reply) => drop(reply.send(())),
        }
    }

    fn on_storage(&mut self, finished: Finished) {
        let now = self.egress.now();
        match finished {
            Finished::Save { id, answer, took } => {
                for result in self.host.handle_saved(now, id, answer) {
                    self.metrics.count_save(&result, took);
                }
            }
            Finished::Fetch { name, result } => self.host.handle_fetched(now, name, result),
        }
    }

    fn on_browser(&mut self, input: FromBrowser) {
        match input {
            FromBrowser::Connected { connection, takes_messages, writer } => {
                self.egress.add_connection(connection, takes_messages, Some(writer))
            }
            FromBrowser::Frames(connection, frames) => {
                for frame in frames {
                    self.on_player(connection, frame);
                }
            }
            FromBrowser::Gone(connection) => self.egress.remove_connection(connection),
        }
    }

    fn on_player(&mut self, connection: ConnectionId, frame: Frame) {
        match self.host.handle_player_frame(self.egress.moment_of(self.egress.round_began), connection, frame) {
            Ok(true) => self.egress.authenticate(connection),
            Ok(false) => {}
            Err(reason) => self.egress.close(connection, reason),
        }
    }
}
