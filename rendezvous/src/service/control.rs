use std::time::Duration;

use tokio::time::Instant;
use tonic::metadata::MetadataMap;
use tonic::{Request, Response, Status};
use vnet_protocol::UserName;
use vnet_wire::Bearer;
use vnet_wire::proto::control_server::Control;
use vnet_wire::proto::{
    CutAnswer, CutRequest, Done, DrainRequest, GroupName, MintRequest, Minted, MoveRequest, Moved, RecordRequest,
    RecordingPart, ScaleRequest, SetLogicRequest, WorldName, WorldRecord,
};

use super::Rendezvous;
use super::players::answer;
use crate::access::{self, Claims, Rank};
use vnet_rendezvous_state::{BackendRequest, Denial, NamespaceState, PendingSave};

/// Long enough for a group that has lost its majority to be given up.
const TIMEOUT: Duration = Duration::from_secs(30);
/// How long a replica that was asked to lead has to show it, before it is asked again.
const LEADERSHIP_RETRY: Duration = Duration::from_secs(1);
/// Replicas keep their cycles for only a few seconds, so a leader that has died must not be waited for.
const RECORDING_TIMEOUT: Duration = Duration::from_secs(1);

type Answer<T> = Result<Response<T>, Status>;

impl Rendezvous {
    /// Does something as the administrator, and brings the next tick forward.
    fn administer<T>(
        &self,
        headers: &MetadataMap,
        namespace: &str,
        work: impl FnOnce(&mut NamespaceState) -> Result<T, Denial>,
    ) -> Result<T, Status> {
        self.require(Rank::Administrator, &Bearer::of(headers), namespace)?;
        answer(self.with(namespace, |namespace| work(&mut namespace.state))).inspect(|_| self.tick_soon.notify_one())
    }

    async fn wait_for_saves(&self, namespace: &str, pending_saves: &[PendingSave]) -> Answer<Done> {
        let unsaved = |state: &mut NamespaceState| {
            pending_saves.iter().filter(|pending_save| !state.is_over(pending_save)).count()
        };
        match self.wait(namespace, TIMEOUT, unsaved, |left| *left == 0).await {
            Some(left @ 1..) => Err(Status::deadline_exceeded(format!("{left} groups have not been saved"))),
            _ => Ok(Response::new(Done {})),
        }
    }
}

#[tonic::async_trait]
impl Control for Rendezvous {
    async fn checkpoint(&self, request: Request<WorldName>) -> Answer<Done> {
        let WorldName { namespace, world } = request.get_ref();
        self.wait_for_saves(
            namespace,
            &self.administer(request.metadata(), namespace, |state| state.save_world(world))?,
        )
        .await
    }

    async fn checkpoint_group(&self, request: Request<GroupName>) -> Answer<Done> {
        let GroupName { namespace, group } = request.get_ref();
        let pending_save = self.administer(request.metadata(), namespace, |state| state.save_group(group))?;
        self.wait_for_saves(namespace, pending_save.as_slice()).await
    }

    async fn end_sessions(&self, request: Request<GroupName>) -> Answer<Done> {
        let GroupName { namespace, group } = request.get_ref();
        let pending_save = self.administer(request.metadata(), namespace, |state| state.end_sessions(group))?;
        self.wait_for_saves(namespace, pending_save.as_slice()).await
    }

    async fn set_logic(&self, request: Request<SetLogicRequest>) -> Answer<Done> {
        let WorldName { namespace, world } = request.get_ref().world.clone().unwrap_or_default();
        let hash = blake3::Hash::from_hex(&request.get_ref().module)
            .map_err(|_| Status::invalid_argument("a module is named by its hash"))?;
        self.administer(request.metadata(), &namespace, |state| match self.local {
            Some(_) => state.set_module(&world, hash.to_string(), request.get_ref().allows_downgrade),
            None => Err(Denial::Unfit(format!("set spec.logic.module of the World to {hash}"))),
        })?;
        Ok(Response::new(Done {}))
    }

    async fn scale(&self, request: Request<ScaleRequest>) -> Answer<Done> {
        let ScaleRequest { namespace, pool, nodes } = request.get_ref();
        self.administer(request.metadata(), namespace, |state| {
            let local = self.local.as_ref().ok_or(Denial::Unfit("on a cluster, this needs a kubeconfig".into()))?;
            let others: usize =
                local.sizes.borrow().iter().filter(|(name, _)| *name != pool).map(|(_, size)| size).sum();
            if others + *nodes as usize > local.most_nodes {
                return Err(Denial::Unfit(format!("`vnet up` runs at most {} nodes", local.most_nodes)));
            }
            state.scale(pool, *nodes as usize)?;
            local.sizes.send_modify(|sizes| sizes.extend([(pool.clone(), *nodes as usize)]));
            Ok(())
        })?;
        Ok(Response::new(Done {}))
    }

