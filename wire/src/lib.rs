//! What crosses the network. Play travels as [`Frame`]s over QUIC, and control and content as the gRPC services in [`proto`].

mod channel;
mod convert;
mod door;
mod frame;
pub mod limits;
mod link;
mod overview;
mod pass;
mod quic;
mod route;
mod storage;
mod tls;
mod trace;

pub use channel::{
    Authorized, Bearer, is_exposed, is_transient, public_channel, rendezvous_channel, rendezvous_endpoint, watchful,
};
pub use convert::BadMessage;
pub use door::{Door, Visit, Visitor, bind_everywhere, listen};
pub use frame::Frame;
pub use link::{Link, Party, receive, refuse};
pub use overview::{KEPT_EVENTS, Watcher};
pub use pass::{Holder, Pass};
pub use quic::{Dialer, admit_if_node, node_endpoint};
pub use route::Route;
pub use storage::{STORAGE_MESSAGE_BYTES, StorageNodes, storage_channel, storage_server};
pub use tls::{
    Authority, BadCredentials, Credentials, Keyring, PublicCertificate, Subject, install_crypto, public_client_config,
};
pub use trace::Traced;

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
