//! What a browser asks of the Rendezvous, since it cannot speak gRPC. Numbers of 64 bits travel as decimal strings.

use std::net::IpAddr;
use std::sync::{Arc, Mutex, PoisonError};

use axum::extract::{DefaultBodyLimit, Path, Query, Request, State};
use axum::http::header::{
    ACCESS_CONTROL_ALLOW_HEADERS, ACCESS_CONTROL_ALLOW_ORIGIN, CONTENT_SECURITY_POLICY, CONTENT_TYPE, HOST, ORIGIN,
    X_CONTENT_TYPE_OPTIONS,
};
use axum::http::{HeaderValue, Method, StatusCode, Uri};
use axum::middleware::{Next, from_fn};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Extension, Json, Router};
use serde::Deserialize;
use serde_json::{Value, json};
use tonic::{Code, Status};
use vnet_wire::proto::players_server::Players;
use vnet_wire::proto::{LoginRequest, Member, SessionProgress, StoragePlacement, WorldName};
use vnet_wire::{StorageNodes, is_transient};

use super::Rendezvous;

/// Each file's path, media type and text.
pub type Page = &'static [(&'static str, &'static str, &'static str)];

const PAGE_POLICY: &str =
    "default-src 'self'; connect-src 'self' ws:; img-src 'self' blob: data:; frame-ancestors 'none'";

/// The connections to the pool that was last read from.
type Storage = Arc<Mutex<Option<(StoragePlacement, StorageNodes)>>>;

pub(super) fn router(rendezvous: Rendezvous) -> Router {
    let mut router = Router::new()
        .route("/v1/login", post(login))
        .route("/v1/logout", post(logout))
        .route("/v1/blobs/{address}", get(blob).layer(Extension(Storage::default())))
        .layer(DefaultBodyLimit::max(4096))
        .layer(from_fn(check_origin));
    for (path, kind, text) in rendezvous.page.unwrap_or_default() {
        router = router.route(path, get(([(CONTENT_TYPE, *kind), (CONTENT_SECURITY_POLICY, PAGE_POLICY)], *text)));
    }
    router.with_state(rendezvous)
}

/// Lets in pages from this very address or from the player's own machine, so that no web site can log its visitors in.
async fn check_origin(request: Request, next: Next) -> Response {
    let Some(origin) = request.headers().get(ORIGIN).cloned() else { return next.run(request).await };
    let uri = Uri::try_from(origin.as_bytes()).unwrap_or_default();
    let ip = uri.host().and_then(|host| host.trim_matches(['[', ']']).parse::<IpAddr>().ok());
    let is_own = uri.authority().map(|authority| authority.as_str().as_bytes())
        == request.headers().get(HOST).map(HeaderValue::as_bytes);
    if uri.host() != Some("localhost") && !ip.is_some_and(|ip| ip.is_loopback() || is_own) {
        return (StatusCode::FORBIDDEN, "only pages from this address or from localhost may play here").into_response();
    }
    let mut response = if request.method() == Method::OPTIONS { ().into_response() } else { next.run(request).await };
    response.headers_mut().insert(ACCESS_CONTROL_ALLOW_ORIGIN, origin);
    response.headers_mut().insert(ACCESS_CONTROL_ALLOW_HEADERS, HeaderValue::from_static("content-type"));
    response
}

struct Failure(Status);

impl From<Status> for Failure {
    fn from(status: Status) -> Self {
        Self(status)
    }
}

impl IntoResponse for Failure {
    fn into_response(self) -> Response {
        let code = match self.0.code() {
            _ if is_transient(&self.0) => StatusCode::SERVICE_UNAVAILABLE,
            Code::NotFound => StatusCode::NOT_FOUND,
            Code::InvalidArgument => StatusCode::BAD_REQUEST,
            _ => StatusCode::CONFLICT,
        };
        (code, self.0.message().to_owned()).into_response()
    }
}

#[derive(Deserialize)]
struct Place {
    namespace: String,
    #[serde(default)]
    world: String,
}

#[derive(Deserialize)]
struct Login {
    #[serde(flatten)]
    place: Place,
    user: String,
    session: String,
}

impl Login {
    fn into_request(self) -> Result<tonic::Request<LoginRequest>, Status> {
        let session = self.session.parse().map_err(|_| Status::invalid_argument("a session is a number of 64 bits"))?;
        let Place { namespace, world } = self.place;
        Ok(tonic::Request::new(LoginRequest { namespace, world, user: self.user, session }))
    }
}

async fn login(State(rendezvous): State<Rendezvous>, Json(login): Json<Login>) -> Result<Json<Value>, Failure> {
    let request = login.into_request()?;
    let session = request.get_ref().session;
    let placement = rendezvous.login(request).await?.into_inner();
    let (founding, membership) = (placement.founding.unwrap_or_default(), placement.membership.unwrap_or_default());
    let member = |member: &Member| json!({"replica": member.replica.to_string(), "address": member.address});
    let progress = founding.origin_progress.unwrap_or_default();
    let listed = progress.sessions.iter().find(|listed| listed.session == session);
    let listed = listed.map(
        |SessionProgress { next, refused, unknown, .. }| json!({"next": next, "refused": refused, "unknown": unknown}),
    );
    Ok(Json(json!({
        "world": founding.world,
        "cycleMicros": founding.cycle_micros,
        "perceptionRange": founding.perception_range,
        "roster": {
            "generation": founding.generation,
            "configuration": membership.configuration,
            "members": membership.members.iter().map(member).collect::<Vec<_>>(),
        },
        "origin": {"generation": founding.origin_generation, "forgotten": progress.forgotten, "session": listed},
    })))
}

async fn logout(State(rendezvous): State<Rendezvous>, Json(login): Json<Login>) -> Result<(), Failure> {
    Ok(rendezvous.logout(login.into_request()?).await.map(drop)?)
}

async fn blob(
    State(rendezvous): State<Rendezvous>,
    Extension(storage): Extension<Storage>,
    Path(address): Path<String>,
    Query(Place { namespace, world }): Query<Place>,
) -> Result<Response, Failure> {
    let hash = blake3::Hash::from_hex(address)
        .map_err(|_| Status::invalid_argument("an address has 64 hexadecimal digits"))?;
    let placement = rendezvous.find_storage(tonic::Request::new(WorldName { namespace, world })).await?.into_inner();
    let nodes = {
        let mut storage = storage.lock().unwrap_or_else(PoisonError::into_inner);
        let nodes = match storage.take().filter(|(known, _)| *known == placement) {
            Some((_, nodes)) => nodes,
            None => StorageNodes::new(&placement.addresses, &placement.authority, None)
                .map_err(|error| Status::internal(error.to_string()))?,
        };
        storage.insert((placement, nodes)).1.clone()
    };
    // A blob is anyone's bytes, and must never be taken for a page of this site.
    let headers = [(CONTENT_TYPE, "application/octet-stream"), (X_CONTENT_TYPE_OPTIONS, "nosniff")];
    Ok((headers, nodes.blob(hash.as_bytes()).await?.unwrap_or_default()).into_response())
}
