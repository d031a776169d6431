//! Who may ask a storage node for what. A request is judged before its body is read, so a stranger's costs no memory.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use axum::body::Body;
use axum::extract::{Request, State};
use axum::middleware::Next;
use axum::response::Response;
use bytes::Bytes;
use http_body_util::BodyExt;
use tonic::Status;
use tonic::metadata::MetadataMap;
use vnet_content::User;
use vnet_wire::proto::{content_server, internal_server};
use vnet_wire::{Bearer, Holder, Pass, RemotePeer};

/// Requests under way, of one player and of all players. A client has six.
const OF_ONE_PLAYER: usize = 8;
const OF_ALL_PLAYERS: usize = 32;
/// A player's request that takes longer to come gives up its turn. An answer that is not read keeps it, as it keeps its
/// memory, until the connection ends.
const TIMEOUT: Duration = Duration::from_secs(240);

/// A handle; its clones are the same gate.
#[derive(Clone, Default)]
pub(super) struct Gate(Arc<Mutex<Book>>);

#[derive(Default)]
struct Book {
    keys: Vec<Bytes>,
    under_way: HashMap<Pass, usize>,
}

/// One of a player's requests, until its answer has been sent.
struct Turn(Gate, Pass);

impl Gate {
    pub(super) fn set_keys(&self, keys: Vec<Bytes>) {
        self.book().keys = keys;
    }

    fn book(&self) -> MutexGuard<'_, Book> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Leaves the pass among the request's extensions. A node needs none.
    fn admit(&self, request: &mut Request) -> Result<Option<Turn>, Status> {
        if request.extensions().get::<RemotePeer>().is_some_and(|remote_peer| remote_peer.node_of.is_some()) {
            return Ok(None);
        }
        let service = request.uri().path().split('/').nth(1).unwrap_or_default();
        if service == internal_server::SERVICE_NAME {
            return Err(Status::permission_denied("this is only for nodes, which show their certificate"));
        }
        let (shown, mut book) = (Bearer::of(&MetadataMap::from_headers(request.headers().clone())), self.book());
        let pass =
            Pass::open(&shown, &book.keys).ok_or_else(|| Status::unauthenticated("this needs a current pass"))?;
        if service != content_server::SERVICE_NAME && pass.holder != Holder::Administrator {
            return Err(Status::permission_denied("this is only for administrators"));
        }
        request.extensions_mut().insert(pass.clone());
        // All guests show the same pass.
        let is_one = matches!(pass.holder, Holder::User(_));
        if pass.holder == Holder::Administrator {
            Ok(None)
        } else if is_one && book.under_way.get(&pass).is_some_and(|count| *count >= OF_ONE_PLAYER) {
            Err(Status::unavailable(format!("one player may have at most {OF_ONE_PLAYER} requests under way")))
        } else if book.under_way.values().sum::<usize>() >= OF_ALL_PLAYERS {
            Err(Status::unavailable(format!("this node has its limit of {OF_ALL_PLAYERS} requests under way")))
        } else {
            *book.under_way.entry(pass.clone()).or_default() += 1;
            Ok(Some(Turn(self.clone(), pass)))
        }
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        let under_way = &mut self.0.book().under_way;
        if *under_way.entry(self.1.clone()).and_modify(|count| *count -= 1).or_default() == 0 {
            under_way.remove(&self.1);
        }
    }
}

pub(super) async fn guard(State(gate): State<Gate>, mut request: Request, next: Next) -> Response {
    let turn = match gate.admit(&mut request) {
        Ok(Some(turn)) => turn,
        Ok(None) => return next.run(request).await,
        Err(status) => return status.into_http(),
    };
    let Ok(response) = tokio::time::timeout(TIMEOUT, next.run(request)).await else {
        return Status::unavailable("the request came too slowly").into_http();
    };
    response.map(|body| {
        Body::new(body.map_frame(move |frame| {
            let _held = &turn;
            frame
        }))
    })
}

/// Whether the pass among these extensions reaches a user's records. With no name, they are the world's own.
pub(super) fn check_reach(extensions: &tonic::Extensions, User { world, name }: &User) -> Result<(), Status> {
    match extensions.get::<Pass>() {
        Some(pass) if pass.world != *world => {
            Err(Status::permission_denied(format!("this pass is for world {}", pass.world)))
        }
        Some(Pass { holder: Holder::User(own), .. }) if own != name => {
            Err(Status::permission_denied(format!("the token is for user {own:?}, who has no right to this inventory")))
        }
        Some(Pass { holder: Holder::AnyUser, .. }) if name.is_empty() => {
            Err(Status::permission_denied("a world's modules are only for administrators"))
        }
        _ => Ok(()),
    }
}
