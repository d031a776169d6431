//! The HTTP API for the studio's backend. `openapi.json`, beside this file, describes it.

use std::time::Duration;

use axum::body::Bytes;
use axum::extract::rejection::{BytesRejection, QueryRejection};
use axum::extract::{DefaultBodyLimit, FromRequestParts, Query};
use axum::http::StatusCode;
use axum::http::header::CONTENT_TYPE;
use axum::http::request::Parts;
use axum::response::{IntoResponse, Response};
use axum::routing::{delete, get, post};
use axum::{Json, Router};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value, json};
use tonic::Status;
use tonic::metadata::MetadataMap;
use vnet_protocol::{EntityId, RoomName, UserName};
use vnet_rendezvous_state::{BackendRequest, Denial, InboxEntry, NamespaceState};
use vnet_wire::Bearer;
use vnet_wire::proto::{UserAccess, WorldRecord};

use super::Rendezvous;
use super::players::answer;
use super::web::status_code;

/// Long enough for a group that has lost its majority to be replaced.
const TIMEOUT: Duration = Duration::from_secs(20);
const LONGEST_WAIT_SECONDS: u64 = 30;
const KEY_BYTES: usize = 255;
const TRANSFER_BYTES: usize = 1024;
/// The most transfers that one request collects or acknowledges.
const MOST_ENTRIES: usize = 1000;
const BODY_BYTES: usize = 1 << 20;

pub(super) fn router() -> Router<Rendezvous> {
    let description = ([(CONTENT_TYPE, "application/json")], include_str!("openapi.json"));
    Router::new()
        .route("/v1/backend/openapi.json", get(description))
        .route("/v1/backend/transfers", post(send))
        .route("/v1/backend/state", get(read_state))
        .route("/v1/backend/users", delete(erase))
        .route("/v1/backend/bans", get(list_bans).put(ban).delete(lift_ban))
        .route("/v1/backend/tokens", delete(revoke))
        .route("/v1/backend/rooms", post(make_room))
        .route("/v1/backend/inbox", get(collect))
        .route("/v1/backend/inbox/acknowledge", post(acknowledge))
        .method_not_allowed_fallback(async || {
            Failure(StatusCode::METHOD_NOT_ALLOWED, "that route takes another method".into())
        })
        .layer(DefaultBodyLimit::max(BODY_BYTES))
}

struct Failure(StatusCode, String);

type Answer = Result<Json<Value>, Failure>;

fn bad(why: impl ToString) -> Failure {
    Failure(StatusCode::BAD_REQUEST, why.to_string())
}

impl From<Status> for Failure {
    fn from(status: Status) -> Self {
        Self(status_code(&status), status.message().into())
    }
}

impl IntoResponse for Failure {
    fn into_response(self) -> Response {
        (self.0, Json(json!({"error": self.1}))).into_response()
    }
}

fn conclude<T>(result: Option<Result<T, Denial>>) -> Result<T, Failure> {
    match result {
        Some(Err(denial @ Denial::Refused(_))) => Err(Failure(StatusCode::UNPROCESSABLE_ENTITY, denial.to_string())),
        Some(Err(denial @ Denial::TooManyKeys)) => Err(Failure(StatusCode::TOO_MANY_REQUESTS, denial.to_string())),
        result => Ok(answer(result)?),
    }
}

fn parse<T: DeserializeOwned>(body: Result<Bytes, BytesRejection>) -> Result<T, Failure> {
    let body = body.map_err(|rejection| Failure(rejection.status(), rejection.body_text()))?;
    serde_json::from_slice(&body).map_err(|error| bad(format!("the body is malformed: {error}")))
}

fn parameters<T>(query: Result<Query<T>, QueryRejection>) -> Result<T, Failure> {
    query.map(|Query(parameters)| parameters).map_err(|rejection| bad(rejection.body_text()))
}

/// A caller whose token has been checked. That comes before its body is read.
struct Backend {
    rendezvous: Rendezvous,
    namespace: String,
    world: String,
}

impl FromRequestParts<Rendezvous> for Backend {
    type Rejection = Failure;

