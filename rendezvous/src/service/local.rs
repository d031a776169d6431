//! The routes that only a world on one machine has. The panel in a page uses them, with the token in the page's address.

use axum::extract::State;
use axum::http::HeaderMap;
use axum::routing::post;
use axum::{Extension, Json, Router};
use serde::Deserialize;
use serde_json::{Value, json};
use tonic::Status;
use tonic::metadata::MetadataMap;
use vnet_wire::Bearer;
use vnet_wire::proto::{GroupView, NodeIdentity, Overview, Role};

use super::web::Failure;
use super::{Local, Page, Rendezvous};
use crate::access::Rank;

pub(super) fn router(page: Page) -> Router<Rendezvous> {
    Router::new().route("/v1/local/status", post(status)).route("/v1/local/kill", post(kill)).layer(Extension(page))
}

#[derive(Deserialize)]
struct Request {
    namespace: String,
    #[serde(default)]
    node: String,
}

impl Rendezvous {
    fn look_locally(&self, headers: HeaderMap, namespace: &str) -> Result<(&Local, Overview), Status> {
        let local = self.local.as_ref().ok_or_else(|| Status::not_found("only `vnet up` and `vnet dev` have this"))?;
        match self.access(namespace, |access| access.rank(&Bearer::of(&MetadataMap::from_headers(headers))))? {
            Some(Rank::Guest | Rank::Administrator) => Ok((local, self.overview(namespace))),
            _ => Err(Status::permission_denied("this needs the token in the address that `vnet up` has printed")),
        }
    }
}

fn cache_nodes(overview: &Overview) -> impl Iterator<Item = &NodeIdentity> {
    let ready = overview.nodes.iter().filter(|node| node.ready).filter_map(|node| node.identity.as_ref());
    ready.filter(|node| node.role() == Role::Cache)
}

async fn status(
    State(rendezvous): State<Rendezvous>,
    Extension(page): Extension<Page>,
    headers: HeaderMap,
    Json(request): Json<Request>,
) -> Result<Json<Value>, Failure> {
    let (_, overview) = rendezvous.look_locally(headers, &request.namespace)?;
    let nodes = cache_nodes(&overview).map(|node| json!({"name": node.name, "address": node.address}));
    let kinds = overview.worlds.iter().flat_map(|world| &world.room_kinds).map(|kind| &kind.kind);
    Ok(Json(json!({"nodes": Vec::from_iter(nodes), "roomKinds": Vec::from_iter(kinds), "page": page.version()})))
}

async fn kill(
    State(rendezvous): State<Rendezvous>,
    headers: HeaderMap,
    Json(Request { namespace, node }): Json<Request>,
) -> Result<(), Failure> {
    let (local, overview) = rendezvous.look_locally(headers, &namespace)?;
    let needs_node = |group: &GroupView| {
        let others = group.replicas.iter().filter(|replica| replica.ready && replica.node != node).count();
        group.replicas.iter().any(|replica| replica.node == node) && 2 * others <= group.replicas.len()
    };
    if cache_nodes(&overview).all(|known| known.name != node) {
        Err(Status::failed_precondition(format!("no cache node named {node:?} is up")).into())
    } else if overview.groups.iter().any(needs_node) {
        Err(Status::failed_precondition(format!("a group would lose its majority without {node}: try again soon"))
            .into())
    } else {
        let _ = local.kill.send(node);
        Ok(())
    }
}
