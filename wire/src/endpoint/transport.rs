//! Handing frames to one QUIC connection. QUIC would queue whatever its window does not admit, and send it however old.
//! So while it is backed up, frames wait here instead, and those that grow stale are dropped.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use bytes::Bytes;
use quinn_proto::{Connection, Dir, StreamId, VarInt, WriteError};

use crate::congestion::STALE;
use crate::packer::{Carrier, OPEN_STREAMS};
use crate::quic::DATAGRAM_BUFFER;

/// A player's frame of up to this size, such as a crowd's neighbor delta, is replaced by the next one as a datagram is.
const REPLACEABLE_BYTES: usize = 4096;
const STALE_FOR_NODES: Duration = Duration::from_millis(500);

pub(super) struct Transport {
    pub(super) is_for_player: bool,
    pub(super) connection: Connection,
    /// The large frames that have not been acknowledged.
    outgoing: Vec<OutgoingStream>,
    /// The room for datagrams that QUIC has while it holds none.
    capacity: usize,
    /// Some datagrams did not leave at the last attempt.
    is_backed_up: bool,
    waiting: VecDeque<Waiting>,
    waiting_bytes: usize,
    /// The stream of a frame that had to wait. QUIC sends datagrams first, so none follows until this has arrived.
    awaited: Option<StreamId>,
}

struct Waiting {
    since: Instant,
    bytes: Bytes,
    needs_stream: bool,
}

struct OutgoingStream {
    id: StreamId,
    unwritten: Bytes,
    is_replaceable: bool,
}

impl Carrier for Transport {
    fn room(&mut self) -> usize {
        self.connection.datagrams().max_size().unwrap_or(0)
    }

    fn send_datagram(&mut self, bytes: Bytes) {
        if self.is_backed_up { self.hold(bytes, false) } else { drop(self.connection.datagrams().send(bytes, true)) }
    }

    fn send_stream(&mut self, bytes: Bytes) {
        if self.is_backed_up && self.is_for_player && bytes.len() <= REPLACEABLE_BYTES {
            self.hold(bytes, true);
        } else {
            self.open_stream(bytes);
        }
    }
}

impl Transport {
    pub(super) fn new(mut connection: Connection) -> Self {
        let capacity = connection.datagrams().send_buffer_space();
        Self {
            is_for_player: false,
            awaited: None,
            connection,
            capacity,
            outgoing: Vec::new(),
            is_backed_up: false,
            waiting: VecDeque::new(),
            waiting_bytes: 0,
        }
    }

    fn hold(&mut self, bytes: Bytes, needs_stream: bool) {
        if self.waiting_bytes < DATAGRAM_BUFFER {
            self.waiting_bytes += bytes.len();
            self.waiting.push_back(Waiting { since: Instant::now(), bytes, needs_stream });
        }
    }

    fn open_stream(&mut self, bytes: Bytes) -> Option<StreamId> {
        let has_room = self.outgoing.len() < OPEN_STREAMS as usize;
        let id = has_room.then(|| self.connection.streams().open(Dir::Uni))??;
        self.outgoing.push(OutgoingStream { id, is_replaceable: bytes.len() <= REPLACEABLE_BYTES, unwritten: bytes });
        self.write(id);
        Some(id)
    }

    /// Call it when QUIC has sent all that it may. Says whether QUIC may have more to send now.
    pub(super) fn refill(&mut self, now: Instant) -> bool {
        let stale_after = if self.is_for_player { STALE } else { STALE_FOR_NODES };
        while let Some(stale) = self.waiting.pop_front_if(|waiting| now > waiting.since + stale_after) {
            self.waiting_bytes -= stale.bytes.len();
        }
        self.is_backed_up = self.queued() > 0 || self.awaited.is_some();
        if self.is_backed_up {
            return false;
        }
        // A player's largest frames have the neighbors, whom no other replica reports.
        let largest = || (0..self.waiting.len()).max_by_key(|index| self.waiting[*index].bytes.len());
        let index = self.is_for_player.then(largest).flatten().unwrap_or(0);
        let Some(Waiting { bytes, needs_stream, .. }) = self.waiting.remove(index) else { return false };
        self.waiting_bytes -= bytes.len();
        if needs_stream {
            while let Some(older) = self.outgoing.iter().find(|stream| stream.is_replaceable) {
                self.drop_stream(older.id);
            }
            self.awaited = self.open_stream(bytes);
        } else {
            let _ = self.connection.datagrams().send(bytes, true);
        }
        true
    }

    /// Whether hardly anything waits to be sent or acknowledged.
    pub(super) fn is_nearly_idle(&mut self) -> bool {
        self.outgoing.is_empty() && self.waiting.is_empty() && self.queued() < 256
    }

    pub(super) fn write(&mut self, id: StreamId) {
        let Some(OutgoingStream { unwritten, .. }) =
            self.outgoing.iter_mut().find(|stream| stream.id == id && !stream.unwritten.is_empty())
        else {
            return;
        };
        let mut stream = self.connection.send_stream(id);
        while !unwritten.is_empty() {
            match stream.write_chunks(std::slice::from_mut(unwritten)) {
                Ok(_) => {}
                Err(WriteError::Blocked) => return,
                Err(_) => return self.drop_stream(id),
            }
        }
        let _ = stream.finish();
    }

    pub(super) fn drop_stream(&mut self, id: StreamId) {
        let _ = self.connection.send_stream(id).reset(VarInt::from_u32(0));
        self.outgoing.retain(|stream| stream.id != id);
        self.awaited.take_if(|awaited| *awaited == id);
    }

    pub(super) fn drop_all(&mut self) {
        (self.outgoing, self.waiting, self.waiting_bytes, self.awaited) = Default::default();
    }

    /// The bytes of datagrams that QUIC holds.
    pub(super) fn queued(&mut self) -> usize {
        self.capacity.saturating_sub(self.connection.datagrams().send_buffer_space())
    }
}