    async fn from_request_parts(parts: &mut Parts, rendezvous: &Rendezvous) -> Result<Self, Failure> {
        #[derive(Deserialize)]
        struct Place {
            namespace: Option<String>,
            #[serde(default)]
            world: String,
        }
        let Place { namespace, world } = parameters(Query::try_from_uri(&parts.uri))?;
        let namespace = namespace.unwrap_or("default".into());
        let shown = Bearer::of(&MetadataMap::from_headers(parts.headers.clone()));
        let world = rendezvous.identify_backend(&shown, &namespace, &world)?;
        Ok(Self { rendezvous: rendezvous.clone(), namespace, world })
    }
}

impl Rendezvous {
    /// It returns `None` if there is no such namespace.
    pub(super) async fn ask(
        &self,
        namespace: &str,
        world: &str,
        request: BackendRequest,
    ) -> Option<Result<Bytes, Denial>> {
        let mut pending = match self.with(namespace, |own| own.state.begin_request(world, request))? {
            Ok(pending) => pending,
            Err(denial) => return Some(Err(denial)),
        };
        let mut is_first = true;
        let poll = |state: &mut NamespaceState| {
            let result = state.poll_request(&mut pending);
            if std::mem::take(&mut is_first) {
                self.tick_soon.notify_one();
            }
            result
        };
        let is_final = |result: &Result<Bytes, Denial>| !result.as_ref().is_err_and(Denial::may_pass);
        self.wait(namespace, TIMEOUT, poll, is_final).await
    }
}

impl Backend {
    async fn ask(&self, request: BackendRequest) -> Result<Bytes, Failure> {
        conclude(self.rendezvous.ask(&self.namespace, &self.world, request).await)
    }

    async fn change_access(&self, named: Result<Query<Named>, QueryRejection>, access: UserAccess) -> Answer {
        let EntityId::Avatar(user) = parameters(named)?.entity()? else { return Err(bad("name a user")) };
        let change = WorldRecord { users: [(user.as_str().into(), access)].into(), ..WorldRecord::default() };
        self.have_done(BackendRequest::ChangeRecord(change)).await
    }

    async fn have_done(&self, request: BackendRequest) -> Answer {
        self.ask(request).await.map(|_| Json(json!({})))
    }
}

#[derive(Deserialize)]
struct Named {
    user: Option<String>,
    room: Option<String>,
}

impl Named {
    fn entity(self) -> Result<EntityId, Failure> {
        match (self.user, self.room) {
            (Some(user), None) => UserName::of_id(&user).map(EntityId::Avatar).map_err(bad),
            (None, Some(room)) => RoomName::new(&room).map(EntityId::Room).map_err(bad),
            _ => Err(bad("name either a user or a room")),
        }
    }
}

fn address(entity: &EntityId) -> Value {
    json!({if entity.room().is_some() { "room" } else { "user" }: entity.name()})
}

async fn send(backend: Backend, body: Result<Bytes, BytesRejection>) -> Answer {
    #[derive(Deserialize)]
    #[serde(deny_unknown_fields)]
    struct Send {
        to: Named,
        key: String,
        transfer: Value,
    }
    let Send { to, key, mut transfer } = parse(body)?;
    transfer.sort_all_objects();
    let transfer = Bytes::from(transfer.to_string());
    if !(1..=KEY_BYTES).contains(&key.len()) {
        return Err(bad(format!("a key has 1 to {KEY_BYTES} bytes")));
    } else if transfer.len() > TRANSFER_BYTES {
        return Err(bad(format!("a transfer has at most {TRANSFER_BYTES} bytes, and this has {}", transfer.len())));
    }
    backend.have_done(BackendRequest::Send { to: to.entity()?, key, transfer }).await
}

async fn read_state(backend: Backend, named: Result<Query<Named>, QueryRejection>) -> Answer {
    let shown = backend.ask(BackendRequest::ReadState(parameters(named)?.entity()?)).await?;
    // A module of another language may have a state that is not JSON, and no hook to show it.
    let state: Value = serde_json::from_slice(&shown).unwrap_or_else(|_| shown.escape_ascii().to_string().into());
    Ok(Json(json!({"state": state})))
}

