//! Reaching volumes: this node's own through a queue, and the others' over gRPC.

use std::collections::HashMap;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use futures::FutureExt;
use futures::future::BoxFuture;
use tokio::sync::{mpsc, oneshot};
use tokio::time::{Instant, sleep, timeout};
use tonic::transport::Channel;
use vnet_content::pool::{Envelope, Fault, Network, Number, Reply, Volume};
use vnet_wire::proto::internal_client::InternalClient;
use vnet_wire::proto::{StoragePool, VolumeMessage};
use vnet_wire::{Keyring, STORAGE_MESSAGE_BYTES};

use super::number_of;

/// Requests that wait for the volume. Those that wait together share one transaction, and so one sync.
const QUEUE: usize = 256;

type Job = (Envelope, oneshot::Sender<Result<Reply, Fault>>);

pub(super) struct Peers {
    number: Number,
    origin: Instant,
    keyring: Keyring,
    volume: mpsc::Sender<Job>,
    /// With each one's address. One that the Rendezvous no longer lists stays, since it may only be out of its reach.
    channels: Mutex<HashMap<Number, (String, Channel)>>,
}

impl Peers {
    pub(super) fn start(number: Number, mut volume: Volume, keyring: Keyring) -> Self {
        let (sender, mut receiver) = mpsc::channel::<Job>(QUEUE);
        std::thread::spawn(move || {
            let mut jobs = Vec::new();
            while receiver.blocking_recv_many(&mut jobs, QUEUE) > 0 {
                let (envelopes, askers): (Vec<_>, Vec<_>) = jobs.drain(..).unzip();
                askers.into_iter().zip(volume.handle(envelopes)).for_each(|(asker, reply)| drop(asker.send(reply)));
            }
        });
        Self { number, origin: Instant::now(), keyring, volume: sender, channels: Mutex::default() }
    }

    fn channels(&self) -> MutexGuard<'_, HashMap<Number, (String, Channel)>> {
        self.channels.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn follow(&self, pool: &StoragePool) {
        let mut channels = self.channels();
        for (number, node) in pool.nodes.iter().filter_map(|node| Some((number_of(&node.name)?, node))) {
            if channels.get(&number).is_none_or(|(address, _)| *address != node.address) {
                match vnet_wire::storage_channel(&node.address, &self.keyring) {
                    Ok(channel) => drop(channels.insert(number, (node.address.clone(), channel))),
                    Err(error) => tracing::warn!(%error, node = node.name, "cannot reach a storage node"),
                }
            }
        }
    }

    /// Answers another node. An address may have passed to a new node, so a request names the one that it is for.
    pub(super) async fn answer(&self, message: VolumeMessage) -> Option<VolumeMessage> {
        let (number, envelope): (Number, Envelope) = postcard::from_bytes(&message.v1).ok()?;
        drop(message);
        let reply = if number == self.number { ask(self.volume.clone(), envelope).await } else { None };
        Some(encode(&reply.unwrap_or(Err(Fault::Unreachable))))
    }
}

fn encode(message: &impl serde::Serialize) -> VolumeMessage {
    // Sized first, since a buffer that grows would copy the pieces again and again.
    let sized = postcard::experimental::serialized_size(message).map(Vec::with_capacity);
    let encoded = sized.and_then(|buffer| postcard::to_extend(message, buffer));
    VolumeMessage { v1: encoded.expect("a message has a known length").into() }
}

async fn ask(volume: mpsc::Sender<Job>, envelope: Envelope) -> Option<Result<Reply, Fault>> {
    let (asker, reply) = oneshot::channel();
    volume.send((envelope, asker)).await.ok()?;
    reply.await.ok()
}

async fn ask_remote(channel: Option<Channel>, message: VolumeMessage) -> Option<Result<Reply, Fault>> {
    let reply = InternalClient::new(channel?).max_decoding_message_size(STORAGE_MESSAGE_BYTES).call(message).await;
    postcard::from_bytes(&reply.ok()?.into_inner().v1).ok()
}

impl Network for Peers {
    fn call(&self, node: Number, envelope: Envelope, patience: Duration) -> BoxFuture<'static, Result<Reply, Fault>> {
        let call = if node == self.number {
            ask(self.volume.clone(), envelope).boxed()
        } else {
            ask_remote(self.channels().get(&node).map(|(_, channel)| channel.clone()), encode(&(node, envelope)))
                .boxed()
        };
        let task = tokio::spawn(timeout(patience, call));
        async move { task.await.ok().and_then(|timely| timely.ok()?).unwrap_or(Err(Fault::Unreachable)) }.boxed()
    }

    fn pause(&self, span: Duration) -> BoxFuture<'static, ()> {
        sleep(span).boxed()
    }

    fn now(&self) -> Duration {
        self.origin.elapsed()
    }

    fn random(&self) -> u64 {
        rand::random()
    }
}
