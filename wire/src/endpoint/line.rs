//! One of a node's connections: who is at the other end, and the frames that go each way.

use std::net::SocketAddr;
use std::time::Instant;

use bytes::Bytes;
use quinn_proto::{Connection, Dir, Event, ReadError, StreamEvent, StreamId, VarInt, WriteError};

use super::{QuicConnectionId, Received};
use crate::Frame;
use crate::limits::{ConnectionLimit, FrameRate, NODE_FRAME_BYTES, PLAYER_FRAME_BYTES, Permit};
use crate::packer::{Carrier, OPEN_STREAMS, Packer};
use crate::quic::{DATAGRAM_BUFFER, NODE_WINDOW};
use crate::timer_slack::SLACK;

pub(super) enum Party {
    /// It has yet to finish its handshake.
    Caller {
        _permit: Permit,
    },
    Player {
        _permit: Permit,
        rate: FrameRate,
    },
    Node(SocketAddr),
    /// A node that this one has dialled. It answers on a line of its own.
    Dialled,
    /// The connection is closing.
    Nobody,
}

pub(super) struct Line {
    pub(super) id: QuicConnectionId,
    pub(super) party: Party,
    pub(super) wire: Wire,
    pub(super) packer: Packer,
    /// Large frames, as far as they have come.
    incoming: Vec<(StreamId, Vec<u8>)>,
    /// It is among those that are to be seen to.
    pub(super) is_listed: bool,
    /// When its timers are next to be run, and its earliest entry among the exchange's.
    pub(super) wake: Option<Instant>,
    pub(super) alarm: Option<Instant>,
    /// Since when it has carried frames and brought nothing back.
    pub(super) unanswered: Option<Instant>,
}

pub(super) struct Wire {
    pub(super) connection: Connection,
    /// What is left to write of each large frame that has not been acknowledged.
    outgoing: Vec<(StreamId, Bytes)>,
}

impl Carrier for Wire {
    fn room(&mut self) -> usize {
        self.connection.datagrams().max_size().unwrap_or(0)
    }

    fn send_datagram(&mut self, bytes: Bytes) {
        let _ = self.connection.datagrams().send(bytes, true);
    }

    fn send_stream(&mut self, bytes: Bytes) {
        if self.outgoing.len() < OPEN_STREAMS as usize
            && let Some(stream) = self.connection.streams().open(Dir::Uni)
        {
            self.outgoing.push((stream, bytes));
            self.write(stream);
        }
    }
}

impl Wire {
    fn write(&mut self, id: StreamId) {
        let Some((_, left)) = self.outgoing.iter_mut().find(|(own, left)| *own == id && !left.is_empty()) else {
            return;
        };
        let mut stream = self.connection.send_stream(id);
        while !left.is_empty() {
            match stream.write_chunks(std::slice::from_mut(left)) {
                Ok(_) => {}
                Err(WriteError::Blocked) => return,
                Err(_) => return self.give_up(id),
            }
        }
        let _ = stream.finish();
    }

    fn give_up(&mut self, id: StreamId) {
        let _ = self.connection.send_stream(id).reset(VarInt::from_u32(0));
        self.outgoing.retain(|(own, _)| *own != id);
    }

    /// The bytes of datagrams that have not left.
    pub(super) fn queued(&mut self) -> usize {
        DATAGRAM_BUFFER.saturating_sub(self.connection.datagrams().send_buffer_space())
    }
}

impl Line {
    pub(super) fn new(id: QuicConnectionId, connection: Connection, party: Party) -> Self {
        let (packer, incoming, is_listed, wake, alarm, unanswered) = Default::default();
        let wire = Wire { connection, outgoing: Vec::new() };
        Self { id, party, wire, packer, incoming, is_listed, wake, alarm, unanswered }
    }

    pub(super) fn is_up(&self) -> bool {
        !self.wire.connection.is_handshaking() && !self.wire.connection.is_closed()
    }

    /// A player acknowledges late, and is acknowledged with the next update. So unless something waits to be sent,
    /// QUIC's own timers run later still.
    pub(super) fn next_wake(&mut self) -> Option<Instant> {
        let is_lazy =
            matches!(self.party, Party::Player { .. }) && self.wire.outgoing.is_empty() && self.wire.queued() < 256;
        let deadline = self.wire.connection.poll_timeout()?;
        Some(if is_lazy { deadline + SLACK * 5 / 4 } else { deadline })
    }

