use std::pin::Pin;

use tokio::time::{MissedTickBehavior, interval};
use tokio_stream::wrappers::IntervalStream;
use tokio_stream::{Stream, StreamExt};
use tonic::{Request, Response, Status};
use vnet_wire::proto::inspection_server::Inspection;
use vnet_wire::proto::{Overview, WatchRequest};

use super::{Rendezvous, TICK};

#[tonic::async_trait]
impl Inspection for Rendezvous {
    type WatchStream = Pin<Box<dyn Stream<Item = Result<Overview, Status>> + Send>>;

    async fn watch(&self, request: Request<WatchRequest>) -> Result<Response<Self::WatchStream>, Status> {
        let (rendezvous, namespace) = (self.clone(), request.into_inner().namespace);
        let mut ticks = interval(TICK);
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        Ok(Response::new(Box::pin(IntervalStream::new(ticks).map(move |_| Ok(rendezvous.overview(&namespace))))))
    }
}
