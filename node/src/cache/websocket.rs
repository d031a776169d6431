//! Players in browsers. Each binary message holds frames, as a datagram would.

use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::extract::State;
use axum::extract::ws::{CloseFrame, Message, WebSocket, WebSocketUpgrade, close_code};
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use axum::serve::ListenerExt;
use futures::{SinkExt, StreamExt};
use tokio::net::TcpListener;
use tokio::sync::{Semaphore, mpsc};
use tokio::time::timeout;
use vnet_wire::{Frame, MessageLimit};

use super::engine::{FromPlayer, Inputs};
use super::switchboard::{Caller, Line};

const CONNECTIONS: usize = 16_384;
/// Messages that wait for a player that is not reading. Later ones are dropped, and the protocol repeats what matters.
const BACKLOG: usize = 16;
const IDLE: Duration = Duration::from_secs(10);
const BUFFER_BYTES: usize = 2048;

pub(super) async fn run(listener: TcpListener, inputs: Inputs) {
    let listener = listener.tap_io(|stream| drop(stream.set_nodelay(true)));
    let router = Router::new().route("/v1/play", get(upgrade)).with_state((inputs, Semaphore::new(CONNECTIONS).into()));
    if let Err(error) = axum::serve(listener, router).await {
        tracing::error!(%error, "cannot serve WebSockets");
    }
}

async fn upgrade(State((inputs, seats)): State<(Inputs, Arc<Semaphore>)>, request: WebSocketUpgrade) -> Response {
    let Ok(seat) = seats.try_acquire_owned() else {
        return (StatusCode::SERVICE_UNAVAILABLE, "this node has too many connections\n").into_response();
    };
    let limit = MessageLimit::FromPlayer as usize;
    let request = request.max_message_size(limit).max_frame_size(limit).read_buffer_size(BUFFER_BYTES);
    request.on_upgrade(async move |socket| {
        serve(socket, inputs).await;
        drop(seat);
    })
}

async fn serve(socket: WebSocket, inputs: Inputs) {
    let (caller, (line, mut outgoing), (mut sink, mut stream)) =
        (Caller::new(), mpsc::channel(BACKLOG), socket.split());
    let _ = inputs.players.send(FromPlayer::Connected(caller, Line::Socket(line, Vec::new()))).await;
    let write = async {
        while let Some(bytes) = outgoing.recv().await
            && sink.send(Message::Binary(bytes)).await.is_ok()
        {}
        None
    };
    let read = async {
        loop {
            let frames = match timeout(IDLE, stream.next()).await.ok()?? {
                Ok(Message::Binary(bytes)) => {
                    Frame::decode_all(&bytes).map_err(|error| format!("malformed frame: {error}"))
                }
                Ok(Message::Text(_)) => Err("frames are binary".into()),
                Ok(_) => continue,
                Err(error) => Err(error.to_string()),
            };
            match frames {
                Ok(frames) => inputs.players.send(FromPlayer::Frames(caller, frames)).await.ok()?,
                Err(reason) => return Some(reason),
            }
        }
    };
    let refusal = tokio::select! {
        refusal = read => refusal,
        refusal = write => refusal,
    };
    let _ = inputs.players.send(FromPlayer::Gone(caller)).await;
    if let Some(reason) = refusal {
        // A close frame has room for 123 bytes of reason.
        let frame = CloseFrame { code: close_code::POLICY, reason: reason[..reason.floor_char_boundary(123)].into() };
        let _ = timeout(IDLE, sink.send(Message::Close(Some(frame)))).await;
    }
}
