//! The loop that feeds replicas with frames, orders and time.

use std::net::SocketAddr;

use quinn::{Connection, Endpoint};
use tokio::sync::{mpsc, oneshot};
use tokio::time::sleep_until;
use vnet_protocol::Peer;
use vnet_wire::Frame;
use vnet_wire::proto::{Order, Pulse};

use crate::replicas::Replicas;
use crate::switchboard::{Caller, Switchboard};

/// Inputs that wait in each queue. A full queue holds up the readers, and QUIC then drops old datagrams.
const QUEUE: usize = 1024;

/// From other nodes and the Rendezvous. These have a queue of their own, so players cannot crowd them out.
pub(crate) enum Trusted {
    Frames(SocketAddr, Vec<Frame>),
    Order(Order),
    /// `afresh` says that the listener has heard nothing before.
    Pulses {
        afresh: bool,
        reply: oneshot::Sender<Vec<Pulse>>,
    },
    Ping(oneshot::Sender<()>),
}

pub(crate) enum FromPlayer {
    Connected(Caller, Connection),
    Frames(Caller, Vec<Frame>),
    Gone(Caller),
}

#[derive(Clone)]
pub(crate) struct Inputs {
    pub(crate) trusted: mpsc::Sender<Trusted>,
    pub(crate) players: mpsc::Sender<FromPlayer>,
}

pub(crate) struct Engine {
    trusted: mpsc::Receiver<Trusted>,
    players: mpsc::Receiver<FromPlayer>,
    replicas: Replicas,
    switchboard: Switchboard,
}

impl Engine {
    pub(crate) fn new(endpoint: Endpoint) -> (Self, Inputs) {
        let ((to_trusted, trusted), (to_players, players)) = (mpsc::channel(QUEUE), mpsc::channel(QUEUE));
        let engine = Self { trusted, players, replicas: Replicas::new(), switchboard: Switchboard::new(endpoint) };
        (engine, Inputs { trusted: to_trusted, players: to_players })
    }

    pub(crate) async fn run(mut self) {
        loop {
            let wake = self.switchboard.next_flush().min(self.replicas.next_timeout());
            tokio::select! {
                Some(input) = self.trusted.recv() => self.on_trusted(input),
                Some(input) = self.players.recv() => self.on_player(input),
                // After a stall, what has arrived meanwhile must be read before any deadline counts as missed.
                () = sleep_until(wake) => tokio::task::yield_now().await,
            }
            for _ in 0..self.trusted.len() {
                self.trusted.try_recv().into_iter().for_each(|input| self.on_trusted(input));
            }
            for _ in 0..self.players.len() {
                self.players.try_recv().into_iter().for_each(|input| self.on_player(input));
            }
            self.replicas.handle_timeouts(&mut self.switchboard);
            self.switchboard.flush();
        }
    }

    fn on_trusted(&mut self, input: Trusted) {
        match input {
            Trusted::Frames(address, frames) => {
                for frame in frames {
                    if let Frame::Peer { from, to, message } = frame {
                        self.replicas.handle_peer(to, Peer { id: from, address }, message, &mut self.switchboard);
                    }
                }
            }
            Trusted::Order(order) => {
                if let Err(error) = self.replicas.obey(order, &mut self.switchboard) {
                    tracing::warn!(%error, "cannot obey the Rendezvous");
                }
            }
            Trusted::Pulses { afresh, reply } => drop(reply.send(self.replicas.pulses(afresh))),
            Trusted::Ping(reply) => drop(reply.send(())),
        }
    }

    fn on_player(&mut self, input: FromPlayer) {
        match input {
            FromPlayer::Connected(caller, connection) => self.switchboard.add_caller(caller, connection),
            FromPlayer::Frames(caller, frames) => {
                for frame in frames {
                    if let Frame::Submission { to, submission } = frame {
                        self.replicas.handle_submission(to, caller, submission, &mut self.switchboard);
                    }
                }
            }
            FromPlayer::Gone(caller) => self.switchboard.remove_caller(caller),
        }
    }
}
