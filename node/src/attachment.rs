//! The node's stream to the Rendezvous: heartbeats up, orders down. Play does not depend on it.

use std::convert::Infallible;

use tokio::sync::{mpsc, oneshot};
use tokio::time::{sleep, timeout};
use tokio_stream::wrappers::ReceiverStream;
use tonic::Status;
use tonic::transport::Endpoint;
use vnet_hosting::{HEARTBEAT_INTERVAL, MIN_HEARTBEAT_INTERVAL, REATTACH_INTERVAL};
use vnet_wire::Keyring;
use vnet_wire::proto::nodes_client::NodesClient;
use vnet_wire::proto::order::Action;
use vnet_wire::proto::{Heartbeat, NodeIdentity};

use crate::control::{Control, Request};
use crate::usage::Gauge;

pub(crate) async fn run(rendezvous: Endpoint, keyring: Keyring, identity: NodeIdentity, control: Control) {
    let mut has_warned = false;
    loop {
        let (heartbeats, stream) = mpsc::channel(1);
        let Err(status) = tokio::select! {
            result = send_heartbeats(identity.clone(), &keyring, &control, heartbeats) => result,
            result = obey(&rendezvous, &keyring, stream, &control, &mut has_warned) => result,
        };
        if !std::mem::replace(&mut has_warned, true) {
            tracing::warn!(
                reason = status.message(),
                "cannot reach the Rendezvous at {}; still trying",
                rendezvous.uri()
            );
        }
        sleep(REATTACH_INTERVAL).await;
    }
}

/// Each heartbeat passes through the main task, so a node whose main task is stuck falls silent.
async fn send_heartbeats(
    identity: NodeIdentity,
    keyring: &Keyring,
    control: &Control,
    heartbeats: mpsc::Sender<Heartbeat>,
) -> Result<Infallible, Status> {
    let mut identity = Some(identity);
    let mut urgent = false;
    let mut usage = Gauge::new();
    loop {
        let permit = heartbeats.reserve().await.map_err(|_| Status::unavailable("the stream has closed"))?;
        let (reply, report) = oneshot::channel();
        send_request(control, Request::Heartbeat { is_first: identity.is_some(), reply }).await?;
        let report = report.await.map_err(|_| stopping())?;

        permit.send(Heartbeat {
            identity: identity.take(),
            urgent,
            leaving: *control.leaving.borrow(),
            certificate: keyring.fingerprint(),
            clock_micros: vnet_telemetry::wall_clock().as_micros() as i64,
            usage: Some(usage.read()),
            ..report
        });
        sleep(MIN_HEARTBEAT_INTERVAL).await;
        urgent = timeout(HEARTBEAT_INTERVAL - MIN_HEARTBEAT_INTERVAL, control.heartbeat_soon.notified()).await.is_ok();
    }
}

async fn obey(
    rendezvous: &Endpoint,
    keyring: &Keyring,
    heartbeats: mpsc::Receiver<Heartbeat>,
    control: &Control,
    has_warned: &mut bool,
) -> Result<Infallible, Status> {
    let mut client = NodesClient::new(vnet_wire::rendezvous_channel(rendezvous.clone(), Some(keyring)));
    let mut orders = client.attach(ReceiverStream::new(heartbeats)).await?.into_inner();
    tracing::info!("attached to the Rendezvous");
    *has_warned = false;
    while let Some(order) = orders.message().await? {
        match order.action {
            Some(Action::Stop(_)) => control.dismissed.notify_one(),
            _ => send_request(control, Request::Order(order.into())).await?,
        }
    }
    Err(Status::unavailable("it has closed the stream"))
}

async fn send_request(control: &Control, request: Request) -> Result<(), Status> {
    control.requests.send(request).await.map_err(|_| stopping())
}

fn stopping() -> Status {
    Status::cancelled("the node is stopping")
}
