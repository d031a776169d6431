//! A node's lines to other nodes, which are dialled on first use and mend themselves.

use std::net::SocketAddr;
use std::time::{Duration, Instant};

use super::line::Party;
use super::{QuicConnectionId, QuicEndpoint};
use crate::Frame;
use crate::route::{DIAL_INTERVAL, DIAL_TIMEOUT, SILENCE};

/// A trunk that has carried nothing for this long is closed, just before QUIC would give it up.
const UNUSED: Duration = Duration::from_secs(9);
/// Frames that wait for a first connection.
const WAITING: usize = 64;
/// With this much queued, it is sent without waiting for more.
const FULL_BYTES: usize = 48 * 1024;

pub(super) struct Trunk {
    line: Option<QuicConnectionId>,
    /// The old line stays in use until this one is up, in case it was only a gap.
    next: Option<QuicConnectionId>,
    dialled: Option<Instant>,
    used: Instant,
    waiting: Vec<Frame>,
}

impl QuicEndpoint {
    /// The frame waits for [`Self::flush_nodes`].
    pub fn send_to_node(&mut self, now: Instant, address: SocketAddr, frame: Frame) {
        let index = self.trunks.iter().position(|(own, _)| *own == address).unwrap_or_else(|| {
            self.trunks
                .push((address, Trunk { line: None, next: None, dialled: None, used: now, waiting: Vec::new() }));
            self.trunks.len() - 1
        });
        let trunk = &mut self.trunks[index].1;
        trunk.used = now;
        match trunk.line.and_then(|id| self.lines.get(id)) {
            Some(line) => {
                line.packer.push(&frame, &mut line.wire);
                line.unanswered.get_or_insert(now);
                if line.wire.queued() > FULL_BYTES {
                    let id = line.id;
                    self.lines.list(id);
                }
            }
            None => {
                trunk.waiting.extend((trunk.waiting.len() < WAITING).then_some(frame));
                self.is_dialling |= trunk.dialled.is_none();
            }
        }
    }

    /// Has the next [`Self::flush`] send what waits for other nodes.
    pub fn flush_nodes(&mut self) {
        self.trunks.iter().filter_map(|(_, trunk)| trunk.line).for_each(|id| self.lines.list(id));
    }

    pub(super) fn mend_trunks(&mut self, now: Instant) {
        let mut trunks = std::mem::take(&mut self.trunks);
        trunks.retain_mut(|(address, trunk)| self.mend(now, *address, trunk));
        self.trunks = trunks;
    }

    /// Says whether it is still of use.
    fn mend(&mut self, now: Instant, address: SocketAddr, trunk: &mut Trunk) -> bool {
        let waited = trunk.dialled.map_or(Duration::MAX, |dialled| now - dialled);
        if now - trunk.used > UNUSED {
            [trunk.line, trunk.next].into_iter().flatten().for_each(|id| self.refuse(now, id, "it is not needed"));
            return false;
        } else if let Some(next) = trunk.next.and_then(|id| self.lines.get(id)).filter(|next| next.is_up()) {
            let id = next.id;
            trunk.waiting.drain(..).for_each(|frame| next.packer.push(&frame, &mut next.wire));
            self.lines.list(id);
            std::mem::replace(&mut trunk.line, trunk.next.take())
                .into_iter()
                .for_each(|old| self.refuse(now, old, "it is replaced"));
        } else if let Some(failed) = trunk.next.take_if(|id| {
            waited > DIAL_TIMEOUT || self.lines.get(*id).is_none_or(|next| matches!(next.party, Party::Nobody))
        }) {
            tracing::debug!(%address, "cannot reach a node");
            trunk.waiting.clear();
            self.refuse(now, failed, "it does not answer");
        }
        trunk.line.take_if(|id| self.lines.get(*id).is_none_or(|line| !line.is_up()));
        let line = trunk.line.and_then(|id| self.lines.get(id));
        let is_silent = line.is_none_or(|line| line.unanswered.is_some_and(|since| now - since > SILENCE));
        if is_silent && trunk.next.is_none() && waited >= DIAL_INTERVAL {
            let dialled =
                self.endpoint.connect(now, self.dialer.config.clone(), self.socket.spell(address), &self.dialer.name);
            trunk.next = dialled.ok().map(|(handle, connection)| self.lines.add(handle, connection, Party::Dialled));
            trunk.dialled = Some(now);
        }
        true
    }
}
