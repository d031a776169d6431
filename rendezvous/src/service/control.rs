use std::time::Duration;

use tonic::{Request, Response, Status};
use vnet_wire::proto::control_server::Control;
use vnet_wire::proto::{Checkpointed, WorldName};

use super::Rendezvous;
use super::players::answer;
use crate::realm::Realm;

/// Long enough for a group that has lost its majority to be given up.
const PATIENCE: Duration = Duration::from_secs(30);

#[tonic::async_trait]
impl Control for Rendezvous {
    async fn checkpoint(&self, request: Request<WorldName>) -> Result<Response<Checkpointed>, Status> {
        let WorldName { namespace, world } = request.get_ref();
        let savings = answer(self.with(namespace, |namespace| namespace.realm.save_world(world)))?.into_inner();
        let unsaved = |realm: &mut Realm| savings.iter().filter(|saving| !realm.is_over(saving)).count();
        match self.wait(namespace, PATIENCE, unsaved, |left| *left == 0).await {
            Some(left @ 1..) => Err(Status::deadline_exceeded(format!("{left} groups have not been saved"))),
            _ => Ok(Response::new(Checkpointed {})),
        }
    }
}
