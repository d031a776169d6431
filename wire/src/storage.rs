//! gRPC over TLS to storage nodes. Content goes over TCP, which moves bulk for less CPU than QUIC does.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use bytes::Bytes;
use tonic::transport::{Certificate, Channel, ClientTlsConfig, Endpoint, Identity, Server, ServerTlsConfig};
use tonic::{Code, Response, Status};

use crate::credentials::NODE_NAME;
use crate::proto::Addresses;
use crate::proto::content_client::ContentClient;
use crate::{BadCredentials, Credentials};

/// A full batch of blobs, with room for their names.
pub const STORAGE_MESSAGE_BYTES: usize = 5 << 20;
const WINDOW_BYTES: u32 = 2 << 20;
const FRAME_BYTES: u32 = 256 << 10;
const PATIENCE: Duration = Duration::from_secs(3);

fn unusable(error: tonic::transport::Error) -> BadCredentials {
    BadCredentials::Tls(format!("{error:?}"))
}

/// Callers that show a certificate are nodes. Players show none.
pub fn storage_server(own: &Credentials) -> Result<Server, BadCredentials> {
    let tls = ServerTlsConfig::new()
        .identity(Identity::from_pem(&own.certificate, &own.key))
        .client_ca_root(Certificate::from_pem(&own.authority))
        .client_auth_optional(true)
        .timeout(PATIENCE * 3);
    let server = Server::builder()
        .initial_stream_window_size(WINDOW_BYTES)
        .initial_connection_window_size(2 * WINDOW_BYTES)
        .max_frame_size(FRAME_BYTES)
        .http2_keepalive_interval(Some(Duration::from_secs(30)));
    server.tls_config(tls).map_err(unusable)
}

/// It connects at first use, and again after any failure.
pub fn storage_channel(address: &str, authority: &str, own: Option<&Credentials>) -> Result<Channel, BadCredentials> {
    let mut tls = ClientTlsConfig::new().domain_name(NODE_NAME).ca_certificate(Certificate::from_pem(authority));
    if let Some(own) = own {
        tls = tls.identity(Identity::from_pem(&own.certificate, &own.key));
    }
    let endpoint = Endpoint::from_shared(format!("https://{address}"))
        .map_err(unusable)?
        .initial_stream_window_size(WINDOW_BYTES)
        .initial_connection_window_size(2 * WINDOW_BYTES)
        .max_frame_size(FRAME_BYTES);
    // On a slow uplink a ping waits behind content, so its answer gets longer than usual.
    let endpoint = crate::watchful(endpoint).keep_alive_timeout(PATIENCE * 4);
    Ok(endpoint.tls_config(tls.timeout(PATIENCE)).map_err(unusable)?.connect_lazy())
}

/// Whether a request failed for want of a working server, and not for what it asked.
pub fn is_transient(status: &Status) -> bool {
    matches!(status.code(), Code::Unavailable | Code::Unknown | Code::Cancelled | Code::Internal)
}

/// The nodes of one pool, any of which serves any request.
#[derive(Clone, Debug, Default)]
pub struct StorageNodes {
    channels: Arc<[Channel]>,
    turn: Arc<AtomicUsize>,
}

impl StorageNodes {
    pub fn new(addresses: &[String], authority: &str, own: Option<&Credentials>) -> Result<Self, BadCredentials> {
        let channels = addresses.iter().map(|address| storage_channel(address, authority, own));
        Ok(Self { channels: channels.collect::<Result<_, _>>()?, turn: Arc::default() })
    }

    /// Nodes take turns. If one fails, the others are tried.
    pub async fn call<R: Clone, T, F>(&self, request: &R, send: impl Fn(Channel, R) -> F) -> Result<T, Status>
    where
        F: Future<Output = Result<Response<T>, Status>>,
    {
        let (first, mut failure) =
            (self.turn.fetch_add(1, Ordering::Relaxed), Status::unavailable("no storage node is up"));
        for index in 0..self.channels.len() {
            match send(self.channels[first.wrapping_add(index) % self.channels.len()].clone(), request.clone()).await {
                Err(status) if is_transient(&status) => failure = status,
                result => return result.map(Response::into_inner),
            }
        }
        Err(failure)
    }

    /// One blob, as a node gives it: it is not checked against its address.
    pub async fn blob(&self, address: &[u8]) -> Result<Option<Bytes>, Status> {
        let request = Addresses { addresses: vec![Bytes::copy_from_slice(address)], era: 0 };
        let get = self.call(&request, |channel, request| async move {
            ContentClient::new(channel).max_decoding_message_size(STORAGE_MESSAGE_BYTES).get(request).await
        });
        Ok(get.await?.blobs.pop())
    }
}
