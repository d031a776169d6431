//! The loop that feeds replicas with frames, orders and time.

use std::net::SocketAddr;
use std::time::{Duration, Instant};

use tokio::sync::{mpsc, watch};
use vnet_protocol::Peer;
use vnet_wire::{Frame, Heard, Keyring};

use super::replicas::Replicas;
use super::switchboard::{Caller, Socket, Switchboard};
use super::turns::Input;
use crate::control::{Desk, Request};
use crate::nap;

/// Messages of WebSockets that wait. A full queue holds up their readers.
const QUEUE: usize = 1024;
/// Batches of datagrams that are read before anything else gets a turn.
const BATCHES: usize = 16;
const CENSUS: Duration = Duration::from_secs(1);

pub(crate) enum FromBrowser {
    Connected(Caller, Socket),
    Frames(Caller, Vec<Frame>),
    Gone(Caller),
}

pub(crate) struct Engine {
    browsers: mpsc::Receiver<FromBrowser>,
    requests: mpsc::Receiver<Request>,
    hosted: watch::Sender<usize>,
    replicas: Replicas,
    switchboard: Switchboard,
    /// An empty buffer, which changes places with the exchange's.
    spare: Vec<Heard>,
    next_census: Instant,
    /// In about the last [`nap::SECONDS`].
    frames: u32,
}

impl Engine {
    pub(crate) fn new(switchboard: Switchboard, desk: Desk, keyring: Keyring) -> (Self, mpsc::Sender<FromBrowser>) {
        let ((sender, browsers), replicas) =
            (mpsc::channel(QUEUE), Replicas::new(switchboard.address, keyring, desk.news));
        let (requests, hosted, next_census) = (desk.requests, desk.hosted, Instant::now());
        (Self { browsers, requests, hosted, replicas, switchboard, spare: Vec::new(), next_census, frames: 0 }, sender)
    }

    pub(crate) async fn run(mut self) {
        let mut alarm = std::pin::pin!(tokio::time::sleep(Duration::ZERO));
        loop {
            tokio::select! {
                () = self.switchboard.exchange.readable() => {}
                Some(input) = self.browsers.recv() => self.on_browser(input),
                Some(request) = self.requests.recv() => self.on_request(request),
                Some(()) = self.replicas.finish_errand() => {}
                () = &mut alarm => {}
                () = std::future::ready(()), if self.is_busy() => {}
            }
            // After a stall, what has arrived meanwhile must be read before any deadline counts as missed.
            if self.switchboard.now.elapsed() > Duration::from_millis(20) {
                tokio::task::yield_now().await;
            }
            let has_more = self.work();
            let wake = self.switchboard.next_timeout().min(self.replicas.next_timeout()).min(self.next_census).into();
            if wake < alarm.deadline() || alarm.deadline().into_std() <= self.switchboard.now {
                alarm.as_mut().reset(wake);
            }
            if has_more || self.is_busy() {
                tokio::task::yield_now().await;
            }
        }
    }

    fn is_busy(&self) -> bool {
        self.replicas.is_busy() || !self.switchboard.exchange.heard.is_empty()
    }

    /// Says whether it has left datagrams unread.
    fn work(&mut self) -> bool {
        self.switchboard.now = Instant::now();
        let has_more = (0..BATCHES).all(|_| self.switchboard.exchange.receive(self.switchboard.now));
        for _ in 0..self.browsers.len() {
            self.browsers.try_recv().into_iter().for_each(|input| self.on_browser(input));
        }
        for _ in 0..self.requests.len() {
            self.requests.try_recv().into_iter().for_each(|request| self.on_request(request));
        }
        self.take_heard();
        self.replicas.take_turns(&mut self.switchboard);
        // Groups on this node have written to each other.
        self.take_heard();
        if self.switchboard.now >= self.next_census {
            self.next_census = self.switchboard.now + CENSUS;
            self.switchboard.refuse_strangers();
            self.replicas.take_census(&self.switchboard);
            self.frames -= self.frames / nap::SECONDS;
            nap::adjust(self.frames / (nap::SECONDS - 1), self.replicas.shortest_cycle);
        }
        self.switchboard.flush();
        has_more
    }

    fn take_heard(&mut self) {
        let mut all = std::mem::replace(&mut self.switchboard.exchange.heard, std::mem::take(&mut self.spare));
        self.frames = self.frames.saturating_add(all.len() as u32);
        for heard in all.drain(..) {
            match heard {
                Heard::Connected(line) => self.switchboard.add_caller(Caller::Quic(line), None),
                Heard::Gone(line) => self.switchboard.remove_caller(Caller::Quic(line)),
                Heard::Player(line, frame) => self.on_player(Caller::Quic(line), frame),
                Heard::Node(address, frame) => self.on_node(address, frame),
            }
        }
        self.spare = all;
    }

    fn on_node(&mut self, address: SocketAddr, frame: Frame) {
        match frame {
            Frame::Peer { from, to, message } => {
                self.replicas.enqueue(to, Input::Peer(Peer { id: from, address }, message))
            }
            Frame::Tidings { from, to, tidings } => {
                self.replicas.handle_tidings(&to, Peer { id: from, address }, &tidings, &mut self.switchboard);
            }
            Frame::Submission { .. } | Frame::Answer { .. } => {}
        }
    }

    fn on_request(&mut self, request: Request) {
        match request {
            Request::Order(order) => {
                if let Err(error) = self.replicas.obey(*order, &mut self.switchboard) {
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
            FromBrowser::Connected(caller, socket) => self.switchboard.add_caller(caller, Some(socket)),
            FromBrowser::Frames(caller, frames) => frames.into_iter().for_each(|frame| self.on_player(caller, frame)),
            FromBrowser::Gone(caller) => self.switchboard.remove_caller(caller),
        }
    }

    fn on_player(&mut self, caller: Caller, frame: Frame) {
        let Frame::Submission { to, key, submission } = frame else {
            return self.switchboard.refuse(caller, "a player sends only submissions");
        };
        match self.replicas.submit(self.switchboard.now, to, &key, caller, submission) {
            Ok(true) => self.switchboard.welcome(caller),
            Ok(false) => {}
            Err(reason) => self.switchboard.refuse(caller, reason),
        }
    }
}
