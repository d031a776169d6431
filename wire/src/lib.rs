//! What crosses the network. Play travels as [`Frame`]s over QUIC, and control and content as the gRPC services in
//! [`proto`].

mod acceptor;
mod answers;
mod channel;
mod congestion;
mod convert;
mod endpoint;
mod frame;
pub mod limits;
mod link;
mod names;
mod overview;
mod pacing;
mod packer;
mod pass;
mod quic;
mod resolver;
mod rooms;
mod route;
mod storage;
mod timer_slack;
mod tls;
mod transfers;
mod websocket;

pub use acceptor::{Accepted, Acceptor, RemotePeer, bind_everywhere, listen};
pub use answers::{ANSWER_BYTES, take_fitting};
pub use channel::{
    Authorized, Bearer, has_path, is_exposed, is_transient, public_channel, rendezvous_channel, rendezvous_endpoint,
    retry_after, with_keepalive, with_retry_after,
};
pub use convert::BadMessage;
pub use endpoint::{QuicConnectionId, QuicEndpoint, Received, Traffic};
pub use frame::Frame;
pub use link::FrameSink;
pub use names::node_number;
pub use overview::{KEPT_EVENTS, KEPT_LINES, Watcher};
pub use pacing::write_paced;
pub use pass::{Holder, Pass};
pub use quic::Dialer;
pub use resolver::{assume_address, resolve};
pub use rooms::session_key;
pub use route::{Dial, Route};
pub use storage::{STORAGE_MESSAGE_BYTES, StorageNodes, storage_channel, storage_server};
pub use timer_slack::player_endpoint;
pub use tls::{
    Authority, BadCredentials, Credentials, Keyring, PublicCertificate, Subject, install_crypto, public_client_config,
};
pub use websocket::WebSocket;

/// The gRPC services, generated from `proto/`.
#[allow(clippy::large_enum_variant, reason = "orders are few, and a node boxes each one whole")]
pub mod proto {
    tonic::include_proto!("virtualnet.v1");
}

/// The largest gRPC message either way: an overview of tens of thousands of groups fits.
pub const CONTROL_MESSAGE_BYTES: usize = 32 * 1024 * 1024;

/// The version of this build. Nodes and the Rendezvous report it.
pub const VERSION: &str = env!("CARGO_PKG_VERSION");
