//! What crosses the network. Play travels as [`Frame`]s over QUIC, and control and content as the gRPC services in [`proto`].

mod channel;
mod convert;
mod door;
mod frame;
pub mod limits;
mod link;
mod pass;
mod quic;
mod route;
mod storage;
mod tls;

pub use channel::{Authorized, Bearer, is_exposed, is_transient, rendezvous_channel, rendezvous_endpoint, watchful};
pub use convert::BadMessage;
pub use door::{Door, Visit, Visitor, bind_everywhere, listen};
pub use frame::Frame;
pub use link::{Link, Party, receive, refuse};
pub use pass::{Holder, Pass};
pub use quic::{Dialer, admit_if_node, node_endpoint};
pub use route::Route;
pub use storage::{STORAGE_MESSAGE_BYTES, StorageNodes, storage_channel, storage_server};
pub use tls::{
    Authority, BadCredentials, Credentials, Keyring, PublicCertificate, Subject, install_crypto, public_client_config,
};

/// The gRPC services, generated from `proto/`.
#[allow(clippy::large_enum_variant, reason = "orders are few, and a node boxes each one whole")]
pub mod proto {
    tonic::include_proto!("virtualnet.v1");
}

/// The largest gRPC message either way: an overview of tens of thousands of groups fits.
pub const CONTROL_MESSAGE_BYTES: usize = 32 * 1024 * 1024;