    async fn drain(&self, request: Request<DrainRequest>) -> Answer<Done> {
        let DrainRequest { namespace, node } = request.get_ref();
        self.administer(request.metadata(), namespace, |state| state.drain(node, self.local.is_some()))?;
        Ok(Response::new(Done {}))
    }

    async fn move_replica(&self, request: Request<MoveRequest>) -> Answer<Moved> {
        let MoveRequest { group, from, to } = request.get_ref();
        let GroupName { namespace, group } = group.clone().unwrap_or_default();
        let moving = self.administer(request.metadata(), &namespace, |state| state.move_replica(&group, from, to))?;
        match self.wait(&namespace, TIMEOUT, |state| state.has_moved(&moving), Option::is_some).await.flatten() {
            Some(true) => Ok(Response::new(Moved { to: moving.to.node })),
            _ => Err(Status::aborted(format!("the group has not taken in the replica on {}", moving.to.node))),
        }
    }

    async fn move_leader(&self, request: Request<MoveRequest>) -> Answer<Moved> {
        let MoveRequest { group, to, .. } = request.get_ref();
        let GroupName { namespace, group } = group.clone().unwrap_or_default();
        self.administer(request.metadata(), &namespace, |state| state.move_leader(&group, to, true))?;
        let mut asked = Instant::now();
        let ask = |state: &mut NamespaceState| {
            let again = asked.elapsed() > LEADERSHIP_RETRY;
            asked = if again { Instant::now() } else { asked };
            state.move_leader(&group, to, again)
        };
        match answer(self.wait(&namespace, TIMEOUT / 3, ask, |leads| *leads != Ok(false)).await)? {
            true => Ok(Response::new(Moved { to: to.clone() })),
            false => Err(Status::aborted(format!("the replica on {to} has not taken over: can it reach the others?"))),
        }
    }

    async fn cut(&self, request: Request<CutRequest>) -> Answer<CutAnswer> {
        let cut = request.get_ref();
        let WorldName { namespace, world } = cut.world.clone().unwrap_or_default();
        self.administer(request.metadata(), &namespace, |state| state.cut(&world, cut.id, cut.step()))
            .map(Response::new)
    }

    async fn record_backup(&self, request: Request<WorldName>) -> Answer<Done> {
        let WorldName { namespace, world } = request.get_ref();
        self.require(Rank::Administrator, &Bearer::of(request.metadata()), namespace)?;
        let change = WorldRecord { backed_up_at: access::now()?, ..WorldRecord::default() };
        answer(self.ask(namespace, world, BackendRequest::ChangeRecord(change)).await).map(|_| Response::new(Done {}))
    }

    async fn record(&self, request: Request<RecordRequest>) -> Answer<RecordingPart> {
        let RecordRequest { group, after } = request.get_ref();
        let GroupName { namespace, group } = group.clone().unwrap_or_default();
        let task = self.administer(request.metadata(), &namespace, |state| state.order_recording(&group, *after))?;
        let part = self.wait(&namespace, RECORDING_TIMEOUT, |state| state.take_recorded(task), Option::is_some).await;
        part.flatten().map(Response::new).ok_or_else(|| Status::unavailable("the group's leader does not answer"))
    }

    async fn mint_token(&self, request: Request<MintRequest>) -> Answer<Minted> {
        let MintRequest { world, user, seconds, is_for_backend } = request.get_ref();
        let WorldName { namespace, world } = world.clone().unwrap_or_default();
        let choose = |state: &mut NamespaceState| {
            let world = state.choose_world(&world)?;
            let earliest =
                if *is_for_backend { 0 } else { state.earliest_issue(&world, UserName::of_id(user)?.as_str()) };
            Ok((world, earliest))
        };
        let (world, earliest) = self.administer(request.metadata(), &namespace, choose)?;
        let claims = match is_for_backend {
            true => Claims::for_backend(&namespace, &world, *seconds)?,
            false => Claims::new(user, &namespace, &world, *seconds)?,
        };
        // A token that is made in the very second of a revocation comes after it.
        let claims = Claims { iat: claims.iat.max(earliest), ..claims };
        let token = self.access(&namespace, |access| claims.sign(&access.token_key))??;
        Ok(Response::new(Minted { token, world, expires: claims.exp }))
    }
}
