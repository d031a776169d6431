//! The node's stream to the Rendezvous: heartbeats up, orders down. Play does not depend on it.

use std::convert::Infallible;
use std::time::Duration;

use tokio::sync::{mpsc, oneshot};
use tokio::time::sleep;
use tokio_stream::wrappers::ReceiverStream;
use tonic::Status;
use tonic::transport::Endpoint;
use vnet_wire::proto::nodes_client::NodesClient;
use vnet_wire::proto::{Heartbeat, NodeIdentity};

use crate::engine::{Inputs, Trusted};

const HEARTBEAT: Duration = Duration::from_millis(250);
const RETRY: Duration = Duration::from_millis(500);

pub(crate) async fn run(rendezvous: Endpoint, identity: NodeIdentity, inputs: Inputs) {
    let rendezvous = vnet_wire::watchful(rendezvous);
    let mut complained = false;
    loop {
        let (heartbeats, stream) = mpsc::channel(1);
        let Err(status) = tokio::select! {
            result = beat(identity.clone(), &inputs, heartbeats) => result,
            result = obey(&rendezvous, stream, &inputs, &mut complained) => result,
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

/// Each heartbeat passes through the engine, so a node whose engine is stuck falls silent.
async fn beat(
    identity: NodeIdentity,
    inputs: &Inputs,
    heartbeats: mpsc::Sender<Heartbeat>,
) -> Result<Infallible, Status> {
    let mut identity = Some(identity);
    loop {
        let permit = heartbeats.reserve().await.map_err(|_| Status::unavailable("the stream has closed"))?;
        let (reply, pulses) = oneshot::channel();
        tell(inputs, Trusted::Pulses { afresh: identity.is_some(), reply }).await?;
        permit.send(Heartbeat { identity: identity.take(), pulses: pulses.await.map_err(|_| stopping())? });
        sleep(HEARTBEAT).await;
    }
}

async fn obey(
    rendezvous: &Endpoint,
    heartbeats: mpsc::Receiver<Heartbeat>,
    inputs: &Inputs,
    complained: &mut bool,
) -> Result<Infallible, Status> {
    let mut client = NodesClient::new(rendezvous.connect_lazy());
    let mut orders = client.attach(ReceiverStream::new(heartbeats)).await?.into_inner();
    tracing::info!("attached to the Rendezvous");
    *complained = false;
    while let Some(order) = orders.message().await? {
        tell(inputs, Trusted::Order(order)).await?;
    }
    Err(Status::unavailable("it has closed the stream"))
}

async fn tell(inputs: &Inputs, input: Trusted) -> Result<(), Status> {
    inputs.trusted.send(input).await.map_err(|_| stopping())
}

fn stopping() -> Status {
    Status::cancelled("the node is stopping")
}
