//! Players in browsers, and others whose UDP is blocked. Each binary message holds frames, as a datagram would.

use std::io;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use axum::Router;
use axum::extract::State;
use axum::extract::ws::{CloseFrame, Message, WebSocket, WebSocketUpgrade, close_code};
use axum::http::Uri;
use axum::response::Response;
use axum::routing::get;
use bytes::Bytes;
use futures::{SinkExt, StreamExt};
use tokio::net::TcpListener;
use tokio::sync::{Notify, mpsc, oneshot};
use tokio::time::timeout;
use tokio_stream::wrappers::ReceiverStream;
use vnet_hosting::ConnectionId;
use vnet_wire::limits::{FrameRate, PLAYER_FRAME_BYTES};
use vnet_wire::{Accepted, Acceptor, Frame, write_paced};

use super::egress::WebSocketWriter;
use super::engine::FromBrowser;

/// Messages that wait for a player that is not reading. Later ones are dropped, and the protocol repeats what matters.
const BACKLOG: usize = 16;
const IDLE: Duration = Duration::from_secs(10);
const BUFFER_BYTES: usize = 2048;

type Inputs = mpsc::Sender<FromBrowser>;

struct AcceptedStream(ReceiverStream<io::Result<Accepted>>);

impl axum::serve::Listener for AcceptedStream {
    type Io = Accepted;
    type Addr = ();

    async fn accept(&mut self) -> (Accepted, ()) {
        match self.0.next().await {
            Some(Ok(accepted)) => (accepted, ()),
            _ => std::future::pending().await,
        }
    }

    fn local_addr(&self) -> io::Result<()> {
        Ok(())
    }
}

pub(super) async fn run(acceptor: Acceptor, listener: TcpListener, inputs: Inputs) {
    let router = Router::new().route("/v1/play", get(upgrade)).with_state(inputs);
    if let Err(error) = axum::serve(AcceptedStream(acceptor.open(listener)), router).await {
        tracing::error!(%error, "cannot serve WebSockets");
    }
}

/// A client names the latest version of the wire that it speaks in the query, as in `?wire=2`. The default is 1.
async fn upgrade(State(inputs): State<Inputs>, uri: Uri, request: WebSocketUpgrade) -> Response {
    let version =
        uri.query().and_then(|query| query.split('&').find_map(|field| field.strip_prefix("wire=")?.parse().ok()));
    let takes_messages = version >= Some(2_u32);
    let request = request.max_message_size(PLAYER_FRAME_BYTES).max_frame_size(PLAYER_FRAME_BYTES);
    request.read_buffer_size(BUFFER_BYTES).on_upgrade(move |socket| serve(socket, takes_messages, inputs))
}

async fn serve(socket: WebSocket, takes_messages: bool, inputs: Inputs) {
    static SERIAL: AtomicU64 = AtomicU64::new(0);
    let connection = ConnectionId::WebSocket(SERIAL.fetch_add(1, Ordering::Relaxed));
    let (messages, outgoing) = mpsc::channel(BACKLOG);
    let (mut sink, mut stream) = socket.split();
    let (close, refused) = oneshot::channel();
    let mut rate = FrameRate::default();
    let writer = WebSocketWriter { messages, unsent: Vec::new(), close };
    let _ = inputs.send(FromBrowser::Connected { connection, takes_messages, writer }).await;
    let pongs = Notify::new();
    let write = write_paced(&mut sink, outgoing, &pongs, Message::Binary, Message::Ping(Bytes::new()));
    let read = async {
        loop {
            let frames = match timeout(IDLE, stream.next()).await.ok()?? {
                Ok(Message::Binary(bytes)) => Frame::read(&bytes, Some(&mut rate)),
                Ok(Message::Text(_)) => Err("frames are binary".into()),
                Ok(other) => {
                    if matches!(other, Message::Pong(_)) {
                        pongs.notify_one();
                    }
                    Frame::read(&[], Some(&mut rate))
                }
                Err(error) => Err(error.to_string()),
            };
            match frames {
                Ok(frames) => inputs.send(FromBrowser::Frames(connection, frames)).await.ok()?,
                Err(reason) => return Some(reason),
            }
        }
    };
    let refusal = tokio::select! {
        biased;
        Ok(reason) = refused => Some(reason.into()),
        _ = write => None,
        refusal = read => refusal,
    };
    let _ = inputs.send(FromBrowser::Gone(connection)).await;
    if let Some(reason) = refusal {
        // A close frame has room for 123 bytes of reason.
        let frame = CloseFrame { code: close_code::POLICY, reason: reason[..reason.floor_char_boundary(123)].into() };
        let _ = timeout(IDLE, sink.send(Message::Close(Some(frame)))).await;
    }
}
