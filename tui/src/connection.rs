//! Following the Rendezvous's stream of overviews, through any outage.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::sync::watch;
use tokio::time::{sleep, timeout};
use tonic::{Status, Streaming};
use vnet_wire::Authorized;
use vnet_wire::proto::inspection_client::InspectionClient;
use vnet_wire::proto::{Overview, WatchRequest};

/// Overviews come four times a second, so this much silence is an outage.
const SILENCE: Duration = Duration::from_secs(3);
const RETRY: Duration = Duration::from_secs(1);

#[derive(Clone, Debug, Default)]
pub(crate) struct Feed {
    pub(crate) overview: Arc<Overview>,
    /// When it came; `None` before the first.
    pub(crate) received: Option<Instant>,
    /// Why there is no newer one.
    pub(crate) trouble: Option<String>,
}

/// One overview, from a Rendezvous that has heard from its nodes.
pub async fn overview(channel: Authorized, namespace: &str) -> Result<Overview, Status> {
    let mut stream = open(channel, namespace).await?;
    loop {
        let overview = next(&mut stream).await?;
        if overview.settled {
            return Ok(overview);
        }
    }
}

pub(crate) async fn follow(channel: Authorized, namespace: &str, feed: watch::Sender<Feed>) {
    loop {
        let Err(status) = stream_into(channel.clone(), namespace, &feed).await;
        feed.send_modify(|feed| feed.trouble = Some(status.message().into()));
        sleep(RETRY).await;
    }
}

async fn stream_into(channel: Authorized, namespace: &str, feed: &watch::Sender<Feed>) -> Result<Infallible, Status> {
    let mut stream = open(channel, namespace).await?;
    loop {
        let overview = next(&mut stream).await?;
        feed.send_replace(Feed { overview: Arc::new(overview), received: Some(Instant::now()), trouble: None });
    }
}

async fn open(channel: Authorized, namespace: &str) -> Result<Streaming<Overview>, Status> {
    let mut client = InspectionClient::new(channel).max_decoding_message_size(vnet_wire::CONTROL_MESSAGE_BYTES);
    let response = timeout(SILENCE * 3, client.watch(WatchRequest { namespace: namespace.into() })).await;
    Ok(response.map_err(|_| silent())??.into_inner())
}

async fn next(stream: &mut Streaming<Overview>) -> Result<Overview, Status> {
    timeout(SILENCE, stream.message()).await.map_err(|_| silent())??.ok_or_else(silent)
}

fn silent() -> Status {
    Status::unavailable("the Rendezvous does not answer")
}
