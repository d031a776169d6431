use std::net::SocketAddr;

use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Request, Response, Status, Streaming};
use vnet_wire::RemotePeer;
use vnet_wire::proto::nodes_server::Nodes;
use vnet_wire::proto::{Heartbeat, Order};

use super::{Namespace, Rendezvous};

/// Orders that wait for one node.
const ORDERS: usize = 8192;

#[tonic::async_trait]
impl Nodes for Rendezvous {
    type AttachStream = ReceiverStream<Result<Order, Status>>;

    async fn attach(&self, request: Request<Streaming<Heartbeat>>) -> Result<Response<Self::AttachStream>, Status> {
        let Some(certified) =
            request.extensions().get::<RemotePeer>().and_then(|remote_peer| remote_peer.node_of.clone())
        else {
            return Err(Status::unauthenticated("this is only for nodes, which show their certificate"));
        };
        let mut heartbeats = request.into_inner();
        let mut first = heartbeats.message().await?.unwrap_or_default();
        let Some(identity) = first.identity.take() else {
            return Err(Status::invalid_argument("the first heartbeat must say which node it is from"));
        };
        if identity.namespace != certified {
            return Err(Status::permission_denied(format!("the certificate is for namespace {certified}")));
        } else if identity.address.parse::<SocketAddr>().is_err() {
            return Err(Status::invalid_argument("a node's address must be IP:PORT"));
        }
        let namespace = identity.namespace.clone();
        let name = identity.name.clone();
        let (stream, orders) = mpsc::channel(ORDERS);
        let own = stream.downgrade();
        self.with(&namespace, |namespace| {
            namespace.state.attach(self.started.elapsed(), identity, first);
            namespace.streams.insert(name.clone(), stream);
        })
        .ok_or_else(|| Status::unavailable(format!("nothing is declared in namespace {namespace:?}")))?;

        let rendezvous = self.clone();
        tokio::spawn(async move {
            // Once a newer stream has taken this name, the old one's sender is gone and it counts for nothing.
            while let Ok(Some(heartbeat)) = heartbeats.message().await {
                let has_answers = heartbeat.has_answers();
                let is_urgent = heartbeat.urgent;
                let hear = |namespace: &mut Namespace| {
                    let now = rendezvous.started.elapsed();
                    own.strong_count() > 0 && namespace.state.heartbeat(now, &name, heartbeat)
                };
                if rendezvous.with(&namespace, hear) != Some(true) {
                    break;
                } else if has_answers {
                    rendezvous.changed.notify_waiters();
                    // A new group waits to be introduced.
                    rendezvous.tick_soon.notify_one();
                } else if is_urgent {
                    rendezvous.tick_soon.notify_one();
                }
            }
            rendezvous.with(&namespace, |namespace| (own.strong_count() > 0).then(|| namespace.streams.remove(&name)));
        });
        Ok(Response::new(ReceiverStream::new(orders)))
    }
}
