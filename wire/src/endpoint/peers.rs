//! A node's connections to other nodes. Each is dialled on first use, and again whenever it fails.

use std::net::SocketAddr;
use std::time::{Duration, Instant};

use super::connection::Remote;
use super::{QuicConnectionId, QuicEndpoint};
use crate::Frame;
use crate::route::{DIAL_INTERVAL, DIAL_TIMEOUT, SILENCE};

/// A peer connection that has carried nothing for this long is closed, just before QUIC would time it out.
const IDLE_TIMEOUT: Duration = Duration::from_secs(9);
/// The most frames that wait for a first connection.
const MAX_WAITING: usize = 64;
/// A connection with this many bytes queued sends them without waiting for more.
const FULL_BYTES: usize = 48 * 1024;

pub(super) struct PeerConnection {
    address: SocketAddr,
    current: Option<QuicConnectionId>,
    /// The replacement that is being dialled. The current connection stays in use meanwhile, in case it recovers.
    next: Option<QuicConnectionId>,
    dialled: Option<Instant>,
    used: Instant,
    waiting: Vec<Frame>,
}

impl QuicEndpoint {
    /// The frame waits for [`Self::flush_nodes`].
    pub fn send_to_node(&mut self, now: Instant, address: SocketAddr, frame: Frame) {
        let index = self.peers.iter().position(|peer| peer.address == address).unwrap_or_else(|| {
            self.peers.push(PeerConnection {
                address,
                current: None,
                next: None,
                dialled: None,
                used: now,
                waiting: Vec::new(),
            });
            self.peers.len() - 1
        });
        let peer = &mut self.peers[index];
        peer.used = now;
        match peer.current.and_then(|id| self.connections.get(id)) {
            Some(state) => {
                state.packer.push(&frame, &mut state.transport);
                state.unanswered.get_or_insert(now);
                if state.transport.queued() > FULL_BYTES {
                    let id = state.id;
                    self.connections.mark_dirty(id);
                }
            }
            None => {
                if peer.waiting.len() < MAX_WAITING {
                    peer.waiting.push(frame);
                }
                self.is_dialling |= peer.dialled.is_none();
            }
        }
    }

    /// Has the next [`Self::flush`] send what waits for other nodes.
    pub fn flush_nodes(&mut self) {
        for id in self.peers.iter().filter_map(|peer| peer.current) {
            self.connections.mark_dirty(id);
        }
    }

    pub(super) fn maintain_peers(&mut self, now: Instant) {
        let mut peers = std::mem::take(&mut self.peers);
        peers.retain_mut(|peer| self.maintain_peer(now, peer));
        self.peers = peers;
    }

    /// Dials, replaces or closes a peer's connection as needed. Returns whether the peer is still in use.
    fn maintain_peer(&mut self, now: Instant, peer: &mut PeerConnection) -> bool {
        let address = peer.address;
        let waited = peer.dialled.map_or(Duration::MAX, |dialled| now - dialled);
        if now - peer.used > IDLE_TIMEOUT {
            for id in [peer.current, peer.next].into_iter().flatten() {
                self.refuse(now, id, "it is not needed");
            }
            return false;
        } else if let Some(next) = peer.next.and_then(|id| self.connections.get(id)).filter(|next| next.is_up()) {
            let id = next.id;
            for frame in peer.waiting.drain(..) {
                next.packer.push(&frame, &mut next.transport);
            }
            self.connections.mark_dirty(id);
            if let Some(old) = std::mem::replace(&mut peer.current, peer.next.take()) {
                self.refuse(now, old, "it is replaced");
            }
        } else if let Some(failed) = peer.next.take_if(|id| {
            waited > DIAL_TIMEOUT || self.connections.get(*id).is_none_or(|next| matches!(next.remote, Remote::Closing))
        }) {
            tracing::debug!(%address, "cannot reach a node");
            peer.waiting.clear();
            self.refuse(now, failed, "it does not answer");
        }
        peer.current.take_if(|id| self.connections.get(*id).is_none_or(|state| !state.is_up()));
        let state = peer.current.and_then(|id| self.connections.get(id));
        let is_silent = state.is_none_or(|state| state.unanswered.is_some_and(|since| now - since > SILENCE));
        if is_silent && peer.next.is_none() && waited >= DIAL_INTERVAL {
            let dialled = self.endpoint.connect(
                now,
                self.dialer.config.clone(),
                self.socket.in_own_family(address),
                &self.dialer.name,
            );
            peer.next =
                dialled.ok().map(|(handle, connection)| self.connections.add(handle, connection, Remote::Dialled));
            peer.dialled = Some(now);
        }
        true
    }
}
