//! The gRPC services of a storage node.

use std::sync::Arc;

use axum::middleware::from_fn_with_state;
use bytes::Bytes;
use tokio::net::TcpListener;
use tokio::sync::Semaphore;
use tonic::service::Routes;
use tonic::{Request, Response, Status};
use vnet_content::pool::{Checkpoint, Cloud, Stored};
use vnet_content::{Address, Entity, Era, Error, Head, Source, Store, User};
use vnet_hosting::storage;
use vnet_protocol::{EntityId, UserName};
use vnet_wire::proto::archive_server::{Archive, ArchiveServer};
use vnet_wire::proto::content_server::{Content, ContentServer};
use vnet_wire::proto::internal_server::{Internal, InternalServer};
use vnet_wire::proto::listed::Record;
use vnet_wire::proto::{
    self, Addresses, AdvanceRequest, Blobs, Done, ListRequest, Listed, Listing, SaveOutcomes, SaveRequest, Saves,
    StoredEntity, StoredUser, VolumeMessage,
};
use vnet_wire::{Acceptor, Keyring, STORAGE_MESSAGE_BYTES};

use super::admission::{self, AdmissionControl, check_access};
use super::peers::Peers;
use super::quotas::Quotas;

/// The most batches that are encoded or decoded at one time.
const BATCHES: usize = 4;
/// What Kubernetes allows of a label, which is more than a World's name may have.
const WORLD_NAME_BYTES: usize = 63;

type Answer<T> = Result<Response<T>, Status>;

struct Service {
    cloud: Arc<Cloud>,
    peers: Arc<Peers>,
    quotas: Quotas,
    batches: Semaphore,
}

pub(super) async fn serve(
    listener: TcpListener,
    keyring: Keyring,
    admission: AdmissionControl,
    quotas: Quotas,
    cloud: Arc<Cloud>,
    peers: Arc<Peers>,
) -> Result<(), crate::Error> {
    let service = Arc::new(Service { cloud, peers, quotas, batches: Semaphore::new(BATCHES) });
    let routes = Routes::new(ContentServer::from_arc(service.clone()).max_decoding_message_size(STORAGE_MESSAGE_BYTES))
        .add_service(ArchiveServer::from_arc(service.clone()))
        .add_service(InternalServer::from_arc(service).max_decoding_message_size(STORAGE_MESSAGE_BYTES));
    let routes = routes.into_axum_router().layer(from_fn_with_state(admission, admission::guard));
    let acceptor = Acceptor::of_node(keyring, None);
    Ok(vnet_wire::storage_server().add_routes(routes.into()).serve_with_incoming(acceptor.open(listener)).await?)
}

fn status(error: Error) -> Status {
    match error {
        Error::Unavailable(why) => Status::unavailable(why),
        Error::Full(why) => Status::resource_exhausted(why),
        Error::Missing(what) => Status::not_found(what),
        Error::Conflict => Status::aborted(error.to_string()),
        Error::Expired => Status::failed_precondition(error.to_string()),
        _ => invalid(error),
    }
}

fn invalid(error: impl ToString) -> Status {
    Status::invalid_argument(error.to_string())
}

fn address(bytes: &Bytes) -> Result<Address, Status> {
    Address::try_from(&bytes[..]).map_err(invalid)
}

fn optional_address(bytes: &Bytes) -> Result<Option<Address>, Status> {
    (!bytes.is_empty()).then(|| address(bytes)).transpose()
}

fn addresses(request: &Request<Addresses>) -> Result<Vec<Address>, Status> {
    request.get_ref().addresses.iter().map(address).collect()
}

fn bytes(address: Address) -> Bytes {
    Bytes::copy_from_slice(address.as_bytes())
}

fn listed(result: Result<(Vec<Address>, Era), Error>) -> Answer<Addresses> {
    let (addresses, era) = result.map_err(status)?;
    Ok(Response::new(Addresses { addresses: addresses.into_iter().map(bytes).collect(), era: era.0 }))
}

fn entity(entity: Option<StoredEntity>) -> Result<Entity, Status> {
    let StoredEntity { world, address } = entity.unwrap_or_default();
    EntityId::parse(&address).map_err(invalid)?;
    check_world(&world)?;
    Ok(Entity { world, address })
}

/// A user, or with no name the world itself, whose inventory holds its modules.
fn owner(user: Option<StoredUser>) -> Result<User, Status> {
    let StoredUser { world, name } = user.unwrap_or_default();
    if !name.is_empty() {
        UserName::new(&name).map_err(invalid)?;
    }
    check_world(&world)?;
    Ok(User { world, name })
}

fn check_world(world: &str) -> Result<(), Status> {
    match world.len() {
        1..=WORLD_NAME_BYTES => Ok(()),
        _ => Err(invalid(format!("a world's name has 1 to {WORLD_NAME_BYTES} bytes"))),
    }
}

fn done_unless(was_refused: bool, why: &str) -> Answer<Done> {
    if was_refused { Err(Status::aborted(why)) } else { Ok(Response::new(Done {})) }
}

