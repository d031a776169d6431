//! Frames over one QUIC connection: packed into datagrams, or alone on a stream when one is too large for that.
//!
//! Nothing here waits for the other end. What cannot be sent now is dropped, and the protocol repeats what matters.

use std::sync::Arc;

use bytes::Bytes;
use quinn::{Connection, VarInt};
use tokio::sync::{Semaphore, mpsc};
use tokio::task::JoinSet;

use crate::Frame;
use crate::limits::{FrameRate, NODE_FRAME_BYTES, PLAYER_FRAME_BYTES};

/// Large frames on their way over one connection, in each direction.
pub(crate) const OPEN_STREAMS: u32 = 16;

/// Who is at the other end, and so which limits hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Party {
    Player,
    Node,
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

    pub fn refuse(&self, reason: &str) {
        refuse(&self.connection, reason);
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

/// Ends a connection, and tells the other end why.
pub fn refuse(connection: &Connection, reason: &str) {
    connection.close(VarInt::from_u32(1), reason.as_bytes());
}

/// Passes on the frames of each datagram or stream, until the connection ends. A bad message ends it, with the reason.
pub async fn receive<T>(connection: &Connection, from: Party, sink: &mpsc::Sender<T>, label: impl Fn(Vec<Frame>) -> T) {
    let limit = if from == Party::Player { PLAYER_FRAME_BYTES } else { NODE_FRAME_BYTES };
    let (mut streams, mut rate) = (JoinSet::new(), (from == Party::Player).then(FrameRate::default));
    loop {
        let bytes = tokio::select! {
            datagram = connection.read_datagram() => match datagram {
                Ok(bytes) => bytes,
                Err(_) => return,
            },
            Ok(mut stream) = connection.accept_uni() => {
                streams.spawn(async move { stream.read_to_end(limit).await });
                continue;
            }
            Some(Ok(read)) = streams.join_next() => match read {
                Ok(bytes) => bytes.into(),
                Err(quinn::ReadToEndError::TooLong) => return refuse(connection, &format!("a frame has at most {limit} bytes")),
                // A stream that was given up still counts against the rate.
                Err(quinn::ReadToEndError::Read(_)) => Bytes::new(),
            },
        };
        let frames = match Frame::read(&bytes, rate.as_mut()) {
            Ok(frames) => frames,
            Err(reason) => return refuse(connection, &reason),
        };
        if sink.send(label(frames)).await.is_err() {
            return;
        }
    }
}
