use std::pin::Pin;

use tokio::time::{MissedTickBehavior, interval};
use tokio_stream::wrappers::IntervalStream;
use tokio_stream::{Stream, StreamExt};
use tonic::{Request, Response, Status};
use vnet_wire::proto::inspection_server::Inspection;
use vnet_wire::proto::{GroupDetail, GroupName, Overview, WatchRequest};
use vnet_wire::{Bearer, Watcher};

use super::{Rendezvous, TICK};
use crate::access::Rank;
use vnet_rendezvous_state::Follower;

type TickStream<T> = Pin<Box<dyn Stream<Item = Result<T, Status>> + Send>>;

impl Rendezvous {
    /// Streams a message for each tick. The stream ends when its token is replaced.
    fn stream_ticks<T>(
        &self,
        shown: Bearer,
        namespace: String,
        mut next: impl FnMut(&Self, &str) -> T + Send + 'static,
    ) -> Result<Response<TickStream<T>>, Status> {
        self.require(Rank::Viewer, &shown, &namespace)?;
        let own = self.clone();
        let mut ticks = interval(TICK);
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        let next = move |_| own.require(Rank::Viewer, &shown, &namespace).map(|()| next(&own, &namespace));
        Ok(Response::new(Box::pin(IntervalStream::new(ticks).map(next))))
    }
}

#[tonic::async_trait]
impl Inspection for Rendezvous {
    type WatchStream = TickStream<Overview>;
    type FollowStream = TickStream<GroupDetail>;

    async fn watch(&self, request: Request<WatchRequest>) -> Result<Response<TickStream<Overview>>, Status> {
        let shown = Bearer::of(request.metadata());
        let mut watcher = Watcher::default();
        let WatchRequest { namespace, with_log } = request.into_inner();
        let mut last_line = 0;
        self.stream_ticks(shown, namespace, move |own, namespace| {
            let mut overview = watcher.abridge(own.overview(namespace));
            if with_log {
                overview.lines =
                    own.with(namespace, |namespace| namespace.state.lines_after(last_line)).unwrap_or_default();
                last_line = overview.lines.last().map_or(last_line, |line| line.serial);
            }
            overview
        })
    }

    async fn follow(&self, request: Request<GroupName>) -> Result<Response<TickStream<GroupDetail>>, Status> {
        let shown = Bearer::of(request.metadata());
        let GroupName { namespace, group } = request.into_inner();
        let mut follower = Follower::default();
        self.stream_ticks(shown, namespace, move |own, namespace| {
            own.with(namespace, |namespace| namespace.state.follow(&group, &mut follower)).unwrap_or_default()
        })
    }
}
