//! The loop that feeds replicas with frames, orders and time.

use std::net::SocketAddr;
use std::time::{Duration, Instant};

use tokio::sync::{mpsc, watch};
use vnet_protocol::Peer;
use vnet_wire::{Frame, Keyring, Received};

use super::egress::{ConnectionId, Egress, Socket};
use super::replicas::Replicas;
use super::turns::Input;
use crate::coalescing;
use crate::control::{ControlHandle, Request};

/// Messages of WebSockets that wait. A full queue holds up their readers.
const QUEUE: usize = 1024;
/// Batches of datagrams that are read before anything else gets a turn.
const BATCHES: usize = 16;
const CENSUS: Duration = Duration::from_secs(1);

pub(crate) enum FromBrowser {
    Connected(ConnectionId, Socket),
    Frames(ConnectionId, Vec<Frame>),
    Gone(ConnectionId),
}

pub(crate) struct Engine {
    browsers: mpsc::Receiver<FromBrowser>,
    requests: mpsc::Receiver<Request>,
    hosted: watch::Sender<usize>,
    replicas: Replicas,
    egress: Egress,
    /// An empty buffer, which changes places with the exchange's.
    spare: Vec<Received>,
    next_census: Instant,
    /// In about the last [`coalescing::SECONDS`].
    frames: u32,
}

impl Engine {
    pub(crate) fn new(egress: Egress, handle: ControlHandle, keyring: Keyring) -> (Self, mpsc::Sender<FromBrowser>) {
        let ((sender, browsers), replicas) =
            (mpsc::channel(QUEUE), Replicas::new(egress.address, keyring, handle.news));
        let (requests, hosted, next_census) = (handle.requests, handle.hosted, Instant::now());
        (Self { browsers, requests, hosted, replicas, egress, spare: Vec::new(), next_census, frames: 0 }, sender)
    }

    pub(crate) async fn run(mut self) {
        let mut alarm = std::pin::pin!(tokio::time::sleep(Duration::ZERO));
        loop {
            tokio::select! {
                () = self.egress.endpoint.readable() => {}
                Some(input) = self.browsers.recv() => self.on_browser(input),
                Some(request) = self.requests.recv() => self.on_request(request),
                Some(()) = self.replicas.finish_errand() => {}
                () = &mut alarm => {}
                () = std::future::ready(()), if self.is_busy() => {}
            }
            // After a stall, what has arrived meanwhile must be read before any deadline counts as missed.
            if self.egress.now.elapsed() > Duration::from_millis(20) {
                tokio::task::yield_now().await;
            }
            let has_more = self.work();
            let wake = self.egress.next_timeout().min(self.replicas.next_timeout()).min(self.next_census).into();
            if wake < alarm.deadline() || alarm.deadline().into_std() <= self.egress.now {
                alarm.as_mut().reset(wake);
            }
            if has_more || self.is_busy() {
                tokio::task::yield_now().await;
            }
        }
    }

    fn is_busy(&self) -> bool {
        self.replicas.is_busy() || !self.egress.endpoint.heard.is_empty()
    }

    /// Says whether it has left datagrams unread.
    fn work(&mut self) -> bool {
        self.egress.now = Instant::now();
        let has_more = (0..BATCHES).all(|_| self.egress.endpoint.receive(self.egress.now));
        for _ in 0..self.browsers.len() {
            self.browsers.try_recv().into_iter().for_each(|input| self.on_browser(input));
        }
        for _ in 0..self.requests.len() {
            self.requests.try_recv().into_iter().for_each(|request| self.on_request(request));
        }
        self.take_received();
        self.replicas.take_turns(&mut self.egress);
        // Groups on this node have written to each other.
        self.take_received();
        if self.egress.now >= self.next_census {
            self.next_census = self.egress.now + CENSUS;
            self.egress.refuse_strangers();
            self.replicas.take_census(&self.egress);
            self.frames -= self.frames / coalescing::SECONDS;
            coalescing::adjust(self.frames / (coalescing::SECONDS - 1), self.replicas.shortest_cycle);
        }
        self.egress.flush();
        has_more
    }

    fn take_received(&mut self) {
        let mut all = std::mem::replace(&mut self.egress.endpoint.heard, std::mem::take(&mut self.spare));
        self.frames = self.frames.saturating_add(all.len() as u32);
        for heard in all.drain(..) {
            match heard {
                Received::Connected(line) => self.egress.add_connection(ConnectionId::Quic(line), None),
                Received::Gone(line) => self.egress.remove_connection(ConnectionId::Quic(line)),
                Received::Player(line, frame) => self.on_player(ConnectionId::Quic(line), frame),
                Received::Node(address, frame) => self.on_node(address, frame),
            }
        }
        self.spare = all;
    }

    fn on_node(&mut self, address: SocketAddr, frame: Frame) {
        match frame {
            Frame::Peer { from, to, message } => {
                self.replicas.enqueue(to, Input::Peer(Peer { id: from, address }, message))
            }
            Frame::GroupMessage { from, to, message } => {
                self.replicas.handle_group_message(&to, Peer { id: from, address }, &message, &mut self.egress);
            }
            Frame::Submission { .. } | Frame::Answer { .. } => {}
        }
    }

    fn on_request(&mut self, request: Request) {
        match request {
            Request::Order(order) => {
                if let Err(error) = self.replicas.obey(*order, &mut self.egress) {
                    tracing::warn!(%error, "cannot obey the Rendezvous");
                }
            }
            Request::Report { afresh, reply } => {
                self.hosted.send_replace(self.replicas.len());
                let _ = reply.send(self.replicas.report(afresh));
            }
            Request::Ping(reply) => drop(reply.send(())),
        }
    }

    fn on_browser(&mut self, input: FromBrowser) {
        match input {
            FromBrowser::Connected(connection, socket) => self.egress.add_connection(connection, Some(socket)),
            FromBrowser::Frames(connection, frames) => {
                frames.into_iter().for_each(|frame| self.on_player(connection, frame))
            }
            FromBrowser::Gone(connection) => self.egress.remove_connection(connection),
        }
    }

    fn on_player(&mut self, connection: ConnectionId, frame: Frame) {
        let Frame::Submission { to, key, submission } = frame else {
            return self.egress.refuse(connection, "a player sends only submissions");
        };
        match self.replicas.submit(self.egress.now, to, &key, connection, submission) {
            Ok(true) => self.egress.welcome(connection),
            Ok(false) => {}
            Err(reason) => self.egress.refuse(connection, reason),
        }
    }
}
