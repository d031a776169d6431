//! Packs frames into datagrams. A frame that is too large for a datagram goes alone on a stream.

use bytes::Bytes;

use crate::Frame;

/// The most large frames in flight on one connection, in each direction.
pub(crate) const OPEN_STREAMS: u32 = 16;

/// A connection. What it cannot send now it drops, and the protocol repeats what matters.
pub(crate) trait Carrier {
    /// How large a datagram may be.
    fn room(&mut self) -> usize;
    fn send_datagram(&mut self, bytes: Bytes);
    fn send_stream(&mut self, bytes: Bytes);
}

#[derive(Default)]
pub(crate) struct Packer {
    datagram: Vec<u8>,
    /// The largest datagram that the connection allowed when the first frame was added.
    room: usize,
}

impl Packer {
    /// The frame may wait to share a datagram until the next [`Self::flush`].
    pub(crate) fn push(&mut self, frame: &Frame, carrier: &mut impl Carrier) {
        let start = self.datagram.len();
        self.datagram = frame.encode_onto(std::mem::take(&mut self.datagram));
        if start == 0 || self.datagram.len() > self.room {
            self.room = carrier.room();
        }
        if self.datagram.len() > self.room {
            self.send(start, carrier);
        }
        if self.datagram.len() > self.room {
            carrier.send_stream(std::mem::take(&mut self.datagram).into());
        }
    }

    pub(crate) fn flush(&mut self, carrier: &mut impl Carrier) {
        self.send(self.datagram.len(), carrier);
    }

    /// Sends that many bytes from the front, and keeps the buffer.
    fn send(&mut self, length: usize, carrier: &mut impl Carrier) {
        if length > 0 {
            carrier.send_datagram(Bytes::copy_from_slice(&self.datagram[..length]));
            self.datagram.drain(..length);
        }
    }
}
