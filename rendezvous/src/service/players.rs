use tonic::{Code, Request, Response, Status};
use vnet_wire::proto::players_server::Players;
use vnet_wire::proto::{LoggedOut, LoginRequest, Placement, Ticket};

use super::Rendezvous;
use crate::realm::Refusal;

#[tonic::async_trait]
impl Players for Rendezvous {
    async fn login(&self, request: Request<LoginRequest>) -> Result<Response<Placement>, Status> {
        let request = request.get_ref();
        answer(self.with(&request.namespace, |namespace| namespace.realm.login(request)))
    }

    async fn locate(&self, request: Request<Ticket>) -> Result<Response<Placement>, Status> {
        let ticket = request.get_ref();
        answer(self.with(namespace_of(ticket), |namespace| namespace.realm.locate(ticket)))
    }

    async fn logout(&self, request: Request<Ticket>) -> Result<Response<LoggedOut>, Status> {
        let ticket = request.get_ref();
        self.with(namespace_of(ticket), |namespace| namespace.realm.logout(ticket));
        Ok(Response::new(LoggedOut {}))
    }
}

fn namespace_of(ticket: &Ticket) -> &str {
    ticket.login.as_ref().map_or("", |login| &login.namespace)
}

fn answer(result: Option<Result<Placement, Refusal>>) -> Result<Response<Placement>, Status> {
    result.unwrap_or(Err(Refusal::NoWorld)).map(Response::new).map_err(|refusal| {
        let code = match refusal {
            Refusal::User(_) | Refusal::SeveralWorlds(_) => Code::InvalidArgument,
            Refusal::UnknownWorld { .. } | Refusal::NoWorld | Refusal::Ended => Code::NotFound,
            Refusal::Full { .. } => Code::ResourceExhausted,
            Refusal::TooFewNodes { .. } | Refusal::Unsettled | Refusal::NoMajority => Code::Unavailable,
        };
        Status::new(code, refusal.to_string())
    })
}