#[tonic::async_trait]
impl Content for Service {
    async fn lacking(&self, request: Request<Addresses>) -> Answer<Addresses> {
        let addresses = addresses(&request)?;
        // The blobs that are found are kept from collection, as if they had been uploaded again.
        if self.quotas.of(request.extensions()).is_some() {
            let kept = self.cloud.find_blobs(&addresses).await.map_err(status)?;
            self.quotas.count_upload(request.extensions(), kept.iter().map(|blob| u64::from(blob.size)).sum())?;
        }
        listed(self.cloud.lacking(&addresses).await)
    }

    async fn put(&self, request: Request<Blobs>) -> Answer<Addresses> {
        self.quotas
            .count_upload(request.extensions(), request.get_ref().blobs.iter().map(|blob| blob.len() as u64).sum())?;
        let _permit = self.batches.acquire().await;
        listed(self.cloud.put(request.into_inner().blobs).await)
    }

    async fn get(&self, request: Request<Addresses>) -> Answer<Blobs> {
        let _permit = self.batches.acquire().await;
        Ok(Response::new(Blobs { blobs: self.cloud.get(&addresses(&request)?).await.map_err(status)? }))
    }

    async fn get_head(&self, request: Request<StoredUser>) -> Answer<proto::Head> {
        let owner = owner(Some(request.get_ref().clone()))?;
        check_access(request.extensions(), &owner)?;
        let (Head { version, root }, era) = self.cloud.head(&owner).await.map_err(status)?;
        let root = root.map(bytes).unwrap_or_default();
        let pool = self.cloud.pool_id().map_err(status)?;
        Ok(Response::new(proto::Head { version, root, era: era.0, pool }))
    }

    async fn advance(&self, request: Request<AdvanceRequest>) -> Answer<Done> {
        let (_, extensions, request) = request.into_parts();
        let owner = owner(request.user)?;
        let new = request.head.unwrap_or_default();
        check_access(&extensions, &owner)?;
        let head = Head { version: new.version, root: optional_address(&new.root)? };
        if let Some(quota) = self.quotas.of(&extensions) {
            self.cloud.check_inventory(&owner, head.root, quota).await.map_err(status)?;
        }
        self.cloud.advance(&owner, head, Era(new.era)).await.map_err(status)?;
        Ok(Response::new(Done {}))
    }
}

#[tonic::async_trait]
impl Archive for Service {
    async fn list(&self, request: Request<ListRequest>) -> Answer<Listing> {
        let (_, extensions, ListRequest { world, after }) = request.into_parts();
        check_access(&extensions, &User { world: world.clone(), name: String::new() })?;
        let (stored, next) = self.cloud.stored(&world, optional_address(&after)?, |_| true).await.map_err(status)?;
        let record = |stored| match stored {
            Stored::Checkpoint(checkpoint) => Record::Avatar(storage::to_wire(checkpoint)),
            Stored::Inventory(root) => Record::Inventory(bytes(root)),
        };
        let records = stored.into_iter().map(|(user, stored)| Listed { user, record: Some(record(stored)) }).collect();
        Ok(Response::new(Listing { records, next: next.map(bytes).unwrap_or_default() }))
    }

    async fn read(&self, request: Request<StoredEntity>) -> Answer<proto::Checkpoint> {
        let (_, extensions, request) = request.into_parts();
        let entity = entity(Some(request))?;
        check_access(&extensions, &User { world: entity.world.clone(), name: entity.address.clone() })?;
        let checkpoint = self.cloud.checkpoint(&entity).await.map_err(status)?;
        Ok(Response::new(checkpoint.map(storage::to_wire).unwrap_or_default()))
    }

    async fn restore(&self, request: Request<SaveRequest>) -> Answer<Done> {
        let (_, extensions, request) = request.into_parts();
        let entity = entity(request.entity)?;
        check_access(&extensions, &User { world: entity.world.clone(), name: entity.address.clone() })?;
        let proto::Checkpoint { generation, cycle, saved } = request.checkpoint.unwrap_or_default();
        let state = saved.ok_or_else(|| invalid("there is no state to restore"))?;
        proto::Saved::from_bytes(state.clone()).map_err(invalid)?;
        let restored = self.cloud.restore(&entity, Checkpoint { generation, cycle, state }).await;
        done_unless(!restored.map_err(status)?, "the avatar or room has another state")
    }
}

#[tonic::async_trait]
impl Internal for Service {
    async fn save(&self, request: Request<Saves>) -> Answer<SaveOutcomes> {
        let save = async |request: SaveRequest| {
            let entity = entity(request.entity)?;
            storage::save(&self.cloud, &entity, request.checkpoint.unwrap_or_default()).await.map_err(status)
        };
        let results = futures::future::join_all(request.into_inner().saves.into_iter().map(save)).await;
        // The caller then tries another node.
        if let Some(Err(status)) = results.first().filter(|_| results.iter().all(Result::is_err)) {
            return Err(status.clone());
        }
        let outcome =
            |result: Result<bool, Status>| storage::outcome(result.as_ref().copied().map_err(Status::message));
        Ok(Response::new(SaveOutcomes { outcomes: results.into_iter().map(outcome).collect() }))
    }

    async fn call(&self, request: Request<VolumeMessage>) -> Answer<VolumeMessage> {
        self.peers.answer(request.into_inner()).await.map(Response::new).ok_or_else(|| invalid("a malformed request"))
    }
}
