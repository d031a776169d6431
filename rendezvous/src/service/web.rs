//! What a browser asks of the Rendezvous, since it cannot speak gRPC. Numbers of 64 bits travel as decimal strings.

use std::sync::{Arc, Mutex, PoisonError};

use axum::extract::{DefaultBodyLimit, Path, Query, Request, State};
use axum::http::header::{
    ACCESS_CONTROL_ALLOW_HEADERS, ACCESS_CONTROL_ALLOW_ORIGIN, ACCESS_CONTROL_EXPOSE_HEADERS, ACCESS_CONTROL_MAX_AGE,
    CONTENT_TYPE, RETRY_AFTER, X_CONTENT_TYPE_OPTIONS,
};
use axum::http::{HeaderMap, Method, StatusCode};
use axum::middleware::{Next, from_fn};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Extension, Json, Router};
use serde::Deserialize;
use serde_json::{Value, json};
use tonic::metadata::MetadataMap;
use tonic::{Code, Status};
use vnet_protocol::EntityId;
use vnet_wire::proto::players_server::Players;
use vnet_wire::proto::{
    JoinMode, ListRoomsRequest, ListedRoom, LoginRequest, Member, RoomChoice, SessionProgress, StoragePlacement,
};
use vnet_wire::{Bearer, Keyring, StorageNodes, is_transient, retry_after};

use super::callers::user_name;
use super::players::answer;
use super::{Page, REQUEST_BYTES, Rendezvous};

/// The connections to the pool that was last read from.
type Storage = Arc<Mutex<Option<(StoragePlacement, StorageNodes)>>>;

pub(super) fn router(rendezvous: Rendezvous, page: Page) -> Router {
    Router::new()
        .route("/v1/login", post(login))
        .route("/v1/logout", post(logout))
        .route("/v1/rooms", post(list_rooms))
        .route("/v1/blobs/{address}", get(blob).layer(Extension(Storage::default())))
        .merge(super::local::router(page.clone()))
        .layer(DefaultBodyLimit::max(REQUEST_BYTES))
        .layer(from_fn(allow_any_origin))
        .merge(super::backend::router())
        .fallback(async move |request: Request| {
            let file = page.get(request.uri().path()).filter(|_| request.method().is_safe());
            file.unwrap_or_else(|| refuse_unknown_route(&request))
        })
        .with_state(rendezvous)
}

/// gRPC's own answer has the HTTP status 200, which any other caller would take for success.
fn refuse_unknown_route(request: &Request) -> Response {
    if request.headers().get(CONTENT_TYPE).is_some_and(|kind| kind.as_bytes().starts_with(b"application/grpc")) {
        return Status::unimplemented("").into_http();
    }
    (StatusCode::NOT_FOUND, Json(json!({"error": "there is no such route"}))).into_response()
}

/// A page can do nothing without a token, and a browser never adds one by itself as it would a cookie.
async fn allow_any_origin(request: Request, next: Next) -> Response {
    let response = if request.method() == Method::OPTIONS { ().into_response() } else { next.run(request).await };
    let allowed = [
        (ACCESS_CONTROL_ALLOW_ORIGIN, "*"),
        (ACCESS_CONTROL_ALLOW_HEADERS, "authorization, content-type, traceparent"),
        (ACCESS_CONTROL_EXPOSE_HEADERS, "retry-after"),
        (ACCESS_CONTROL_MAX_AGE, "7200"),
    ];
    (allowed, response).into_response()
}

pub(super) struct Failure(Status);

impl From<Status> for Failure {
    fn from(status: Status) -> Self {
        Self(status)
    }
}

impl IntoResponse for Failure {
    fn into_response(self) -> Response {
        let wait = retry_after(&self.0).map(|wait| [(RETRY_AFTER, wait.as_secs().to_string())]);
        (status_code(&self.0), wait, self.0.message().to_owned()).into_response()
    }
}

