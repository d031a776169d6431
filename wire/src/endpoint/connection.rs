//! One of a node's connections: who is at the other end, and the frames that go each way.

use std::net::SocketAddr;
use std::time::Instant;

use bytes::Bytes;
use quinn::crypto::rustls::HandshakeData;
use quinn_proto::{Connection, Dir, Event, ReadError, StreamEvent, StreamId, VarInt};

use super::transport::Transport;
use super::{QuicConnectionId, Received};
use crate::Frame;
use crate::frame::VERSIONS;
use crate::limits::{ConnectionLimit, FrameRate, NODE_FRAME_BYTES, PLAYER_FRAME_BYTES, Permit};
use crate::packer::Packer;
use crate::quic::NODE_WINDOW;
use crate::timer_slack::SLACK;

pub(super) enum Remote {
    /// The remote end has dialled this node, and has yet to finish its handshake.
    Handshaking {
        _permit: Permit,
    },
    Player {
        _permit: Permit,
        rate: FrameRate,
    },
    Node(SocketAddr),
    /// A node that this node has dialled. It answers on a connection that it dials itself.
    Dialled,
    /// The connection is closing.
    Closing,
}

pub(super) struct ConnectionState {
    pub(super) id: QuicConnectionId,
    pub(super) remote: Remote,
    pub(super) transport: Transport,
    pub(super) packer: Packer,
    incoming: Vec<IncomingStream>,
    /// Whether the connection is in the endpoint's list of those that may have something to send.
    pub(super) is_dirty: bool,
    /// When the connection's QUIC timers must next run.
    pub(super) deadline: Option<Instant>,
    /// The connection's earliest entry in the endpoint's timer heap.
    pub(super) timer: Option<Instant>,
    /// Since when the connection has carried frames and brought nothing back.
    pub(super) unanswered: Option<Instant>,
}

/// A large frame that is being read.
struct IncomingStream {
    id: StreamId,
    bytes: Vec<u8>,
}

impl ConnectionState {
    pub(super) fn new(id: QuicConnectionId, connection: Connection, remote: Remote) -> Self {
        let transport = Transport::new(connection);
        Self {
            id,
            remote,
            transport,
            packer: Packer::default(),
            incoming: Vec::new(),
            is_dirty: false,
            deadline: None,
            timer: None,
            unanswered: None,
        }
    }

    pub(super) fn is_up(&self) -> bool {
        !self.transport.connection.is_handshaking() && !self.transport.connection.is_closed()
    }

    /// A player acknowledges late, and is acknowledged with the next update. So unless something waits to be sent,
    /// QUIC's own timers run later still.
    pub(super) fn next_deadline(&mut self) -> Option<Instant> {
        let is_lazy = matches!(self.remote, Remote::Player { .. }) && self.transport.is_nearly_idle();
        let deadline = self.transport.connection.poll_timeout()?;
        Some(if is_lazy { deadline + SLACK * 5 / 4 } else { deadline })
    }

    /// Ends the connection, and tells the other end why.
    pub(super) fn refuse(&mut self, now: Instant, reason: &str, received: &mut Vec<Received>) {
        self.transport.connection.close(now, VarInt::from_u32(1), Bytes::copy_from_slice(reason.as_bytes()));
        self.disconnect(received);
    }

    fn disconnect(&mut self, received: &mut Vec<Received>) {
        if let Remote::Player { .. } = std::mem::replace(&mut self.remote, Remote::Closing) {
            received.push(Received::Gone(self.id));
        }
        self.incoming = Vec::new();
        self.transport.drop_all();
    }

    /// Handles all the connection's pending QUIC events.
    pub(super) fn poll_events(&mut self, now: Instant, players: &ConnectionLimit, received: &mut Vec<Received>) {
        while let Some(event) = self.transport.connection.poll() {
            let result = match event {
                Event::Connected => self.admit(players, received).and_then(|()| self.read_datagrams(now, received)),
                Event::DatagramReceived => self.read_datagrams(now, received),
                Event::Stream(StreamEvent::Opened { .. }) => self.accept_streams(now, received),
                Event::Stream(StreamEvent::Readable { id }) => self.read_stream(now, id, received),
                other => {
                    match other {
                        Event::Stream(StreamEvent::Writable { id }) => self.transport.write(id),
                        Event::Stream(StreamEvent::Finished { id } | StreamEvent::Stopped { id, .. }) => {
                            self.transport.drop_stream(id)
                        }
                        Event::ConnectionLost { reason } => {
                            tracing::debug!(address = %self.transport.connection.remote_address(), %reason, "lost a connection");
                            self.disconnect(received);
                        }
                        _ => {}
                    }
                    Ok(())
                }
            };
            if let Err(reason) = result {
                self.refuse(now, &reason, received);
            }
        }
    }

