//! Frames over one QUIC connection: packed into datagrams, or alone on a stream when one is too large for that.
//!
//! Nothing here waits for the other end. What cannot be sent now is dropped, and the protocol repeats what matters.

use std::sync::Arc;

use bytes::Bytes;
use quinn::{Connection, VarInt};
use tokio::sync::{Semaphore, mpsc};
use tokio::task::JoinSet;

use crate::Frame;

/// Large frames on their way over one connection, in each direction.
pub(crate) const OPEN_STREAMS: u32 = 16;

/// The largest frame that is accepted on a stream.
#[derive(Clone, Copy, Debug)]
pub enum MessageLimit {
    /// A window of operations.
    FromPlayer = 16 * 1024,
    /// A full tentative window from a full set of sessions, or a snapshot.
    FromNode = 32 * 1024 * 1024,
}

/// The sending half of a connection.
pub struct Link {
    connection: Connection,
    datagram: Vec<u8>,
    /// How large a datagram may be, as of the first frame in this one.
    room: usize,
    streams: Arc<Semaphore>,
}

impl Link {
    pub fn new(connection: Connection) -> Self {
        Self { connection, datagram: Vec::new(), room: 0, streams: Arc::new(Semaphore::new(OPEN_STREAMS as usize)) }
    }

    /// Adds a frame. It may wait for company until the next [`Self::flush`].
    pub fn push(&mut self, frame: &Frame) {
        let start = self.datagram.len();
        self.datagram = frame.encode_onto(std::mem::take(&mut self.datagram));
        if start == 0 || self.datagram.len() > self.room {
            self.room = self.connection.max_datagram_size().unwrap_or(0);
        }
        if self.datagram.len() > self.room {
            self.send(start);
        }
        if self.datagram.len() > self.room {
            let large = std::mem::take(&mut self.datagram);
            self.stream(large);
        }
    }

    pub fn flush(&mut self) {
        self.send(self.datagram.len());
    }

    /// Sends that many bytes from the front, and keeps the buffer.
    fn send(&mut self, length: usize) {
        if length > 0
            && let Err(error) = self.connection.send_datagram(Bytes::copy_from_slice(&self.datagram[..length]))
        {
            tracing::trace!(%error, "dropped a datagram");
        }
        self.datagram.drain(..length);
    }

    fn stream(&self, bytes: Vec<u8>) {
        let Ok(permit) = self.streams.clone().try_acquire_owned() else { return };
        let connection = self.connection.clone();
        tokio::spawn(async move {
            if let Ok(mut stream) = connection.open_uni().await
                && stream.write_all(&bytes).await.is_ok()
                && stream.finish().is_ok()
            {
                let _ = stream.stopped().await;
            }
            drop(permit);
        });
    }
}

/// Passes on the frames of each datagram or stream, until the connection ends. A bad message ends it, with the reason.
pub async fn receive<T>(
    connection: &Connection,
    limit: MessageLimit,
    sink: &mpsc::Sender<T>,
    label: impl Fn(Vec<Frame>) -> T,
) {
    let refuse = |reason: String| connection.close(VarInt::from_u32(1), reason.as_bytes());
    let mut streams = JoinSet::new();
    loop {
        let frames = tokio::select! {
            datagram = connection.read_datagram() => match datagram {
                Ok(bytes) => Frame::decode_all(&bytes),
                Err(_) => return,
            },
            Ok(mut stream) = connection.accept_uni() => {
                streams.spawn(async move { stream.read_to_end(limit as usize).await });
                continue;
            }
            Some(Ok(read)) = streams.join_next() => match read {
                Ok(bytes) => Frame::decode_all(&bytes),
                Err(quinn::ReadToEndError::TooLong) => return refuse(format!("a frame has at most {} bytes", limit as usize)),
                Err(quinn::ReadToEndError::Read(_)) => continue,
            },
        };
        let frames = match frames {
            Ok(frames) => frames,
            Err(error) => return refuse(format!("malformed frame: {error}")),
        };
        if sink.send(label(frames)).await.is_err() {
            return;
        }
    }
}
