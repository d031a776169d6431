//! A player's end of a connection to a node.

use std::sync::Arc;

use bytes::Bytes;
use quinn::{Connection, VarInt};
use tokio::sync::{Semaphore, mpsc};
use tokio::task::JoinSet;

use crate::Frame;
use crate::limits::NODE_FRAME_BYTES;
use crate::packer::{Carrier, OPEN_STREAMS};
use crate::quic::DATAGRAM_BUFFER;

/// Datagrams that wait for a slow uplink. More would only be stale when they left.
const BACKLOG_BYTES: usize = 1024;

#[derive(Clone)]
pub(crate) struct Link {
    connection: Connection,
    streams: Arc<Semaphore>,
}

impl Link {
    pub(crate) fn new(connection: Connection) -> Self {
        Self { connection, streams: Arc::new(Semaphore::new(OPEN_STREAMS as usize)) }
    }
}

impl Carrier for Link {
    fn room(&mut self) -> usize {
        self.connection.max_datagram_size().unwrap_or(0)
    }

    fn send_datagram(&mut self, bytes: Bytes) {
        if self.connection.datagram_send_buffer_space() + BACKLOG_BYTES < DATAGRAM_BUFFER {
            tracing::trace!("dropped a datagram, since earlier ones have yet to leave");
        } else if let Err(error) = self.connection.send_datagram(bytes) {
            tracing::trace!(%error, "dropped a datagram");
        }
    }

    fn send_stream(&mut self, bytes: Bytes) {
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

/// Where the frames go that a connection brings.
pub trait FrameSink: Clone + Send + Sync + 'static {
    /// Says whether it wants more.
    fn take(&self, frames: Vec<Frame>) -> impl Future<Output = bool> + Send;
}

impl FrameSink for mpsc::Sender<Vec<Frame>> {
    async fn take(&self, frames: Vec<Frame>) -> bool {
        self.send(frames).await.is_ok()
    }
}

/// Passes on the frames of each datagram or stream, until the connection ends. A bad message ends it, with the reason.
pub(crate) async fn receive(connection: &Connection, sink: &impl FrameSink) {
    let mut streams = JoinSet::new();
    let mut next_stream = Box::pin(connection.accept_uni());
    loop {
        let bytes = tokio::select! {
            datagram = connection.read_datagram() => match datagram {
                Ok(bytes) => bytes,
                Err(_) => return,
            },
            stream = &mut next_stream => {
                let Ok(mut stream) = stream else { return };
                streams.spawn(async move { stream.read_to_end(NODE_FRAME_BYTES).await });
                next_stream.set(connection.accept_uni());
                continue;
            }
            Some(Ok(read)) = streams.join_next() => read.unwrap_or_default().into(),
        };
        let frames = match Frame::read(&bytes, None) {
            Ok(frames) => frames,
            Err(reason) => return connection.close(VarInt::from_u32(1), reason.as_bytes()),
        };
        if !sink.take(frames).await {
            return;
        }
    }
}
