//! What crosses the network. Play travels as [`Frame`]s over QUIC, and control and content as the gRPC services in [`proto`].

mod convert;
mod credentials;
mod frame;
mod link;
mod quic;
mod route;
mod storage;

pub use convert::BadMessage;
pub use credentials::{BadCredentials, Credentials};
pub use frame::Frame;
pub use link::{Link, MessageLimit, receive};
pub use quic::{client_config, install_crypto, is_node, node_endpoint};
pub use route::Route;
pub use storage::{STORAGE_MESSAGE_BYTES, StorageNodes, is_transient, storage_channel, storage_server};

/// The gRPC services, generated from `proto/`.
#[allow(clippy::large_enum_variant, reason = "orders are few, and a node boxes each one whole")]
pub mod proto {
    tonic::include_proto!("virtualnet.v1");
}

/// The largest gRPC message either way: an overview of tens of thousands of groups fits.
pub const CONTROL_MESSAGE_BYTES: usize = 32 * 1024 * 1024;

/// Sets the timeouts that let a gRPC client notice a Rendezvous whose machine has lost power.
pub fn watchful(endpoint: tonic::transport::Endpoint) -> tonic::transport::Endpoint {
    let patience = std::time::Duration::from_secs(3);
    endpoint.connect_timeout(patience).http2_keep_alive_interval(patience / 2).keep_alive_timeout(patience)
}
