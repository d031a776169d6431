//! A player's connection to one node, which is dialled again whenever it fails. It is QUIC wherever UDP gets through.

use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use bytes::Bytes;
use futures::future::select_ok;
use futures::{FutureExt, TryFutureExt};
use quinn::Connection;
use tokio::sync::{mpsc, watch};
use tokio::task::{AbortHandle, JoinSet};
use tokio::time::{Instant, sleep, sleep_until, timeout};

use crate::link::{FrameSink, Link, receive};
use crate::packer::Packer;
use crate::{Frame, WebSocket};

/// A connection is replaced after it has brought nothing back for this long, not even an acknowledgement. QUIC would
/// take far longer to give up on a node that has restarted, or to recover its pace after a partition.
pub(crate) const SILENCE: Duration = Duration::from_secs(1);
pub(crate) const DIAL_TIMEOUT: Duration = Duration::from_secs(2);
pub(crate) const DIAL_INTERVAL: Duration = Duration::from_millis(500);
/// After a failed attempt, QUIC has this long before a WebSocket is dialled too.
const HEAD_START: Duration = Duration::from_millis(500);
/// How often QUIC is tried while a WebSocket is in use.
const QUIC_RETRY: Duration = Duration::from_secs(10);
/// Frames that wait for a WebSocket. Later ones are dropped.
const WEBSOCKET_BACKLOG: usize = 16;

/// The two ways to reach one node.
pub trait Dial: Send + Sync + 'static {
    fn quic(&self) -> impl Future<Output = io::Result<Connection>> + Send;
    fn websocket(&self) -> impl Future<Output = io::Result<WebSocket>> + Send;
}

enum Dialled {
    Quic(Connection),
    WebSocket(WebSocket),
}

#[derive(Clone)]
enum Outlet {
    Quic(Link),
    WebSocket(mpsc::Sender<(std::time::Instant, Bytes)>),
}

pub struct Route {
    outlets: watch::Receiver<Option<Outlet>>,
    outlet: Option<Outlet>,
    packer: Packer,
    task: AbortHandle,
}

impl Route {
    /// Dials the node that is known by `address`, now and whenever the connection fails or falls silent. What comes
    /// back goes to `sink`.
    pub fn open(address: SocketAddr, dial: impl Dial, sink: impl FrameSink) -> Self {
        let (publish, outlets) = watch::channel(None);
        let task = tokio::spawn(maintain(address, dial, publish, sink)).abort_handle();
        Self { outlets, outlet: None, packer: Packer::default(), task }
    }

    /// Frames are dropped until the first connection is up.
    pub fn send(&mut self, frame: &Frame) {
        if self.outlets.has_changed().unwrap_or(false) {
            self.outlet = self.outlets.borrow_and_update().clone();
        }
        match &mut self.outlet {
            Some(Outlet::Quic(link)) => {
                self.packer.push(frame, link);
                self.packer.flush(link);
            }
            Some(Outlet::WebSocket(messages)) => {
                let _ = messages.try_send((Instant::now().into(), frame.encode_onto(Vec::new()).into()));
            }
            None => {}
        }
    }
}

impl Drop for Route {
    fn drop(&mut self) {
        self.task.abort();
    }
}

async fn in_time<T>(dial: impl Future<Output = io::Result<T>>) -> io::Result<T> {
    timeout(DIAL_TIMEOUT, dial).await?
}

async fn dial_either(dial: &impl Dial, may_fall_back: bool) -> io::Result<Dialled> {
    let quic = in_time(dial.quic()).map_ok(Dialled::Quic);
    if !may_fall_back {
        return quic.await;
    }
    let websocket = sleep(HEAD_START).then(|()| dial.websocket()).map_ok(Dialled::WebSocket);
    Ok(select_ok([quic.boxed(), in_time(websocket).boxed()]).await?.0)
}

async fn retry_quic(dial: &impl Dial) -> Connection {
    loop {
        sleep(QUIC_RETRY).await;
        if let Ok(connection) = in_time(dial.quic()).await {
            return connection;
        }
    }
}

async fn maintain(address: SocketAddr, dial: impl Dial, publish: watch::Sender<Option<Outlet>>, sink: impl FrameSink) {
    // The old connection stays in use until a new one is up, in case it was only a gap in the radio.
    let mut reader = JoinSet::new();
    let mut has_quic_failed = false;
    loop {
        let earliest_redial = Instant::now() + DIAL_INTERVAL;
        let connection = match dial_either(&dial, has_quic_failed).await {
            Ok(Dialled::Quic(connection)) => Some(connection),
            Ok(Dialled::WebSocket(socket)) => {
                tracing::info!(%address, "UDP gets no answer from a node, so play goes over a WebSocket");
                let (messages, outgoing) = mpsc::channel(WEBSOCKET_BACKLOG);
                publish.send_replace(Some(Outlet::WebSocket(messages)));
                tokio::select! {
                    () = socket.run(outgoing, &sink) => None,
                    connection = retry_quic(&dial) => Some(connection),
                }
            }
            Err(error) => {
                tracing::debug!(%address, %error, "cannot reach a node");
                None
            }
        };
        has_quic_failed = connection.is_none();
        if let Some(connection) = connection {
            reader.shutdown().await;
            let (incoming, sink) = (connection.clone(), sink.clone());
            reader.spawn(async move { receive(&incoming, &sink).await });
            publish.send_replace(Some(Outlet::Quic(Link::new(connection.clone()))));
            tokio::select! {
                error = connection.closed() => tracing::debug!(%address, %error, "lost a connection"),
                () = silence(&connection) => tracing::debug!(%address, "a connection fell silent"),
            }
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
