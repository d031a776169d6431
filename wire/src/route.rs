//! A player's connection to one node, which is dialled again whenever it fails.

use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use quinn::Connection;
use tokio::sync::watch;
use tokio::task::{AbortHandle, JoinSet};
use tokio::time::{Instant, sleep, sleep_until, timeout};

use crate::Frame;
use crate::link::{FrameSink, Link, receive};
use crate::packer::Packer;

/// A connection is replaced after it has brought nothing back for this long, not even an acknowledgement. QUIC would
/// take far longer to give up on a node that has restarted, or to recover its pace after a partition.
pub(crate) const SILENCE: Duration = Duration::from_secs(1);
pub(crate) const DIAL_TIMEOUT: Duration = Duration::from_secs(2);
pub(crate) const DIAL_INTERVAL: Duration = Duration::from_millis(500);

pub struct Route {
    connections: watch::Receiver<Option<Connection>>,
    link: Option<Link>,
    packer: Packer,
    task: AbortHandle,
}

impl Route {
    /// Dials the node that is known by `address`, now and whenever the connection fails or falls silent. What comes
    /// back goes to `sink`.
    pub fn open<F: Future<Output = io::Result<Connection>> + Send + 'static>(
        address: SocketAddr,
        dial: impl FnMut() -> F + Send + 'static,
        sink: impl FrameSink,
    ) -> Self {
        let (publish, connections) = watch::channel(None);
        Self {
            connections,
            link: None,
            packer: Packer::default(),
            task: tokio::spawn(maintain(address, dial, publish, sink)).abort_handle(),
        }
    }

    /// Frames are dropped until the first connection is up.
    pub fn send(&mut self, frame: &Frame) {
        if self.connections.has_changed().unwrap_or(false) {
            self.link = self.connections.borrow_and_update().clone().map(Link::new);
        }
        if let Some(link) = &mut self.link {
            self.packer.push(frame, link);
            self.packer.flush(link);
        }
    }
}

impl Drop for Route {
    fn drop(&mut self) {
        self.task.abort();
    }
}

async fn maintain<F: Future<Output = io::Result<Connection>>>(
    address: SocketAddr,
    mut dial: impl FnMut() -> F,
    publish: watch::Sender<Option<Connection>>,
    sink: impl FrameSink,
) {
    // The old connection stays in use until a new one is up, in case it was only a gap in the radio.
    let mut reader = JoinSet::new();
    loop {
        let earliest_redial = Instant::now() + DIAL_INTERVAL;
        match timeout(DIAL_TIMEOUT, dial()).await.unwrap_or_else(|elapsed| Err(elapsed.into())) {
            Ok(connection) => {
                reader.shutdown().await;
                let incoming = connection.clone();
                let sink = sink.clone();
                reader.spawn(async move { receive(&incoming, &sink).await });
                publish.send_replace(Some(connection.clone()));
                tokio::select! {
                    error = connection.closed() => tracing::debug!(%address, %error, "lost a connection"),
                    () = silence(&connection) => tracing::debug!(%address, "a connection fell silent"),
                }
            }
            Err(error) => tracing::debug!(%address, %error, "cannot reach a node"),
        }
        sleep_until(earliest_redial).await;
    }
}

/// Returns once frames have gone unanswered for [`SILENCE`].
async fn silence(connection: &Connection) {
    const CHECKS: u32 = 2;
    let mut answered = connection.stats();
    let mut unanswered_checks = 0;
    while unanswered_checks <= CHECKS {
        sleep(SILENCE / CHECKS).await;
        let stats = connection.stats();
        if stats.udp_rx.datagrams != answered.udp_rx.datagrams {
            answered = stats;
            unanswered_checks = 0;
        } else if stats.frame_tx.datagram != answered.frame_tx.datagram {
            unanswered_checks += 1;
        }
    }
}
