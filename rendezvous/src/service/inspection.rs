use std::pin::Pin;

use tokio::time::{MissedTickBehavior, interval};
use tokio_stream::wrappers::IntervalStream;
use tokio_stream::{Stream, StreamExt};
use tonic::{Request, Response, Status};
use vnet_wire::Bearer;
use vnet_wire::proto::inspection_server::Inspection;
use vnet_wire::proto::{Overview, WatchRequest};

use super::{Rendezvous, TICK};
use crate::access::Rank;

#[tonic::async_trait]
impl Inspection for Rendezvous {
    type WatchStream = Pin<Box<dyn Stream<Item = Result<Overview, Status>> + Send>>;

    async fn watch(&self, request: Request<WatchRequest>) -> Result<Response<Self::WatchStream>, Status> {
        let (rendezvous, shown, namespace) =
            (self.clone(), Bearer::of(request.metadata()), request.into_inner().namespace);
        self.require(Rank::Viewer, &shown, &namespace)?;
        // The stream ends when its token is replaced.
        let next =
            move |_| rendezvous.require(Rank::Viewer, &shown, &namespace).map(|()| rendezvous.overview(&namespace));
        let mut ticks = interval(TICK);
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        Ok(Response::new(Box::pin(IntervalStream::new(ticks).map(next))))
    }
}
