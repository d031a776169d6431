//! A player's way to a node where UDP is blocked: the WebSocket that browsers use, under the namespace's own TLS.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use bytes::Bytes;
use futures::StreamExt;
use rustls::pki_types::ServerName;
use tokio::net::TcpStream;
use tokio::sync::{Notify, mpsc};
use tokio::time::timeout;
use tokio_rustls::TlsConnector;
use tokio_rustls::client::TlsStream;
use tokio_tungstenite::WebSocketStream;
use tokio_tungstenite::tungstenite::Message;

use crate::{Frame, FrameSink, Keyring, Subject, write_paced};

/// A node answers each keepalive, so a socket that brings nothing for this long is dead.
const SILENCE: Duration = Duration::from_secs(7);

pub struct WebSocket(Box<WebSocketStream<TlsStream<TcpStream>>>);

impl WebSocket {
    pub async fn dial(keyring: Keyring, to: SocketAddr) -> io::Result<Self> {
        let stream = TcpStream::connect(to).await?;
        stream.set_nodelay(true)?;
        let name = ServerName::try_from(Subject::Node.name(keyring.namespace())).map_err(io::Error::other)?;
        let stream = TlsConnector::from(Arc::new(keyring.dialing(&[b"http/1.1"]))).connect(name, stream).await?;
        let upgraded = tokio_tungstenite::client_async(format!("wss://{to}/v1/play?wire=2"), stream).await;
        Ok(Self(upgraded.map_err(io::Error::other)?.0.into()))
    }

    /// Carries frames both ways, until the socket fails or falls silent.
    pub(crate) async fn run(self, outgoing: mpsc::Receiver<(Instant, Bytes)>, sink: &impl FrameSink) {
        let (mut writer, mut reader) = self.0.split();
        let pongs = Notify::new();
        let write = write_paced(&mut writer, outgoing, &pongs, Message::Binary, Message::Ping(Bytes::new()));
        let read = async {
            while let Ok(Some(Ok(message))) = timeout(SILENCE, reader.next()).await {
                if message.is_pong() {
                    pongs.notify_one();
                }
                let bytes = if let Message::Binary(bytes) = message { bytes } else { Bytes::new() };
                let Ok(frames) = Frame::read(&bytes, None) else { break };
                if !sink.take(frames).await {
                    break;
                }
            }
        };
        tokio::select! {
            _ = write => {}
            () = read => {}
        }
    }
}
