use std::time::Duration;

use tonic::{Code, Request, Response, Status};
use vnet_wire::proto::players_server::Players;
use vnet_wire::proto::{LoggedOut, LoginRequest, Placement, StoragePlacement, WorldName};

use super::Rendezvous;
use crate::realm::{Realm, Refusal};

/// How long a login or a logout waits for storage before it answers anyway.
const PATIENCE: Duration = Duration::from_millis(1500);

#[tonic::async_trait]
impl Players for Rendezvous {
    async fn login(&self, request: Request<LoginRequest>) -> Result<Response<Placement>, Status> {
        let request = request.get_ref();
        let is_final = |result: &Result<Placement, Refusal>| *result != Err(Refusal::Loading);
        answer(self.wait(&request.namespace, PATIENCE, |realm| realm.login(request), is_final).await)
    }

    async fn logout(&self, request: Request<LoginRequest>) -> Result<Response<LoggedOut>, Status> {
        let request = request.get_ref();
        if let Some(Some(saving)) = self.with(&request.namespace, |namespace| namespace.realm.logout(request)) {
            self.wait(&request.namespace, PATIENCE, |realm: &mut Realm| realm.is_over(&saving), |over| *over).await;
        }
        Ok(Response::new(LoggedOut {}))
    }

    async fn find_storage(&self, request: Request<WorldName>) -> Result<Response<StoragePlacement>, Status> {
        let WorldName { namespace, world } = request.get_ref();
        answer(self.with(namespace, |namespace| namespace.realm.find_storage(world)))
    }
}

pub(super) fn answer<T>(result: Option<Result<T, Refusal>>) -> Result<Response<T>, Status> {
    result.unwrap_or(Err(Refusal::NoWorld)).map(Response::new).map_err(|refusal| {
        let code = match refusal {
            Refusal::User(_) | Refusal::SeveralWorlds(_) => Code::InvalidArgument,
            Refusal::UnknownWorld { .. } | Refusal::NoWorld | Refusal::Stopping => Code::NotFound,
            Refusal::BadLogic(_) => Code::FailedPrecondition,
            Refusal::Full { .. } => Code::ResourceExhausted,
            Refusal::TooFewNodes { .. }
            | Refusal::Unsettled
            | Refusal::NoMajority
            | Refusal::NoStorage { .. }
            | Refusal::Loading
            | Refusal::Unloadable(_) => Code::Unavailable,
        };
        Status::new(code, refusal.to_string())
    })
}
