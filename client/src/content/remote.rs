//! A world's storage pool, over the network.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use async_trait::async_trait;
use bytes::Bytes;
use tokio::time::{Instant, sleep};
use tonic::{Code, Response, Status};
use vnet_content::{Address, Era, Error, Head, Source, Store, User};
use vnet_wire::proto::content_client::ContentClient;
use vnet_wire::proto::{self, Addresses, AdvanceRequest, Blobs, StoredUser};
use vnet_wire::{Authorized, Keyring, STORAGE_MESSAGE_BYTES, StorageNodes, is_transient};

use crate::{Client, LoginError};

/// How long a request is tried again once it has failed on every node.
const TIMEOUT: Duration = Duration::from_secs(15);
const RETRY: Duration = Duration::from_millis(500);

#[derive(Clone)]
pub struct Remote {
    client: Client,
    pub world: String,
    nodes: Arc<Mutex<StorageNodes>>,
}

impl Remote {
    pub async fn find(client: &Client) -> Result<Self, LoginError> {
        let mut placement = client.find_storage().await?;
        // Clients that start together should not all begin with one node.
        let first = rand::random_range(0..placement.addresses.len().max(1));
        placement.addresses.rotate_left(first);
        let keyring = Keyring::trusting(&client.namespace, &placement.authority)?;
        let nodes = Arc::new(Mutex::new(StorageNodes::new(&placement.addresses, &keyring)?.with_pass(&placement.pass)));
        Ok(Self { client: client.clone().world(&placement.world), world: placement.world, nodes })
    }

    fn nodes(&self) -> StorageNodes {
        self.nodes.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    /// Every request can be repeated safely. When all nodes fail, the Rendezvous is asked where they are now.
    pub async fn call<R: Clone, T, F>(&self, request: R, send: impl Fn(Authorized, R) -> F) -> Result<T, Error>
    where
        F: Future<Output = Result<Response<T>, Status>>,
    {
        let mut deadline = None;
        loop {
            let status = match self.nodes().call(&request, &send).await {
                Ok(answer) => return Ok(answer),
                Err(status) => status,
            };
            if !is_transient(&status) || Instant::now() > *deadline.get_or_insert(Instant::now() + TIMEOUT) {
                return Err(error(&status));
            }
            sleep(RETRY).await;
            let found = Self::find(&self.client).await.map_err(|failure| match failure {
                LoginError::Refused(why) => Error::Refused(why),
                _ => error(&status),
            })?;
            *self.nodes.lock().unwrap_or_else(PoisonError::into_inner) = found.nodes();
        }
    }

    async fn content<R: Clone, T, F>(
        &self,
        request: R,
        send: impl Fn(ContentClient<Authorized>, R) -> F,
    ) -> Result<T, Error>
    where
        F: Future<Output = Result<Response<T>, Status>>,
    {
        let client = |channel| ContentClient::new(channel).max_decoding_message_size(STORAGE_MESSAGE_BYTES);
        self.call(request, |channel, request| send(client(channel), request)).await
    }

    pub(crate) async fn head_and_pool(&self, user: &User) -> Result<(Head, Era, u64), Error> {
        let head = self.content(stored(user), |mut node, user| async move { node.get_head(user).await }).await?;
        let root = (!head.root.is_empty()).then(|| address(&head.root)).transpose()?;
        Ok((Head { version: head.version, root }, Era(head.era), head.pool))
    }
}

fn error(status: &Status) -> Error {
    let message = status.message().to_owned();
    match status.code() {
        _ if is_transient(status) => Error::Unavailable(message),
        Code::ResourceExhausted => Error::Full(message),
        Code::NotFound => Error::Missing(message),
        Code::Aborted => Error::Conflict,
        Code::FailedPrecondition => Error::Expired,
        Code::Unauthenticated | Code::PermissionDenied => Error::Refused(message),
        _ => Error::Invalid(message),
    }
}

fn stored(user: &User) -> StoredUser {
    StoredUser { world: user.world.clone(), name: user.name.clone() }
}

pub fn address(bytes: &Bytes) -> Result<Address, Error> {
    Address::try_from(&bytes[..]).map_err(|error| Error::Invalid(error.to_string()))
}

fn bytes(address: &Address) -> Bytes {
    Bytes::copy_from_slice(address.as_bytes())
}

fn request(addresses: &[Address]) -> Addresses {
    Addresses { addresses: addresses.iter().map(bytes).collect(), era: 0 }
}

fn answer(listed: Addresses) -> Result<(Vec<Address>, Era), Error> {
    Ok((listed.addresses.iter().map(address).collect::<Result<_, _>>()?, Era(listed.era)))
}

#[async_trait]
impl Source for Remote {
    async fn get(&self, addresses: &[Address]) -> Result<Vec<Bytes>, Error> {
        Ok(self.content(request(addresses), |mut node, request| async move { node.get(request).await }).await?.blobs)
    }
}

#[async_trait]
impl Store for Remote {
    async fn lacking(&self, addresses: &[Address]) -> Result<(Vec<Address>, Era), Error> {
        answer(self.content(request(addresses), |mut node, request| async move { node.lacking(request).await }).await?)
    }

    async fn put(&self, blobs: Vec<Bytes>) -> Result<(Vec<Address>, Era), Error> {
        answer(self.content(Blobs { blobs }, |mut node, request| async move { node.put(request).await }).await?)
    }

    async fn head(&self, user: &User) -> Result<(Head, Era), Error> {
        self.head_and_pool(user).await.map(|(head, era, _)| (head, era))
    }

    async fn advance(&self, user: &User, head: Head, began: Era) -> Result<(), Error> {
        let root = head.root.as_ref().map(bytes).unwrap_or_default();
        let head = Some(proto::Head { version: head.version, root, era: began.0, pool: 0 });
        let request = AdvanceRequest { user: Some(stored(user)), head };
        self.content(request, |mut node, request| async move { node.advance(request).await }).await.map(drop)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A backup may skip what is damaged.
    #[test]
    fn a_refusal_is_not_taken_for_damage() {
        assert_eq!(error(&Status::permission_denied("no")), Error::Refused("no".into()));
        assert_eq!(error(&Status::invalid_argument("bad")), Error::Invalid("bad".into()));
    }
}
