//! The node's stream to the Rendezvous: heartbeats up, orders down. Play does not depend on it.

use std::convert::Infallible;
use std::time::Duration;

use tokio::sync::{mpsc, oneshot};
use tokio::time::{sleep, timeout};
use tokio_stream::wrappers::ReceiverStream;
use tonic::Status;
use tonic::transport::Endpoint;
use vnet_wire::Keyring;
use vnet_wire::proto::nodes_client::NodesClient;
use vnet_wire::proto::order::Action;
use vnet_wire::proto::{Heartbeat, NodeIdentity};

use crate::control::{Control, Request};
use crate::usage::Gauge;

const HEARTBEAT: Duration = Duration::from_millis(250);
/// The least time between heartbeats, however much news there is.
const MIN_INTERVAL: Duration = Duration::from_millis(10);
const RETRY: Duration = Duration::from_millis(500);

pub(crate) async fn run(rendezvous: Endpoint, keyring: Keyring, identity: NodeIdentity, control: Control) {
    let mut complained = false;
    loop {
        let (heartbeats, stream) = mpsc::channel(1);
        let Err(status) = tokio::select! {
            result = beat(identity.clone(), &keyring, &control, heartbeats) => result,
            result = obey(&rendezvous, &keyring, stream, &control, &mut complained) => result,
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
    keyring: &Keyring,
    control: &Control,
    heartbeats: mpsc::Sender<Heartbeat>,
) -> Result<Infallible, Status> {
    let (mut identity, mut urgent, mut usage) = (Some(identity), false, Gauge::new());
    loop {
        let permit = heartbeats.reserve().await.map_err(|_| Status::unavailable("the stream has closed"))?;
        let (reply, report) = oneshot::channel();
        tell(control, Request::Report { afresh: identity.is_some(), reply }).await?;
        let report = report.await.map_err(|_| stopping())?;

        let (leaving, certificate) = (*control.leaving.borrow(), keyring.fingerprint());
        let (clock_micros, usage) = (vnet_telemetry::wall_clock().as_micros() as i64, Some(usage.read()));
        permit.send(Heartbeat {
            identity: identity.take(),
            urgent,
            leaving,
            certificate,
            clock_micros,
            usage,
            ..report
        });
        sleep(MIN_INTERVAL).await;
        urgent = timeout(HEARTBEAT - MIN_INTERVAL, control.news.notified()).await.is_ok();
    }
}

async fn obey(
    rendezvous: &Endpoint,
    keyring: &Keyring,
    heartbeats: mpsc::Receiver<Heartbeat>,
    control: &Control,
    complained: &mut bool,
) -> Result<Infallible, Status> {
    let mut client = NodesClient::new(vnet_wire::rendezvous_channel(rendezvous.clone(), Some(keyring)));
    let mut orders = client.attach(ReceiverStream::new(heartbeats)).await?.into_inner();
    tracing::info!("attached to the Rendezvous");
    *complained = false;
    while let Some(order) = orders.message().await? {
        match order.action {
            Some(Action::Stop(_)) => control.dismissed.notify_one(),
            _ => tell(control, Request::Order(order.into())).await?,
        }
    }
    Err(Status::unavailable("it has closed the stream"))
}

async fn tell(control: &Control, request: Request) -> Result<(), Status> {
    control.requests.send(request).await.map_err(|_| stopping())
}

fn stopping() -> Status {
    Status::cancelled("the node is stopping")
}
