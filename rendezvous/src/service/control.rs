use std::time::Duration;

use tonic::{Request, Response, Status};
use vnet_protocol::UserName;
use vnet_wire::Bearer;
use vnet_wire::proto::control_server::Control;
use vnet_wire::proto::{Checkpointed, LogicSet, MintRequest, Minted, SetLogicRequest, WorldName};

use super::Rendezvous;
use super::players::answer;
use crate::access::{Claims, Rank};
use crate::realm::Realm;

/// Long enough for a group that has lost its majority to be given up.
const PATIENCE: Duration = Duration::from_secs(30);

#[tonic::async_trait]
impl Control for Rendezvous {
    async fn checkpoint(&self, request: Request<WorldName>) -> Result<Response<Checkpointed>, Status> {
        let WorldName { namespace, world } = request.get_ref();
        self.require(Rank::Administrator, &Bearer::of(request.metadata()), namespace)?;
        let savings = answer(self.with(namespace, |namespace| namespace.realm.save_world(world)))?;
        let unsaved = |realm: &mut Realm| savings.iter().filter(|saving| !realm.is_over(saving)).count();
        match self.wait(namespace, PATIENCE, unsaved, |left| *left == 0).await {
            Some(left @ 1..) => Err(Status::deadline_exceeded(format!("{left} groups have not been saved"))),
            _ => Ok(Response::new(Checkpointed {})),
        }
    }

    async fn set_logic(&self, request: Request<SetLogicRequest>) -> Result<Response<LogicSet>, Status> {
        let (shown, SetLogicRequest { world, module }) = (Bearer::of(request.metadata()), request.into_inner());
        let WorldName { namespace, world } = world.unwrap_or_default();
        self.require(Rank::Administrator, &shown, &namespace)?;
        let hash =
            blake3::Hash::from_hex(&module).map_err(|_| Status::invalid_argument("a module is named by its hash"))?;
        if !self.is_local {
            return Err(Status::failed_precondition(format!("set spec.logic.module of the World to {hash}")));
        }
        self.haste.notify_one();
        answer(self.with(&namespace, |namespace| namespace.realm.set_module(&world, hash.to_string())))?;
        Ok(Response::new(LogicSet {}))
    }

    async fn mint_token(&self, request: Request<MintRequest>) -> Result<Response<Minted>, Status> {
        let (shown, MintRequest { world, user, seconds }) = (Bearer::of(request.metadata()), request.into_inner());
        let WorldName { namespace, world } = world.unwrap_or_default();
        self.require(Rank::Administrator, &shown, &namespace)?;
        UserName::new(&user).map_err(|error| Status::invalid_argument(error.to_string()))?;
        let world = answer(self.with(&namespace, |namespace| namespace.realm.choose_world(&world)))?;
        let claims = Claims::new(&user, &namespace, &world, seconds)?;
        let token = self.access(&namespace, |access| claims.sign(&access.token_key))??;
        Ok(Response::new(Minted { token, world, expires: claims.exp }))
    }
}
