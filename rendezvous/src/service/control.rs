use std::time::Duration;

use tonic::{Request, Response, Status};
use vnet_wire::proto::control_server::Control;
use vnet_wire::proto::{Checkpointed, LogicSet, SetLogicRequest, WorldName};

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

    async fn set_logic(&self, request: Request<SetLogicRequest>) -> Result<Response<LogicSet>, Status> {
        let SetLogicRequest { world, module } = request.into_inner();
        let WorldName { namespace, world } = world.unwrap_or_default();
        let hash =
            blake3::Hash::from_hex(&module).map_err(|_| Status::invalid_argument("a module is named by its hash"))?;
        if self.page.is_none() {
            return Err(Status::failed_precondition(format!("set spec.logic.module of the World to {hash}")));
        }
        self.haste.notify_one();
        answer(
            self.with(&namespace, |namespace| {
                namespace.realm.set_module(&world, hash.to_string()).map(|()| LogicSet {})
            }),
        )
    }
}