    /// A remote end that has shown a node's certificate is a node, and any other is a player.
    fn admit(&mut self, players: &ConnectionLimit, received: &mut Vec<Received>) -> Result<(), String> {
        if !matches!(self.remote, Remote::Handshaking { .. }) {
            return Ok(());
        }
        let connection = &mut self.transport.connection;
        let address =
            SocketAddr::new(connection.remote_address().ip().to_canonical(), connection.remote_address().port());
        if connection.crypto_session().peer_identity().is_some() {
            connection.set_receive_window(NODE_WINDOW.into());
            self.remote = Remote::Node(address);
        } else {
            self.remote = Remote::Player { _permit: players.take(address.ip())?, rate: FrameRate::default() };
            self.transport.is_for_player = true;
            let handshake = connection.crypto_session().handshake_data();
            let protocol = handshake.and_then(|data| data.downcast::<HandshakeData>().ok()?.protocol);
            received
                .push(Received::Connected { id: self.id, takes_messages: protocol.as_deref() == Some(VERSIONS[0]) });
        }
        Ok(())
    }

    fn read_datagrams(&mut self, now: Instant, received: &mut Vec<Received>) -> Result<(), String> {
        while !matches!(self.remote, Remote::Handshaking { .. })
            && let Some(bytes) = self.transport.connection.datagrams().recv()
        {
            self.decode(now, &bytes, received)?;
        }
        Ok(())
    }

    fn accept_streams(&mut self, now: Instant, received: &mut Vec<Received>) -> Result<(), String> {
        while let Some(id) = self.transport.connection.streams().accept(Dir::Uni) {
            self.incoming.push(IncomingStream { id, bytes: Vec::new() });
            self.read_stream(now, id, received)?;
        }
        Ok(())
    }

    fn read_stream(&mut self, now: Instant, id: StreamId, received: &mut Vec<Received>) -> Result<(), String> {
        let Some(index) = self.incoming.iter().position(|stream| stream.id == id) else { return Ok(()) };
        let limit = if matches!(self.remote, Remote::Node(_)) { NODE_FRAME_BYTES } else { PLAYER_FRAME_BYTES };
        let mut stream = self.transport.connection.recv_stream(id);
        let bytes = &mut self.incoming[index].bytes;
        let Ok(mut chunks) = stream.read(true) else { return Ok(()) };
        let is_complete = loop {
            match chunks.next(usize::MAX) {
                Ok(Some(chunk)) if bytes.len() + chunk.bytes.len() <= limit => bytes.extend_from_slice(&chunk.bytes),
                Ok(Some(_)) => return Err(format!("a frame has at most {limit} bytes")),
                Ok(None) => break true,
                Err(ReadError::Reset(_)) => break false,
                Err(ReadError::Blocked) => return Ok(()),
            }
        };
        drop(chunks);
        // A stream that was given up still counts against the rate.
        let bytes = self.incoming.swap_remove(index).bytes;
        self.decode(now, if is_complete { &bytes } else { &[] }, received)
    }

    fn decode(&mut self, now: Instant, bytes: &[u8], received: &mut Vec<Received>) -> Result<(), String> {
        let before = received.len();
        let id = self.id;
        let result = match &mut self.remote {
            Remote::Player { rate, .. } => {
                Frame::read_each(bytes, Some((rate, now)), |frame| received.push(Received::Player(id, frame)))
            }
            Remote::Node(address) => {
                Frame::read_each(bytes, None, |frame| received.push(Received::Node(*address, frame)))
            }
            Remote::Handshaking { .. } | Remote::Dialled | Remote::Closing => Ok(()),
        };
        result.inspect_err(|_| received.truncate(before))
    }
}
