//! Following the Rendezvous's streams, through any outage.

use std::convert::Infallible;
use std::time::Duration;

use tokio::sync::{mpsc, watch};
use tokio::time::{sleep, timeout};
use tonic::{Response, Status, Streaming};
use vnet_wire::Authorized;
use vnet_wire::proto::inspection_client::InspectionClient;
use vnet_wire::proto::{GroupDetail, GroupName, Overview, WatchRequest};

/// Messages come four times a second, so this much silence is an outage.
const SILENCE: Duration = Duration::from_secs(3);
const RETRY: Duration = Duration::from_secs(1);

pub enum Update {
    /// A full or a partial overview.
    Overview(Box<Overview>),
    /// Details of the group that was followed under this name.
    Detail(String, Box<GroupDetail>),
    /// Why there is no newer overview.
    Disconnected(String),
    /// The result of a command.
    Outcome(Result<String, String>),
}

/// The overviews of a Rendezvous that has heard from its nodes.
pub struct Overviews {
    stream: Streaming<Overview>,
    latest: Overview,
}

impl Overviews {
    /// `with_log` has them hold the logic's log too.
    pub async fn open(channel: Authorized, namespace: &str, with_log: bool) -> Result<Self, Status> {
        let stream = open(client(channel).watch(WatchRequest { namespace: namespace.into(), with_log })).await?;
        Ok(Self { stream, latest: Overview::default() })
    }

    /// Waits for the next message, and returns the full overview with it applied.
    pub async fn advance(&mut self) -> Result<&Overview, Status> {
        loop {
            self.latest.update(next(&mut self.stream).await?);
            if self.latest.settled {
                return Ok(&self.latest);
            }
        }
    }
}

pub(crate) async fn watch(channel: Authorized, namespace: &str, updates: mpsc::Sender<Update>) {
    loop {
        let opened = async { Ok(Overviews::open(channel.clone(), namespace, true).await?.stream) };
        let Err(status) = relay(opened, |overview| Update::Overview(Box::new(overview)), &updates).await;
        let _ = updates.send(Update::Disconnected(status.message().into())).await;
        sleep(RETRY).await;
    }
}

/// Streams the followed group's details. Nodes record details only while they are asked for.
pub(crate) async fn follow(
    channel: Authorized,
    namespace: &str,
    mut followed: watch::Receiver<Option<String>>,
    updates: mpsc::Sender<Update>,
) {
    loop {
        let wanted = followed.borrow_and_update().clone();
        let stream = async {
            let Some(group) = wanted else { return std::future::pending().await };
            let request = GroupName { namespace: namespace.into(), group: group.clone() };
            let mut client = client(channel.clone());
            let _ =
                relay(open(client.follow(request)), |detail| Update::Detail(group.clone(), Box::new(detail)), &updates)
                    .await;
            sleep(RETRY).await;
        };
        tokio::select! {
            () = stream => {}
            changed = followed.changed() => if changed.is_err() { return },
        }
    }
}

async fn relay<T>(
    opened: impl Future<Output = Result<Streaming<T>, Status>>,
    label: impl Fn(T) -> Update,
    updates: &mpsc::Sender<Update>,
) -> Result<Infallible, Status> {
    let mut stream = opened.await?;
    loop {
        let _ = updates.send(label(next(&mut stream).await?)).await;
    }
}

fn client(channel: Authorized) -> InspectionClient<Authorized> {
    InspectionClient::new(channel).max_decoding_message_size(vnet_wire::CONTROL_MESSAGE_BYTES)
}

async fn open<T>(request: impl Future<Output = Result<Response<T>, Status>>) -> Result<T, Status> {
    Ok(timeout(SILENCE * 3, request).await.map_err(|_| silent())??.into_inner())
}

async fn next<T>(stream: &mut Streaming<T>) -> Result<T, Status> {
    timeout(SILENCE, stream.message()).await.map_err(|_| silent())??.ok_or_else(silent)
}

fn silent() -> Status {
    Status::unavailable("the Rendezvous does not answer")
}