async fn erase(backend: Backend, named: Result<Query<Named>, QueryRejection>) -> Answer {
    let EntityId::Avatar(user) = parameters(named)?.entity()? else { return Err(bad("only a user can be erased")) };
    backend.have_done(BackendRequest::Erase(user)).await
}

async fn list_bans(Backend { rendezvous, namespace, world }: Backend) -> Answer {
    Ok(Json(json!({"users": conclude(rendezvous.with(&namespace, |own| own.state.banned_users(&world)))?})))
}

async fn ban(backend: Backend, named: Result<Query<Named>, QueryRejection>) -> Answer {
    backend.change_access(named, UserAccess { is_banned: Some(true), revoked_at: 0 }).await
}

async fn lift_ban(backend: Backend, named: Result<Query<Named>, QueryRejection>) -> Answer {
    backend.change_access(named, UserAccess { is_banned: Some(false), revoked_at: 0 }).await
}

async fn revoke(backend: Backend, named: Result<Query<Named>, QueryRejection>) -> Answer {
    // A token that was made just after the last revocation may be dated the next second.
    backend.change_access(named, UserAccess { is_banned: None, revoked_at: crate::access::now()? + 1 }).await
}

async fn make_room(backend: Backend, body: Result<Bytes, BytesRejection>) -> Answer {
    #[derive(Deserialize)]
    #[serde(deny_unknown_fields)]
    struct MakeRoom {
        room: String,
        #[serde(default)]
        options: Map<String, Value>,
    }
    let MakeRoom { room, options } = parse(body)?;
    let room = RoomName::new(&room).map_err(bad)?;
    backend.have_done(BackendRequest::MakeRoom { room, options: Value::Object(options).to_string() }).await
}

#[derive(Deserialize)]
struct Collect {
    limit: Option<usize>,
    #[serde(default)]
    wait: u64,
}

async fn collect(backend: Backend, query: Result<Query<Collect>, QueryRejection>) -> Answer {
    let Collect { limit, wait } = parameters(query)?;
    let limit = limit.unwrap_or(100);
    if !(1..=MOST_ENTRIES).contains(&limit) || wait > LONGEST_WAIT_SECONDS {
        return Err(bad(format!("limit is from 1 to {MOST_ENTRIES}, and wait from 0 to {LONGEST_WAIT_SECONDS}")));
    }
    let Backend { rendezvous, namespace, world } = &backend;
    let list = |state: &mut NamespaceState| state.backend_inbox(world, limit);
    let is_final = |result: &Result<Vec<InboxEntry>, Denial>| {
        result.as_ref().map_or_else(|denial| !denial.may_pass(), |entries| !entries.is_empty())
    };
    let entries = conclude(rendezvous.wait(namespace, Duration::from_secs(wait), list, is_final).await)?;
    let describe = |InboxEntry { id, transfer }: InboxEntry| {
        let mut entry = json!({
            "id": id.to_string(),
            "from": address(&id.sender),
            "unixMs": transfer.unix_millis,
            "transfer": serde_json::from_slice(&transfer.payload)
                .unwrap_or_else(|_| Value::from(transfer.payload.escape_ascii().to_string())),
        });
        if let Ok(recipient) = EntityId::parse(&transfer.refused_by) {
            entry["refused"] = json!({"by": address(&recipient), "reason": transfer.refusal});
        }
        entry
    };
    Ok(Json(json!({"transfers": Vec::from_iter(entries.into_iter().map(describe))})))
}

async fn acknowledge(backend: Backend, body: Result<Bytes, BytesRejection>) -> Answer {
    #[derive(Deserialize)]
    #[serde(deny_unknown_fields)]
    struct Acknowledge {
        ids: Vec<String>,
    }
    let Acknowledge { ids } = parse(body)?;
    if ids.len() > MOST_ENTRIES {
        return Err(bad(format!("one request acknowledges at most {MOST_ENTRIES} transfers")));
    }
    let ids = ids.iter().map(|id| id.parse()).collect::<Result<_, Denial>>().map_err(bad)?;
    backend.have_done(BackendRequest::Acknowledge(ids)).await
}
