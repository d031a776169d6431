//! gRPC over TLS to storage nodes. Content goes over TCP, which moves bulk for less CPU than QUIC does.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use bytes::Bytes;
use tonic::transport::{Channel, Endpoint, Server};
use tonic::{Code, Response, Status};

use crate::channel::{TIMEOUT, dial};
use crate::proto::Addresses;
use crate::proto::content_client::ContentClient;
use crate::{Authorized, BadMessage, Bearer, Keyring, Subject, is_transient, with_keepalive};

/// A full batch of blobs, with room for their names.
pub const STORAGE_MESSAGE_BYTES: usize = 5 << 20;
const WINDOW_BYTES: u32 = 2 << 20;
const FRAME_BYTES: u32 = 256 << 10;
const STREAMS: u32 = 1024;

pub fn storage_server() -> Server {
    Server::builder()
        .initial_stream_window_size(WINDOW_BYTES)
        .initial_connection_window_size(2 * WINDOW_BYTES)
        .max_frame_size(FRAME_BYTES)
        .max_concurrent_streams(STREAMS)
        .http2_keepalive_interval(Some(Duration::from_secs(30)))
}

/// `address` is `HOST:PORT`.
pub fn storage_channel(address: &str, keyring: &Keyring) -> Result<Channel, BadMessage> {
    let endpoint = Endpoint::from_shared(format!("https://{address}"))
        .map_err(|_| BadMessage("address"))?
        .initial_stream_window_size(WINDOW_BYTES)
        .initial_connection_window_size(2 * WINDOW_BYTES)
        .max_frame_size(FRAME_BYTES);
    // On a slow uplink a ping waits behind content, so its answer gets longer than usual.
    Ok(dial(with_keepalive(endpoint).keep_alive_timeout(TIMEOUT * 4), Some((keyring, Subject::Node))))
}

/// The nodes of one pool, any of which serves any request.
#[derive(Clone, Debug, Default)]
pub struct StorageNodes {
    channels: Arc<[Channel]>,
    next_node: Arc<AtomicUsize>,
    pass: Bearer,
}

impl StorageNodes {
    pub fn new(addresses: &[String], keyring: &Keyring) -> Result<Self, BadMessage> {
        let channels = addresses.iter().map(|address| storage_channel(address, keyring));
        Ok(Self { channels: channels.collect::<Result<_, _>>()?, ..Self::default() })
    }

    /// Sets the pass, which a caller without a node's certificate needs.
    pub fn with_pass(self, pass: &str) -> Self {
        Self { pass: Bearer::new(pass), ..self }
    }

    /// Sends a request to the nodes in round-robin order. If one fails, the others are tried.
    pub async fn call<R: Clone, T, F>(&self, request: &R, send: impl Fn(Authorized, R) -> F) -> Result<T, Status>
    where
        F: Future<Output = Result<Response<T>, Status>>,
    {
        let first = self.next_node.fetch_add(1, Ordering::Relaxed);
        let mut failure = Status::unavailable("no storage node is up");
        for index in 0..self.channels.len() {
            let channel = self.channels[first.wrapping_add(index) % self.channels.len()].clone();
            match send(self.pass.on(channel), request.clone()).await {
                // The pass has run out, or this node has yet to be told of its key.
                Err(status) if status.code() == Code::Unauthenticated => {
                    failure = Status::unavailable(status.message())
                }
                Err(status) if is_transient(&status) => failure = status,
                result => return result.map(Response::into_inner),
            }
        }
        Err(failure)
    }

    /// Fetches one blob, without checking it against its address.
    pub async fn blob(&self, address: &[u8]) -> Result<Option<Bytes>, Status> {
        let request = Addresses { addresses: vec![Bytes::copy_from_slice(address)], era: 0 };
        let get = self.call(&request, |channel, request| async move {
            ContentClient::new(channel).max_decoding_message_size(STORAGE_MESSAGE_BYTES).get(request).await
        });
        Ok(get.await?.blobs.pop())
    }
}