    /// Ends the connection, and tells the other end why.
    pub(super) fn refuse(&mut self, now: Instant, reason: &str, heard: &mut Vec<Received>) {
        self.wire.connection.close(now, VarInt::from_u32(1), Bytes::copy_from_slice(reason.as_bytes()));
        self.part(heard);
    }

    fn part(&mut self, heard: &mut Vec<Received>) {
        if let Party::Player { .. } = std::mem::replace(&mut self.party, Party::Nobody) {
            heard.push(Received::Gone(self.id));
        }
        (self.incoming, self.wire.outgoing) = Default::default();
    }

    /// Takes in whatever the connection has to tell.
    pub(super) fn listen(&mut self, now: Instant, players: &ConnectionLimit, heard: &mut Vec<Received>) {
        while let Some(event) = self.wire.connection.poll() {
            let result = match event {
                Event::Connected => self.admit(players, heard).and_then(|()| self.read_datagrams(now, heard)),
                Event::DatagramReceived => self.read_datagrams(now, heard),
                Event::Stream(StreamEvent::Opened { .. }) => self.accept_streams(now, heard),
                Event::Stream(StreamEvent::Readable { id }) => self.read_stream(now, id, heard),
                other => {
                    match other {
                        Event::Stream(StreamEvent::Writable { id }) => self.wire.write(id),
                        Event::Stream(StreamEvent::Finished { id } | StreamEvent::Stopped { id, .. }) => {
                            self.wire.give_up(id)
                        }
                        Event::ConnectionLost { reason } => {
                            tracing::debug!(address = %self.wire.connection.remote_address(), %reason, "lost a connection");
                            self.part(heard);
                        }
                        _ => {}
                    }
                    Ok(())
                }
            };
            if let Err(reason) = result {
                self.refuse(now, &reason, heard);
            }
        }
    }

    /// A caller that has shown a node's certificate is a node, and anyone else a player.
    fn admit(&mut self, players: &ConnectionLimit, heard: &mut Vec<Received>) -> Result<(), String> {
        let (connection, Party::Caller { .. }) = (&mut self.wire.connection, &self.party) else { return Ok(()) };
        let address =
            SocketAddr::new(connection.remote_address().ip().to_canonical(), connection.remote_address().port());
        if connection.crypto_session().peer_identity().is_some() {
            connection.set_receive_window(NODE_WINDOW.into());
            self.party = Party::Node(address);
        } else {
            self.party = Party::Player { _permit: players.take(address.ip())?, rate: FrameRate::default() };
            heard.push(Received::Connected(self.id));
        }
        Ok(())
    }

    fn read_datagrams(&mut self, now: Instant, heard: &mut Vec<Received>) -> Result<(), String> {
        while !matches!(self.party, Party::Caller { .. })
            && let Some(bytes) = self.wire.connection.datagrams().recv()
        {
            self.decode(now, &bytes, heard)?;
        }
        Ok(())
    }

    fn accept_streams(&mut self, now: Instant, heard: &mut Vec<Received>) -> Result<(), String> {
        while let Some(id) = self.wire.connection.streams().accept(Dir::Uni) {
            self.incoming.push((id, Vec::new()));
            self.read_stream(now, id, heard)?;
        }
        Ok(())
    }

    fn read_stream(&mut self, now: Instant, id: StreamId, heard: &mut Vec<Received>) -> Result<(), String> {
        let Some(index) = self.incoming.iter().position(|(own, _)| *own == id) else { return Ok(()) };
        let limit = if matches!(self.party, Party::Node(_)) { NODE_FRAME_BYTES } else { PLAYER_FRAME_BYTES };
        let (mut stream, bytes) = (self.wire.connection.recv_stream(id), &mut self.incoming[index].1);
        let Ok(mut chunks) = stream.read(true) else { return Ok(()) };
        let is_whole = loop {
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
        let (_, bytes) = self.incoming.swap_remove(index);
        self.decode(now, if is_whole { &bytes } else { &[] }, heard)
    }

    fn decode(&mut self, now: Instant, bytes: &[u8], heard: &mut Vec<Received>) -> Result<(), String> {
        let (before, id) = (heard.len(), self.id);
        let result = match &mut self.party {
            Party::Player { rate, .. } => {
                Frame::read_each(bytes, Some((rate, now)), |frame| heard.push(Received::Player(id, frame)))
            }
            Party::Node(address) => Frame::read_each(bytes, None, |frame| heard.push(Received::Node(*address, frame))),
            Party::Caller { .. } | Party::Dialled | Party::Nobody => Ok(()),
        };
        result.inspect_err(|_| heard.truncate(before))
    }
}
