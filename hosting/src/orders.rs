//! Carrying out the Rendezvous's orders.

use std::time::Duration;

use vnet_protocol::{BadMembers, Cycle, Member, Moment, Peer, ReplicaId};
use vnet_telemetry::Traced;
use vnet_wire::BadMessage;
use vnet_wire::proto::order::Action;
use vnet_wire::proto::{self, Order, StoragePool};
use vnet_world::{Logic, LogicName};

use crate::convert::{to_environment, to_seat_request};
use crate::replica::HostedReplica;
use crate::transfers::to_input;
use crate::{FetchFailure, Host, Io};

/// How long an initial member waits for its module. By then its group has done without it.
const MODULE_TIMEOUT: Duration = Duration::from_secs(5);

#[derive(Debug, thiserror::Error)]
pub enum BadOrder {
    #[error(transparent)]
    Message(#[from] BadMessage),
    #[error(transparent)]
    Members(#[from] BadMembers),
}

/// An initial member that cannot start until a module has been fetched.
pub(crate) struct WaitingReplica {
    order: proto::Host,
    ordered_at: Moment,
}

impl Host {
    pub fn handle_order(&mut self, order: Order, io: &mut dyn Io) -> Result<(), BadOrder> {
        let id = ReplicaId(order.replica);
        let now = io.now();
        if order.replica != 0
            && !matches!(order.action, Some(Action::Introduce(_) | Action::Transfer(_) | Action::Record(_)))
        {
            self.reports.add_changed(now, id);
        }
        match order.action.ok_or(BadMessage("action"))? {
            Action::Host(host) => {
                let span = Traced::step("start replica", &order.trace);
                let waiting = WaitingReplica { order: host, ordered_at: now };
                self.start(now, id, waiting).inspect_err(|error| span.fail(error))?;
                span.set_attribute("vnet.waits_for_module", self.waiting.contains_key(&id));
            }
            Action::TakeLeadership(_) => {
                self.drive(now, id, io, |hosted, now| hosted.replica.request_leadership(now));
            }
            Action::Follow(_) => {
                self.drive(now, id, io, |hosted, _| hosted.follow(now));
            }
            Action::Change(membership) => {
                let change = |hosted: &mut HostedReplica, now| {
                    let roster = membership.into_roster(hosted.replica.core().settings().generation)?;
                    Ok::<_, BadOrder>(hosted.replica.request_members(now, roster.configuration, roster.members)?)
                };
                self.drive(now, id, io, change).transpose()?;
            }
            Action::Save(save) => {
                self.drive(now, id, io, |hosted, _| hosted.save_progress.wanted = Cycle(save.through));
            }
            Action::Close(close) => {
                self.drive(now, id, io, |hosted, now| hosted.replica.close(now, close.ends_room));
            }
            Action::Seat(all) => {
                let requests = all.requests.into_iter().map(to_seat_request).collect::<Result<_, _>>()?;
                self.drive(now, id, io, |hosted, now| hosted.replica.request_seats(now, requests));
            }
            Action::RoomsMade(before) => {
                self.drive(now, id, io, |hosted, now| hosted.replica.close_room_requests(now, before));
            }
            Action::Transfer(order) => {
                let input = to_input(order)?;
                self.drive(now, id, io, |hosted, now| hosted.handle_transfer_input(now, input));
            }
            Action::Record(order) => {
                if let Some(result) = self.drive(now, id, io, |hosted, _| hosted.record(order)).flatten() {
                    self.reports.add_result(result);
                }
            }
            Action::Inspect(order) => self.inspect(now, order)?,
            Action::Introduce(others) => {
                let others: Vec<Member> =
                    others.members.into_iter().map(TryInto::try_into).collect::<Result<_, _>>()?;
                self.drive(now, id, io, |hosted, now| {
                    hosted.replica.introduce(now, others.iter().map(|other| other.peer))
                });
            }
            Action::Upgrade(logic) => {
                self.drive(now, id, io, |hosted, now| hosted.replica.request_logic(now, logic.into()));
            }
            Action::Environment(environment) => {
                let environment = to_environment(&environment)?;
                self.drive(now, id, io, |hosted, now| hosted.replica.request_environment(now, environment));
            }
            Action::Pools(all) => {
                let ready_nodes = |pool: StoragePool| {
                    (pool.name, pool.nodes.into_iter().filter(|node| node.ready).map(|node| node.address).collect())
                };
                self.pools = all.pools.into_iter().map(ready_nodes).collect();
            }
            Action::Load(load) => self.modules.load(now, load.module.into(), &load.storage_pool),
            Action::SlowDown(order) => self.slow_down(now, order.world, order.percent.into()),
            Action::Release(_) => self.release(id),
            Action::Claim(_) | Action::Survey(_) | Action::Task(_) | Action::Stop(_) => {
                return Err(BadMessage("action for a cache node").into());
            }
        }
        Ok(())
    }

    /// Takes the result of a [`ModuleFetch`](crate::ModuleFetch).
    pub fn handle_fetched(&mut self, now: Moment, name: LogicName, result: Result<Logic, FetchFailure>) {
        self.modules.finish(now, name, result);
        self.reports.is_urgent = true;
        for (id, waiting) in std::mem::take(&mut self.waiting) {
            if let Err(error) = self.start(now, id, waiting) {
                tracing::warn!(%error, "cannot start a replica");
            }
        }
    }

    fn start(&mut self, now: Moment, id: ReplicaId, waiting: WaitingReplica) -> Result<(), BadOrder> {
        if self.replicas.contains_key(&id) {
            return Err(BadMessage("replica, which is already here").into());
        }
        let own = Peer { id, address: self.address };
        let clock = waiting.order.spec.as_ref().and_then(|spec| self.slowdowns.get(&spec.world)).copied();
        if let Some(mut hosted) =
            HostedReplica::start(now, clock.unwrap_or_default(), own, &waiting.order, &self.modules.library)?
        {
            hosted.world = self.turns.intern(hosted.world);
            let settings = hosted.replica.core().settings();
            // A room's members wait for two reads, of the event and of the votes, and then for nothing else.
            let delay = settings.timing.cycle() / if settings.entity.room().is_some() { 40 } else { 10 };
            self.tolerated_read_delay =
                if self.replicas.is_empty() { delay } else { delay.min(self.tolerated_read_delay) };
            hosted.set_timer(now, id, &mut self.timers);
            self.replicas.insert(id, hosted.into());
            self.reports.add_changed(now, id);
        } else if now.since(waiting.ordered_at) < MODULE_TIMEOUT {
            self.modules.load_missed(now, waiting.order.spec.as_ref().map_or("", |spec| &spec.storage_pool));
            self.waiting.insert(id, waiting);
        }
        Ok(())
    }
}
