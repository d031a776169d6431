//! Admission control for a storage node. A request is checked before its body is read, so an unauthenticated request
//! costs no memory.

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
use vnet_wire::limits::is_fair;
use vnet_wire::proto::{content_server, internal_server};
use vnet_wire::{Bearer, Holder, Pass, RemotePeer};

/// The limits on requests in flight, for one player and for all players. A client sends six at a time.
const MAX_PER_PLAYER: usize = 8;
const MAX_FOR_ALL_PLAYERS: usize = 32;
/// A player's request that takes longer to arrive loses its permit. An answer that is not read keeps its permit, as it
/// keeps its memory, until the connection ends.
const TIMEOUT: Duration = Duration::from_secs(240);

/// Checks passes and limits the requests in flight. Its clones share one state.
#[derive(Clone, Default)]
pub(super) struct AdmissionControl(Arc<Mutex<AdmissionState>>);

#[derive(Default)]
struct AdmissionState {
    keys: Vec<Bytes>,
    in_flight: HashMap<Pass, usize>,
}

/// Counts one of a player's requests as in flight, until its answer has been sent.
struct Permit {
    admission: AdmissionControl,
    pass: Pass,
}

impl AdmissionControl {
    pub(super) fn set_keys(&self, keys: Vec<Bytes>) {
        self.state().keys = keys;
    }

    fn state(&self) -> MutexGuard<'_, AdmissionState> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Checks a request, and leaves its pass among its extensions. A node needs no pass.
    fn admit(&self, request: &mut Request) -> Result<Option<Permit>, Status> {
        if request.extensions().get::<RemotePeer>().is_some_and(|remote_peer| remote_peer.node_of.is_some()) {
            return Ok(None);
        }
        let service = request.uri().path().split('/').nth(1).unwrap_or_default();
        if service == internal_server::SERVICE_NAME {
            return Err(Status::permission_denied("this is only for nodes, which show their certificate"));
        }
        let shown = Bearer::of(&MetadataMap::from_headers(request.headers().clone()));
        let mut state = self.state();
        let pass =
            Pass::open(&shown, &state.keys).ok_or_else(|| Status::unauthenticated("this needs a current pass"))?;
        if service != content_server::SERVICE_NAME && pass.holder != Holder::Administrator {
            return Err(Status::permission_denied("this is only for administrators"));
        }
        request.extensions_mut().insert(pass.clone());
        // All guests show the same pass.
        let own = state.in_flight.get(&pass).filter(|_| matches!(pass.holder, Holder::User(_))).copied().unwrap_or(0);
        let free = MAX_FOR_ALL_PLAYERS.saturating_sub(state.in_flight.values().sum());
        if pass.holder == Holder::Administrator {
            Ok(None)
        } else if own >= MAX_PER_PLAYER {
            Err(Status::unavailable(format!("one player may have at most {MAX_PER_PLAYER} requests under way")))
        } else if free == 0 {
            Err(Status::unavailable(format!("this node has its limit of {MAX_FOR_ALL_PLAYERS} requests under way")))
        } else if !is_fair(own, free) {
            Err(Status::unavailable("this node is busy, and this player has a fair share of requests under way"))
        } else {
            *state.in_flight.entry(pass.clone()).or_default() += 1;
            Ok(Some(Permit { admission: self.clone(), pass }))
        }
    }
}

impl Drop for Permit {
    fn drop(&mut self) {
        let in_flight = &mut self.admission.state().in_flight;
        if *in_flight.entry(self.pass.clone()).and_modify(|count| *count -= 1).or_default() == 0 {
            in_flight.remove(&self.pass);
        }
    }
}

pub(super) async fn guard(State(admission): State<AdmissionControl>, mut request: Request, next: Next) -> Response {
    let permit = match admission.admit(&mut request) {
        Ok(Some(permit)) => permit,
        Ok(None) => return next.run(request).await,
        Err(status) => return status.into_http(),
    };
    let Ok(response) = tokio::time::timeout(TIMEOUT, next.run(request)).await else {
        return Status::unavailable("the request came too slowly").into_http();
    };
    response.map(|body| {
        Body::new(body.map_frame(move |frame| {
            let _held = &permit;
            frame
        }))
    })
}

/// Checks that the pass among these extensions covers a user's records. An empty name means the world's own records.
pub(super) fn check_access(extensions: &tonic::Extensions, User { world, name }: &User) -> Result<(), Status> {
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
