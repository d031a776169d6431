use std::time::Instant;

use tonic::{Code, Request, Response, Status};
use vnet_telemetry::Traced;
use vnet_wire::proto::players_server::Players;
use vnet_wire::proto::{
    ListRoomsRequest, ListedRooms, LoggedOut, LoginRequest, Placement, StoragePlacement, WorldName,
};
use vnet_wire::{Bearer, Holder, is_transient, with_retry_after};

use super::Rendezvous;
use super::callers::{Player, user_name};
use crate::access::Claims;
use vnet_rendezvous_state::{Denial, LOGIN_WAIT, NamespaceState, RETRY_AFTER};

/// How long a session can find its group again and log out, however soon the token of its login expires.
const SESSION_SECONDS: u64 = 24 * 3600;

impl Rendezvous {
    /// Checks a session's token, and returns the request with its world filled in.
    async fn admit_session(&self, request: Request<LoginRequest>) -> Result<(Player, LoginRequest), Status> {
        let shown = Bearer::of(request.metadata());
        let request = request.into_inner();
        let player = self.admit(&shown, &request.namespace, &request.world).await?;
        let user = user_name(request.user);
        player.check_is(&user, request.session)?;
        let world = player.pass.world.clone();
        Ok((player, LoginRequest { world, user, ..request }))
    }
}

#[tonic::async_trait]
impl Players for Rendezvous {
    async fn login(&self, request: Request<LoginRequest>) -> Result<Response<Placement>, Status> {
        let parent = request.metadata().get(Traced::HEADER).and_then(|parent| parent.to_str().ok());
        let began = Instant::now();
        let parent = parent.unwrap_or_default().to_owned();
        let (player, request) = self.admit_session(request).await?;
        // The span begins after admission, so that nobody without a token can make spans.
        let span = Traced::request("login", &parent);
        let LoginRequest { namespace, world, user, session, .. } = &request;
        let is_final = |result: &Result<Placement, Denial>| !result.as_ref().is_err_and(Denial::passes_soon);
        span.set_attribute("vnet.namespace", namespace.clone());
        span.set_attribute("vnet.world", world.clone());
        let trace = span.as_parent();
        let log_in = |state: &mut NamespaceState| {
            let answer = player.check_standing(state).and_then(|()| state.login(&request, &trace));
            // A request for a seat is ordered with the next tick.
            if answer == Err(Denial::Seating) {
                self.tick_soon.notify_one();
            }
            answer
        };
        let placement = answer(self.wait(namespace, LOGIN_WAIT, log_in, is_final).await);
        let outcome = match &placement {
            Ok(_) => "placed",
            Err(status) if is_transient(status) => "unavailable",
            Err(_) => "refused",
        };
        self.metrics.count_login(namespace, world, outcome, began.elapsed());
        let mut placement = placement.inspect_err(|status| span.fail(&status.message()))?;
        if matches!(player, Player { session: None, ref pass, .. } if matches!(pass.holder, Holder::User(_))) {
            let claims = Claims::new(user, namespace, world, SESSION_SECONDS)?;
            let claims = Claims { session: Some(session.to_string()), iat: player.issued_at, ..claims };
            placement.token = self.access(namespace, |access| claims.sign(&access.token_key))??;
        }
        Ok(Response::new(placement))
    }

    async fn logout(&self, request: Request<LoginRequest>) -> Result<Response<LoggedOut>, Status> {
        let (_, request) = self.admit_session(request).await?;
        if request.room.is_some() {
            self.tick_soon.notify_one();
            self.wait(&request.namespace, LOGIN_WAIT, |state| state.leave_room(&request), |is_done| *is_done).await;
        } else if let Some(Some(pending_save)) =
            self.with(&request.namespace, |namespace| namespace.state.logout(&request))
        {
            self.wait(
                &request.namespace,
                LOGIN_WAIT,
                |state: &mut NamespaceState| state.is_over(&pending_save),
                |over| *over,
            )
            .await;
        }
        Ok(Response::new(LoggedOut {}))
    }

    async fn list_rooms(&self, request: Request<ListRoomsRequest>) -> Result<Response<ListedRooms>, Status> {
        let ListRoomsRequest { namespace, world, .. } = request.get_ref();
        let Player { pass, .. } = self.admit(&Bearer::of(request.metadata()), namespace, world).await?;
        let request = ListRoomsRequest { world: pass.world, ..request.into_inner() };
        let rooms = answer(self.with(&request.namespace, |namespace| namespace.state.list_rooms(&request)))?;
        Ok(Response::new(ListedRooms { rooms }))
    }

    async fn find_storage(&self, request: Request<WorldName>) -> Result<Response<StoragePlacement>, Status> {
        let WorldName { namespace, world } = request.get_ref();
        let Player { pass, .. } = self.admit(&Bearer::of(request.metadata()), namespace, world).await?;
        answer(self.with(namespace, |namespace| namespace.state.find_storage(&pass, true))).map(Response::new)
    }
}

pub(super) fn no_world() -> Status {
    Status::not_found(Denial::NoWorld.to_string())
}

pub(super) fn answer<T>(result: Option<Result<T, Denial>>) -> Result<T, Status> {
    result.ok_or_else(no_world)?.map_err(|denial| {
        let code = match denial {
            _ if denial.may_pass() => Code::Unavailable,
            _ if denial.is_not_found() => Code::NotFound,
            Denial::User(_) | Denial::SeveralWorlds(_) | Denial::RoomName(_) | Denial::BadRequest(_) => {
                Code::InvalidArgument
            }
            Denial::Banned | Denial::Revoked => Code::PermissionDenied,
            Denial::Full { .. } | Denial::TooManySessions | Denial::TooManyRooms | Denial::TooManyLoads => {
                Code::ResourceExhausted
            }
            _ => Code::FailedPrecondition,
        };
        let status = Status::new(code, denial.to_string());
        if denial.is_for_load() { with_retry_after(status, RETRY_AFTER) } else { status }
    })
}
