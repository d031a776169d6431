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

/// The most messages that wait for the volume. Those that wait together share one transaction, and so one sync.
const QUEUE: usize = 64;
/// The most votes in one message, and the size of the largest vote that can share a message.
const VOTES: usize = 256;
const VOTE_BYTES: usize = 4096;

type Replies = Vec<Result<Reply, Fault>>;

/// Requests for this node's volume.
struct Job {
    envelopes: Vec<Envelope>,
    reply_to: oneshot::Sender<Replies>,
}

/// A request about one record, which waits to share a message with others.
struct Vote {
    envelope: Envelope,
    reply_to: oneshot::Sender<Result<Reply, Fault>>,
}

type Votes = Arc<Mutex<Vec<Vote>>>;

struct RemoteNode {
    address: String,
    channel: Channel,
}

pub(super) struct Peers {
    number: Number,
    origin: Instant,
    keyring: Keyring,
    volume: mpsc::Sender<Job>,
    /// A node that the Rendezvous no longer lists stays here, since only the Rendezvous may have lost touch with it.
    channels: Mutex<HashMap<Number, RemoteNode>>,
    /// For each node, the votes that will go in its next message. The list is empty once that message has left.
    pending_votes: Mutex<HashMap<Number, Votes>>,
}

/// How to reach one volume.
#[derive(Clone)]
enum Destination {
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
                let counts: Vec<usize> = jobs.iter().map(|job| job.envelopes.len()).collect();
                let mut replies =
                    volume.handle(jobs.iter_mut().flat_map(|job| job.envelopes.drain(..)).collect()).into_iter();
                for (job, count) in jobs.drain(..).zip(counts) {
                    let _ = job.reply_to.send(replies.by_ref().take(count).collect());
                }
            }
        });
        Self {
            number,
            origin: Instant::now(),
            keyring,
            volume: sender,
            channels: Mutex::default(),
            pending_votes: Mutex::default(),
        }
    }

    pub(super) fn follow(&self, pool: &StoragePool) {
        let mut channels = lock(&self.channels);
        for (number, node) in pool.nodes.iter().filter_map(|node| Some((node_number(&node.name)?, node))) {
            if channels.get(&number).is_none_or(|known| known.address != node.address) {
                match vnet_wire::storage_channel(&node.address, &self.keyring) {
                    Ok(channel) => drop(channels.insert(number, RemoteNode { address: node.address.clone(), channel })),
                    Err(error) => tracing::warn!(%error, node = node.name, "cannot reach a storage node"),
                }
            }
        }
    }

    /// Answers another node. An address may have passed to a new node, so a request names the one that it is for.
    pub(super) async fn answer(&self, message: VolumeMessage) -> Option<VolumeMessage> {
        let (number, envelopes): (Number, Vec<Envelope>) = postcard::from_bytes(&message.v1).ok()?;
        drop(message);
        let mut replies = Replies::new();
        let mut bytes = 0;
        if number == self.number && envelopes.len() <= VOTES {
            replies = Destination::Own(self.volume.clone()).call(envelopes).await.unwrap_or_default();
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

impl Destination {
    /// Returns the replies to all the envelopes, or to as many of the first as fit one message.
    async fn call(&self, envelopes: Vec<Envelope>) -> Option<Replies> {
        match self {
            Self::Own(volume) => {
                let (reply_to, replies) = oneshot::channel();
                volume.send(Job { envelopes, reply_to }).await.ok()?;
                replies.await.ok()
            }
            Self::Remote(node, channel) => {
                let message = encode(&(node, envelopes));
                let client = InternalClient::new(channel.clone()?);
                let replies = client.max_decoding_message_size(STORAGE_MESSAGE_BYTES).call(message).await;
                postcard::from_bytes(&replies.ok()?.into_inner().v1).ok()
            }
        }
    }

    /// Runs once the task that casts the votes has yielded. A vote whose sender is dropped counts as unanswered.
    async fn send_votes(self, votes: Votes) -> Option<()> {
        let votes = std::mem::take(&mut *lock(&votes));
        let replies =
            self.call(votes.iter().map(|vote| vote.envelope.clone()).collect()).await.filter(|all| !all.is_empty())?;
        let mut votes = votes.into_iter();
        for (reply, vote) in replies.into_iter().zip(votes.by_ref()) {
            let _ = vote.reply_to.send(reply);
        }
        let again = async |vote: Vote| vote.reply_to.send(self.call(vec![vote.envelope]).await?.pop()?).ok();
        join_all(votes.map(again)).await;
        Some(())
    }
}

impl Network for Peers {
    fn call(&self, node: Number, envelope: Envelope, limit: Duration) -> BoxFuture<'static, Result<Reply, Fault>> {
        let destination = || match node == self.number {
            true => Destination::Own(self.volume.clone()),
            false => Destination::Remote(node, lock(&self.channels).get(&node).map(|remote| remote.channel.clone())),
        };
        let (reply_to, reply) = oneshot::channel();
        if envelope.is_vote() && size(&envelope) <= VOTE_BYTES {
            let mut pending_votes = lock(&self.pending_votes);
            let votes = pending_votes.entry(node).or_default();
            let mut open = lock(votes);
            if (1..VOTES).contains(&open.len()) {
                open.push(Vote { envelope, reply_to });
            } else {
                drop(open);
                *votes = Arc::new(Mutex::new(vec![Vote { envelope, reply_to }]));
                tokio::spawn(timeout(limit, destination().send_votes(votes.clone())));
            }
        } else {
            let destination = destination();
            tokio::spawn(timeout(
                limit,
                async move { reply_to.send(destination.call(vec![envelope]).await?.pop()?).ok() },
            ));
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
