//! The loop that feeds replicas with frames, orders and time.

use std::net::SocketAddr;
use std::time::Duration;

use tokio::sync::mpsc;
use tokio::time::{MissedTickBehavior, interval, sleep_until};
use vnet_protocol::Peer;
use vnet_wire::{Frame, Keyring};

use super::replicas::Replicas;
use super::switchboard::{Caller, Line, Switchboard};
use super::turns::Input;
use crate::control::{Desk, Request};

/// Inputs that wait in each queue. A full queue holds up the readers, and QUIC then drops old datagrams.
const QUEUE: usize = 1024;
const CENSUS: Duration = Duration::from_secs(1);

/// These have a queue of their own, so players cannot crowd them out.
pub(crate) type FromNode = (SocketAddr, Vec<Frame>);

pub(crate) enum FromPlayer {
    Connected(Caller, Line),
    Frames(Caller, Vec<Frame>),
    Gone(Caller),
}

#[derive(Clone)]
pub(crate) struct Inputs {
    pub(crate) nodes: mpsc::Sender<FromNode>,
    pub(crate) players: mpsc::Sender<FromPlayer>,
}

pub(crate) struct Engine {
    nodes: mpsc::Receiver<FromNode>,
    players: mpsc::Receiver<FromPlayer>,
    requests: mpsc::Receiver<Request>,
    replicas: Replicas,
    switchboard: Switchboard,
}

impl Engine {
    pub(crate) fn new(switchboard: Switchboard, desk: Desk, keyring: Keyring) -> (Self, Inputs) {
        let ((to_nodes, nodes), (to_players, players)) = (mpsc::channel(QUEUE), mpsc::channel(QUEUE));
        let engine = Self {
            nodes,
            players,
            requests: desk.requests,
            replicas: Replicas::new(switchboard.address, keyring, desk.news),
            switchboard,
        };
        (engine, Inputs { nodes: to_nodes, players: to_players })
    }

    pub(crate) async fn run(mut self) {
        let mut census = interval(CENSUS);
        census.set_missed_tick_behavior(MissedTickBehavior::Delay);
        loop {
            let wake = self.switchboard.next_flush().min(self.replicas.next_timeout());
            tokio::select! {
                Some(input) = self.nodes.recv() => self.on_node(input),
                Some(input) = self.players.recv() => self.on_player(input),
                Some(request) = self.requests.recv() => self.on_request(request),
                Some(()) = self.replicas.finish_errand() => {}
                _ = census.tick() => self.replicas.take_census(self.switchboard.callers()),
                // After a stall, what has arrived meanwhile must be read before any deadline counts as missed.
                () = sleep_until(wake) => tokio::task::yield_now().await,
                () = std::future::ready(()), if self.replicas.is_busy() => {}
            }
            for _ in 0..self.nodes.len() {
                self.nodes.try_recv().into_iter().for_each(|input| self.on_node(input));
            }
            for _ in 0..self.players.len() {
                self.players.try_recv().into_iter().for_each(|input| self.on_player(input));
            }
            for _ in 0..self.requests.len() {
                self.requests.try_recv().into_iter().for_each(|request| self.on_request(request));
            }
            self.replicas.take_turns(&mut self.switchboard);
            let looped = self.switchboard.take_looped();
            self.on_node(looped);
            self.switchboard.flush();
            if self.replicas.is_busy() {
                tokio::task::yield_now().await;
            }
        }
    }

    fn on_node(&mut self, (address, frames): FromNode) {
        for frame in frames {
            match frame {
                Frame::Peer { from, to, message } => {
                    self.replicas.enqueue(to, Input::Peer(Peer { id: from, address }, message));
                }
                Frame::Tidings { from, to, tidings } => {
                    self.replicas.handle_tidings(&to, Peer { id: from, address }, &tidings, &mut self.switchboard);
                }
                Frame::Submission { .. } | Frame::Answer { .. } => {}
            }
        }
    }

    fn on_request(&mut self, request: Request) {
        match request {
            Request::Order(order) => {
                if let Err(error) = self.replicas.obey(*order, &mut self.switchboard) {
                    tracing::warn!(%error, "cannot obey the Rendezvous");
                }
            }
            Request::Report { afresh, reply } => drop(reply.send(self.replicas.report(afresh))),
            Request::Ping(reply) => drop(reply.send(())),
        }
    }

    fn on_player(&mut self, input: FromPlayer) {
        match input {
            FromPlayer::Connected(caller, line) => self.switchboard.add_caller(caller, line),
            FromPlayer::Frames(caller, frames) => {
                for frame in frames {
                    let Frame::Submission { to, key, submission } = frame else {
                        return self.switchboard.refuse(caller, "a player sends only submissions");
                    };
                    match self.replicas.submit(to, &key, caller, submission) {
                        Ok(true) => self.switchboard.welcome(caller),
                        Ok(false) => {}
                        Err(reason) => return self.switchboard.refuse(caller, reason),
                    }
                }
            }
            FromPlayer::Gone(caller) => self.switchboard.remove_caller(caller),
        }
    }
}
