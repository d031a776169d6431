//! Reaching volumes: this node's own through a queue, and the others' over gRPC.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use futures::FutureExt;
use futures::future::{BoxFuture, join_all};
use tokio::sync::{mpsc, oneshot};
use tokio::time::{Instant, sleep, timeout};
use tonic::transport::Channel;
use vnet_content::pool::{Envelope, Fault, Network, Number, Reply, Volume};
use vnet_wire::proto::internal_client::InternalClient;
use vnet_wire::proto::{StoragePool, VolumeMessage};
use vnet_wire::{Keyring, STORAGE_MESSAGE_BYTES, node_number};

/// Messages that wait for the volume. Those that wait together share one transaction, and so one sync.
const QUEUE: usize = 64;
/// Votes in one message, and the bytes of one that can share a message.
const VOTES: usize = 256;
const VOTE_BYTES: usize = 4096;

type Replies = Vec<Result<Reply, Fault>>;
type Job = (Vec<Envelope>, oneshot::Sender<Replies>);
type Votes = Arc<Mutex<Vec<(Envelope, oneshot::Sender<Result<Reply, Fault>>)>>>;

pub(super) struct Peers {
    number: Number,
    origin: Instant,
    keyring: Keyring,
    volume: mpsc::Sender<Job>,
    /// With each one's address. One that the Rendezvous no longer lists stays, since it may only be out of its reach.
    channels: Mutex<HashMap<Number, (String, Channel)>>,
    /// For each node, the votes that will go in its next message. There are none once that has left.
    gathering: Mutex<HashMap<Number, Votes>>,
}

/// The way to one volume.
#[derive(Clone)]
enum Way {
    Own(mpsc::Sender<Job>),
    Remote(Number, Option<Channel>),
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Peers {
    pub(super) fn start(number: Number, mut volume: Volume, keyring: Keyring) -> Self {
        let (sender, mut receiver) = mpsc::channel::<Job>(QUEUE);
        std::thread::spawn(move || {
            let mut jobs = Vec::new();
            while receiver.blocking_recv_many(&mut jobs, QUEUE) > 0 {
                let counts: Vec<usize> = jobs.iter().map(|(envelopes, _)| envelopes.len()).collect();
                let mut replies =
                    volume.handle(jobs.iter_mut().flat_map(|(envelopes, _)| envelopes.drain(..)).collect()).into_iter();
                jobs.drain(..)
                    .zip(counts)
                    .for_each(|((_, asker), count)| drop(asker.send(replies.by_ref().take(count).collect())));
            }
        });
        let (channels, gathering) = Default::default();
        Self { number, origin: Instant::now(), keyring, volume: sender, channels, gathering }
    }

    pub(super) fn follow(&self, pool: &StoragePool) {
        let mut channels = lock(&self.channels);
        for (number, node) in pool.nodes.iter().filter_map(|node| Some((node_number(&node.name)?, node))) {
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
        let (number, envelopes): (Number, Vec<Envelope>) = postcard::from_bytes(&message.v1).ok()?;
        drop(message);
        let (mut replies, mut bytes) = (Replies::new(), 0);
        if number == self.number && envelopes.len() <= VOTES {
            replies = Way::Own(self.volume.clone()).ask(envelopes).await.unwrap_or_default();
        }
        let fits = |reply: &&Result<Reply, Fault>| {
            bytes += size(reply);
            bytes < STORAGE_MESSAGE_BYTES / 2
        };
        let fitting = if replies.len() > 1 { replies.iter().take_while(fits).count().max(1) } else { replies.len() };
        Some(encode(&&replies[..fitting]))
    }
}

fn size(message: &impl serde::Serialize) -> usize {
    postcard::experimental::serialized_size(message).expect("a message has a known length")
}

fn encode(message: &impl serde::Serialize) -> VolumeMessage {
    // Sized first, since a buffer that grows would copy the pieces again and again.
    let encoded = postcard::to_extend(message, Vec::with_capacity(size(message)));
    VolumeMessage { v1: encoded.expect("a message has a known length").into() }
}

impl Way {
    /// Gives the replies to the first of the envelopes, or to all.
    async fn ask(&self, envelopes: Vec<Envelope>) -> Option<Replies> {
        match self {
            Self::Own(volume) => {
                let (asker, replies) = oneshot::channel();
                volume.send((envelopes, asker)).await.ok()?;
                replies.await.ok()
            }
            Self::Remote(node, channel) => {
                let (message, client) = (encode(&(node, envelopes)), InternalClient::new(channel.clone()?));
                let replies = client.max_decoding_message_size(STORAGE_MESSAGE_BYTES).call(message).await;
                postcard::from_bytes(&replies.ok()?.into_inner().v1).ok()
            }
        }
    }

    /// It runs once the task that casts them has had its turn. An asker that is dropped counts as unanswered.
    async fn send_votes(self, votes: Votes) -> Option<()> {
        let votes = std::mem::take(&mut *lock(&votes));
        let replies = self
            .ask(votes.iter().map(|(envelope, _)| envelope.clone()).collect())
            .await
            .filter(|all| !all.is_empty())?;
        let mut votes = votes.into_iter();
        replies.into_iter().zip(votes.by_ref()).for_each(|(reply, (_, asker))| drop(asker.send(reply)));
        let again = async |(envelope, asker): (Envelope, oneshot::Sender<_>)| {
            asker.send(self.ask(vec![envelope]).await?.pop()?).ok()
        };
        join_all(votes.map(again)).await;
        Some(())
    }
}

impl Network for Peers {
    fn call(&self, node: Number, envelope: Envelope, patience: Duration) -> BoxFuture<'static, Result<Reply, Fault>> {
        let way = || match node == self.number {
            true => Way::Own(self.volume.clone()),
            false => Way::Remote(node, lock(&self.channels).get(&node).map(|(_, channel)| channel.clone())),
        };
        let (asker, reply) = oneshot::channel();
        if envelope.is_vote() && size(&envelope) <= VOTE_BYTES {
            let mut gathering = lock(&self.gathering);
            let votes = gathering.entry(node).or_default();
            let mut open = lock(votes);
            if (1..VOTES).contains(&open.len()) {
                open.push((envelope, asker));
            } else {
                drop(open);
                *votes = Arc::new(Mutex::new(vec![(envelope, asker)]));
                tokio::spawn(timeout(patience, way().send_votes(votes.clone())));
            }
        } else {
            let way = way();
            tokio::spawn(timeout(patience, async move { asker.send(way.ask(vec![envelope]).await?.pop()?).ok() }));
        }
        reply.map(|reply| reply.unwrap_or(Err(Fault::Unreachable))).boxed()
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
