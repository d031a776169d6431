//! The node's stream to the Rendezvous: heartbeats up, orders down. Play does not depend on it.

use std::convert::Infallible;
use std::time::Duration;

use tokio::sync::{mpsc, oneshot};
use tokio::time::{sleep, timeout};
use tokio_stream::wrappers::ReceiverStream;
use tonic::Status;
use tonic::transport::Endpoint;
use vnet_wire::proto::nodes_client::NodesClient;
use vnet_wire::proto::{Heartbeat, NodeIdentity};

use crate::control::{Control, Request};

const HEARTBEAT: Duration = Duration::from_millis(250);
/// The least time between heartbeats, however much news there is.
const HASTE: Duration = Duration::from_millis(10);
const RETRY: Duration = Duration::from_millis(500);

pub(crate) async fn run(rendezvous: Endpoint, identity: NodeIdentity, control: Control) {
    let rendezvous = vnet_wire::watchful(rendezvous);
    let mut complained = false;
    loop {
        let (heartbeats, stream) = mpsc::channel(1);
        let Err(status) = tokio::select! {
            result = beat(identity.clone(), &control, heartbeats) => result,
            result = obey(&rendezvous, stream, &control, &mut complained) => result,
        };
        if !std::mem::replace(&mut complained, true) {
            tracing::warn!(
                reason = status.message(),
                "cannot reach the Rendezvous at {}; still trying",
                rendezvous.uri()
            );
        }
        sleep(RETRY).await;
    }
}

/// Each heartbeat passes through the main task, so a node in which that is stuck falls silent.
async fn beat(
    identity: NodeIdentity,
    control: &Control,
    heartbeats: mpsc::Sender<Heartbeat>,
) -> Result<Infallible, Status> {
    let (mut identity, mut urgent) = (Some(identity), false);
    loop {
        let permit = heartbeats.reserve().await.map_err(|_| Status::unavailable("the stream has closed"))?;
        let (reply, report) = oneshot::channel();
        tell(control, Request::Report { afresh: identity.is_some(), reply }).await?;
        permit.send(Heartbeat { identity: identity.take(), urgent, ..report.await.map_err(|_| stopping())? });
        sleep(HASTE).await;
        urgent = timeout(HEARTBEAT - HASTE, control.news.notified()).await.is_ok();
    }
}

async fn obey(
    rendezvous: &Endpoint,
    heartbeats: mpsc::Receiver<Heartbeat>,
    control: &Control,
    complained: &mut bool,
) -> Result<Infallible, Status> {
    let mut client = NodesClient::new(rendezvous.connect_lazy());
    let mut orders = client.attach(ReceiverStream::new(heartbeats)).await?.into_inner();
    tracing::info!("attached to the Rendezvous");
    *complained = false;
    while let Some(order) = orders.message().await? {
        tell(control, Request::Order(order.into())).await?;
    }
    Err(Status::unavailable("it has closed the stream"))
}

async fn tell(control: &Control, request: Request) -> Result<(), Status> {
    control.requests.send(request).await.map_err(|_| stopping())
}

fn stopping() -> Status {
    Status::cancelled("the node is stopping")
}
