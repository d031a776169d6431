//! QUIC set-up. Everyone checks a node's certificate, and nodes also show theirs when they dial.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use quinn::crypto::rustls::{QuicClientConfig, QuicServerConfig};
use quinn::{ClientConfig, Connection, Endpoint, ServerConfig, TransportConfig, VarInt};

use crate::congestion::DelayLimitedCubic;
use crate::frame::VERSIONS;
use crate::packer::OPEN_STREAMS;
use crate::{Keyring, Subject};

/// How many bytes of unread streams a node, and a player, can make the other end hold.
pub(crate) const NODE_WINDOW: u32 = 1024 * 1024;
const PLAYER_WINDOW: u32 = 64 * 1024;
pub(crate) const DATAGRAM_BUFFER: usize = 256 * 1024;

/// Dials the nodes of one namespace.
#[derive(Clone)]
pub struct Dialer {
    pub(crate) config: ClientConfig,
    pub(crate) name: Arc<str>,
}

impl Dialer {
    pub fn new(keyring: &Keyring) -> Self {
        Self::with(keyring, transport(NODE_WINDOW))
    }

    /// A player's uplink may be slow, and have a long queue.
    pub fn for_player(keyring: &Keyring) -> Self {
        let mut transport = transport(NODE_WINDOW);
        transport.congestion_controller_factory(Arc::new(DelayLimitedCubic));
        Self::with(keyring, transport)
    }

    fn with(keyring: &Keyring, transport: TransportConfig) -> Self {
        let tls = QuicClientConfig::try_from(keyring.dialing(&VERSIONS)).expect("ring has QUIC's first cipher");
        let mut config = ClientConfig::new(Arc::new(tls));
        config.transport_config(transport.into());
        Self { config, name: Subject::Node.name(keyring.namespace()).into() }
    }

    pub async fn dial(self, from: Endpoint, to: SocketAddr) -> io::Result<Connection> {
        Ok(from.connect_with(self.config, to, &self.name).map_err(io::Error::other)?.await?)
    }
}

pub(crate) fn listening(keyring: &Keyring) -> ServerConfig {
    let tls = QuicServerConfig::try_from(keyring.listening(&VERSIONS)).expect("ring has QUIC's first cipher");
    let mut server = ServerConfig::with_crypto(Arc::new(tls));
    // A node sends to other nodes only on connections that it has dialled.
    let mut transport = transport(PLAYER_WINDOW);
    transport.congestion_controller_factory(Arc::new(DelayLimitedCubic));
    server.transport_config(transport.into());
    server
}

fn transport(window: u32) -> TransportConfig {
    // An acknowledgement can then ride on the next cycle's datagram, and needs no packet of its own.
    let mut acknowledgements = quinn::AckFrequencyConfig::default();
    acknowledgements.ack_eliciting_threshold(VarInt::from_u32(8)).max_ack_delay(Some(Duration::from_millis(100)));
    let mut transport = TransportConfig::default();
    transport
        .max_idle_timeout(Some(VarInt::from_u32(10_000).into()))
        .initial_rtt(Duration::from_millis(50))
        .ack_frequency_config(Some(acknowledgements))
        .max_concurrent_bidi_streams(VarInt::from_u32(0))
        .max_concurrent_uni_streams(VarInt::from_u32(OPEN_STREAMS))
        .receive_window(VarInt::from_u32(window))
        // When these are full the oldest datagrams go, which newer ones have replaced anyway.
        .datagram_send_buffer_size(DATAGRAM_BUFFER)
        .datagram_receive_buffer_size(Some(DATAGRAM_BUFFER));
    transport
}
