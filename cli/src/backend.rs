//! Calling the Rendezvous's HTTP API for backends.

use anyhow::{Context, Result, anyhow};
use http_body_util::{BodyExt, Full};
use serde_json::{Value, json};
use tonic::codegen::http::header::{AUTHORIZATION, CONTENT_TYPE};
use tonic::codegen::http::{Method, Request};
use tower::ServiceExt;
use vnet_protocol::{RoomName, UserName};

use crate::target::Connection;

/// The flags that name a user's avatar or a room.
#[derive(Debug, clap::Args)]
pub(crate) struct Entity {
    /// That user's avatar
    #[arg(long, required_unless_present = "room", conflicts_with = "room", value_parser = UserName::of_id)]
    user: Option<UserName>,
    /// That room
    #[arg(long, value_name = "KIND/NAME", value_parser = RoomName::new)]
    room: Option<RoomName>,
    /// Needed only if there are several
    #[arg(long)]
    world: Option<String>,
}

impl Entity {
    fn field(&self) -> (&str, &str) {
        match &self.room {
            Some(room) => ("room", room.as_str()),
            None => ("user", self.user.as_ref().map_or("", UserName::as_str)),
        }
    }

    pub(crate) async fn send(&self, connection: &Connection, key: &str, transfer: Value) -> Result<Value> {
        let (field, name) = self.field();
        let body = json!({"to": {field: name}, "key": key, "transfer": transfer});
        self.call(connection, Method::POST, "transfers", body.to_string()).await
    }

    pub(crate) async fn read_state(&self, connection: &Connection) -> Result<Value> {
        self.call(connection, Method::GET, "state", String::new()).await
    }

    async fn call(&self, connection: &Connection, method: Method, route: &str, body: String) -> Result<Value> {
        let fields = [("world", self.world.as_deref().unwrap_or_default()), self.field()];
        call(connection, (method, route), &fields, body).await
    }
}

/// `fields` go into the query.
pub(crate) async fn call(
    connection: &Connection,
    (method, route): (Method, &str),
    fields: &[(&str, &str)],
    body: String,
) -> Result<Value> {
    let query = form_urlencoded::Serializer::new(String::new())
        .append_pair("namespace", &connection.namespace)
        .extend_pairs(fields)
        .finish();
    let request = Request::builder()
        .method(method)
        .uri(format!("/v1/backend/{route}?{query}"))
        .header(AUTHORIZATION, format!("Bearer {}", connection.token.as_str()))
        .header(CONTENT_TYPE, "application/json")
        .body(tonic::body::Body::new(Full::new(tonic::codegen::Bytes::from(body))))?;
    let unreachable = || format!("cannot reach the Rendezvous ({})", connection.place);
    let response = connection.channel.clone().oneshot(request).await.with_context(unreachable)?;
    let is_done = response.status().is_success();
    let body = response.into_body().collect().await.with_context(unreachable)?.to_bytes();
    let answer: Value =
        serde_json::from_slice(&body).map_err(|_| anyhow!("the Rendezvous needs a later version of vnet for this"))?;
    if is_done { Ok(answer) } else { Err(anyhow!("{}", answer["error"].as_str().unwrap_or_default())) }
}