pub(super) fn status_code(status: &Status) -> StatusCode {
    match status.code() {
        _ if is_transient(status) => StatusCode::SERVICE_UNAVAILABLE,
        Code::NotFound => StatusCode::NOT_FOUND,
        Code::InvalidArgument => StatusCode::BAD_REQUEST,
        Code::Unauthenticated => StatusCode::UNAUTHORIZED,
        Code::PermissionDenied => StatusCode::FORBIDDEN,
        _ => StatusCode::CONFLICT,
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
    room: Option<Choice>,
}

#[derive(Deserialize)]
struct Choice {
    room: String,
    #[serde(default)]
    mode: Mode,
    options: Option<Value>,
    filter: Option<Value>,
    #[serde(default)]
    generation: u64,
}

#[derive(Default, Deserialize)]
#[serde(rename_all = "camelCase")]
enum Mode {
    #[default]
    JoinOrCreate,
    Join,
    Create,
}

impl From<Choice> for RoomChoice {
    fn from(Choice { room, mode, options, filter, generation }: Choice) -> Self {
        let mode = match mode {
            Mode::JoinOrCreate => JoinMode::JoinOrCreate,
            Mode::Join => JoinMode::Join,
            Mode::Create => JoinMode::Create,
        };
        Self { room, mode: mode.into(), options: to_text(options), filter: to_text(filter), generation }
    }
}

fn to_text(json: Option<Value>) -> String {
    json.map(|json| json.to_string()).unwrap_or_default()
}

fn with_headers<T>(headers: HeaderMap, message: T) -> tonic::Request<T> {
    tonic::Request::from_parts(MetadataMap::from_headers(headers), tonic::Extensions::new(), message)
}

impl Login {
    fn into_request(self, headers: HeaderMap) -> Result<tonic::Request<LoginRequest>, Status> {
        let session = self.session.parse().map_err(|_| Status::invalid_argument("a session is a number of 64 bits"))?;
        let Place { namespace, world } = self.place;
        Ok(with_headers(
            headers,
            LoginRequest { namespace, world, user: self.user, session, room: self.room.map(Into::into) },
        ))
    }
}

async fn login(
    State(rendezvous): State<Rendezvous>,
    headers: HeaderMap,
    Json(login): Json<Login>,
) -> Result<Json<Value>, Failure> {
    let request = login.into_request(headers)?;
    let (session, user) = (request.get_ref().session, user_name(request.get_ref().user.clone()));
    let placement = rendezvous.login(request).await?.into_inner();
    let spec = placement.spec.unwrap_or_default();
    let membership = placement.membership.unwrap_or_default();
    let member = |Member { replica, address, public, .. }: &Member| json!({"replica": replica.to_string(), "address": address, "public": public});
    let progress = spec.origin_progress.unwrap_or_default();
    let listed = progress.sessions.iter().find(|listed| listed.session == session);
    let listed = listed.map(
        |SessionProgress { next, refused, unknown, .. }| json!({"next": next, "refused": refused, "unknown": unknown}),
    );
    let entity = EntityId::parse(&spec.entity).ok();
    Ok(Json(json!({
        "room": entity.as_ref().and_then(EntityId::room).map(ToString::to_string),
        "world": spec.world,
        "user": user,
        "key": spec.key[..],
        "token": placement.token,
        "cycleMicros": spec.cycle_micros,
        "perceptionRange": spec.perception_range,
        "roster": {
            "generation": spec.generation,
            "configuration": membership.configuration,
            "members": membership.members.iter().map(member).collect::<Vec<_>>(),
        },
        "origin": {"generation": spec.origin_generation, "forgotten": progress.forgotten, "session": listed},
    })))
}

async fn logout(
    State(rendezvous): State<Rendezvous>,
    headers: HeaderMap,
    Json(login): Json<Login>,
) -> Result<(), Failure> {
    Ok(rendezvous.logout(login.into_request(headers)?).await.map(drop)?)
}

#[derive(Deserialize)]
struct RoomQuery {
    #[serde(flatten)]
    place: Place,
    #[serde(default)]
    kind: String,
    filter: Option<Value>,
}

async fn list_rooms(
    State(rendezvous): State<Rendezvous>,
    headers: HeaderMap,
    Json(RoomQuery { place: Place { namespace, world }, kind, filter }): Json<RoomQuery>,
) -> Result<Json<Value>, Failure> {
    let request = with_headers(headers, ListRoomsRequest { namespace, world, kind, filter: to_text(filter) });
    let listed = |ListedRoom { room, players, seats, is_locked, labels }| {
        let labels: Value = serde_json::from_str(&labels).unwrap_or_else(|_| json!({}));
        json!({"room": room, "players": players, "seats": seats, "isLocked": is_locked, "labels": labels})
    };
    Ok(Json(rendezvous.list_rooms(request).await?.into_inner().rooms.into_iter().map(listed).collect()))
}

async fn blob(
    State(rendezvous): State<Rendezvous>,
    Extension(storage): Extension<Storage>,
    Path(address): Path<String>,
    Query(Place { namespace, world }): Query<Place>,
    headers: HeaderMap,
) -> Result<Response, Failure> {
    let hash = blake3::Hash::from_hex(address)
        .map_err(|_| Status::invalid_argument("an address has 64 hexadecimal digits"))?;
    let player = rendezvous.identify(&Bearer::of(&MetadataMap::from_headers(headers)), &namespace, &world).await?;
    let mut placement =
        answer(rendezvous.with(&namespace, |namespace| namespace.state.find_storage(&player.pass, false)))?;
    let pass = std::mem::take(&mut placement.pass);
    let nodes = {
        let mut storage = storage.lock().unwrap_or_else(PoisonError::into_inner);
        let nodes = match storage.take().filter(|(known, _)| *known == placement) {
            Some((_, nodes)) => nodes,
            None => {
                let keyring = Keyring::trusting(&namespace, &placement.authority)
                    .map_err(|error| Status::from_error(error.into()))?;
                StorageNodes::new(&placement.addresses, &keyring).map_err(|error| Status::from_error(error.into()))?
            }
        };
        storage.insert((placement, nodes)).1.clone().with_pass(&pass)
    };
    // A blob is anyone's bytes, and must never be taken for a page of this site.
    let headers = [(CONTENT_TYPE, "application/octet-stream"), (X_CONTENT_TYPE_OPTIONS, "nosniff")];
    Ok((headers, nodes.blob(hash.as_bytes()).await?.unwrap_or_default()).into_response())
}
