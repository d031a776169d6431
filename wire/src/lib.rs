//! What crosses the network. Play travels as [`Frame`]s over QUIC, and control and content as the gRPC services in [`proto`].

mod channel;
mod convert;
mod door;
mod exchange;
mod frame;
pub mod limits;
mod link;
mod names;
mod overview;
mod packer;
mod pass;
mod quic;
mod route;
mod storage;
mod tls;
mod trace;
mod unhurried;

pub use channel::{
    Authorized, Bearer, is_exposed, is_transient, public_channel, rendezvous_channel, rendezvous_endpoint, watchful,
};
pub use convert::BadMessage;
pub use door::{Door, Visit, Visitor, bind_everywhere, listen};
pub use exchange::{Exchange, Heard, LineId, Traffic};
pub use frame::Frame;
pub use names::node_number;
pub use overview::{KEPT_EVENTS, MACHINES, Watcher};
pub use pass::{Holder, Pass};
pub use quic::Dialer;
pub use route::Route;
pub use storage::{STORAGE_MESSAGE_BYTES, StorageNodes, storage_channel, storage_server};
pub use tls::{
    Authority, BadCredentials, Credentials, Keyring, PublicCertificate, Subject, install_crypto, public_client_config,
};
pub use trace::Traced;
pub use unhurried::player_endpoint;

/// The gRPC services, generated from `proto/`.
#[allow(clippy::large_enum_variant, reason = "orders are few, and a node boxes each one whole")]
pub mod proto {
    tonic::include_proto!("virtualnet.v1");
}

/// The largest gRPC message either way: an overview of tens of thousands of groups fits.
pub const CONTROL_MESSAGE_BYTES: usize = 32 * 1024 * 1024;

/// Of this build. Nodes and the Rendezvous report it.
pub const VERSION: &str = env!("CARGO_PKG_VERSION");

/// The wall clock, since 1970. It is only for people: nothing in play depends on it.
pub fn wall_clock() -> std::time::Duration {
    std::time::UNIX_EPOCH.elapsed().unwrap_or_default()
}

/// A node that uses this many thousandths of a core gets no new groups.
pub const BUSY_MILLIS: u32 = 850;
