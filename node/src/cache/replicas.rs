//! The replicas that this node hosts, with one timer for them all.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashMap};
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use rustc_hash::FxHashMap;
use tokio::sync::Notify;
use vnet_protocol::message::{PeerMessage, Submission};
use vnet_protocol::{Cycle, Member, Moment, Peer, ReplicaId};
use vnet_telemetry::Traced;
use vnet_wire::proto::order::Action;
use vnet_wire::proto::{Heartbeat, Host, Order};
use vnet_wire::{BadMessage, Frame, Keyring};
use vnet_world::{ReceivedMessage, Transmit};

use super::checkpoints::{Checkpoints, Outcome};
use super::egress::{ConnectionId, Egress};
use super::hosted::{BadOrder, HostedReplica};
use super::metrics::Metrics;
use super::modules::Modules;
use super::pools::Pools;
use super::reports::Reports;
use super::turns::{Input, Turns};

/// How long a founder waits for its module. By then its group has done without it.
const MODULE_TIMEOUT: Duration = Duration::from_secs(5);

type Timers = BinaryHeap<Reverse<(Moment, ReplicaId)>>;

pub(super) struct Replicas {
    origin: Instant,
    address: SocketAddr,
    hosted: FxHashMap<ReplicaId, Box<HostedReplica>>,
    /// Founders that wait for a module, and since when.
    waiting: HashMap<ReplicaId, (Host, Moment)>,
    /// A timer that is put off keeps its entry, and is entered again when that comes due.
    timers: Timers,
    reports: Reports,
    turns: Turns,
    /// Of any replica since the node was last empty.
    pub(super) shortest_cycle: Duration,
    pools: Pools,
    checkpoints: Checkpoints,
    modules: Modules,
    metrics: Metrics,
    news: Arc<Notify>,
}

impl Replicas {
    pub(super) fn new(address: SocketAddr, keyring: Keyring, news: Arc<Notify>) -> Self {
        let (hosted, waiting, timers, reports, turns, checkpoints, modules) = Default::default();
        Self {
            origin: Instant::now(),
            address,
            hosted,
            waiting,
            timers,
            reports,
            turns,
            shortest_cycle: Duration::MAX,
            pools: Pools::new(keyring),
            checkpoints,
            modules,
            metrics: Metrics::new(),
            news,
        }
    }

    pub(super) fn len(&self) -> usize {
        self.hosted.len()
    }

    fn now(&self) -> Moment {
        Moment::from_origin(self.origin.elapsed())
    }

    pub(super) fn next_timeout(&self) -> Instant {
        let idle = || Instant::now() + Duration::from_secs(60);
        let timers =
            self.timers.peek().map(|Reverse((timeout, _))| *timeout).into_iter().chain(self.checkpoints.departure);
        timers
            .map(|timeout| self.origin + timeout.since(Moment::default()))
            .chain(self.turns.next_turn())
            .min()
            .unwrap_or_else(idle)
    }

    pub(super) fn is_busy(&self) -> bool {
        self.turns.next_turn().is_some_and(|turn| turn <= Instant::now())
    }

    pub(super) fn enqueue(&mut self, to: ReplicaId, input: Input) {
        if let Some(hosted) = self.hosted.get(&to) {
            self.turns.push(&hosted.world, to, input);
        }
    }

    /// Says whether the replica is here, or gives the reason to end the player's connection.
    pub(super) fn submit(
        &mut self,
        now: Instant,
        to: ReplicaId,
        key: &[u8; 16],
        connection: ConnectionId,
        submission: Submission,
    ) -> Result<bool, &'static str> {
        let Some(hosted) = self.hosted.get_mut(&to) else { return Ok(false) };
        if hosted.admit(now, key, &submission)? {
            self.turns.push(&hosted.world, to, Input::Submission(connection, submission));
        }
        Ok(true)
    }

    /// Gives each world one turn at what has come for it, and at the timers that are due after that.
    pub(super) fn take_turns(&mut self, egress: &mut Egress) {
        let now = self.now();
        while let Some(Reverse((timeout, id))) = self.timers.peek().copied()
            && timeout <= now
        {
            self.timers.pop();
            let Some(hosted) = self.hosted.get_mut(&id).filter(|hosted| hosted.alarm == Some(timeout)) else {
                continue;
            };
            hosted.alarm = None;
            if hosted.timeout <= now {
                self.turns.push(&hosted.world, id, Input::Timeout);
            } else {
                arm(&mut self.timers, id, hosted);
            }
        }
        let mut turns = std::mem::take(&mut self.turns);
        turns.take(|id, input, time| self.give(Moment::from_origin(time - self.origin), id, input, egress));
        self.turns = turns;
        if self.checkpoints.departure.is_some_and(|departure| departure <= now) {
            self.checkpoints.send(&self.pools);
        }
    }

    /// Says whether the replica runs a module.
    fn give(&mut self, now: Moment, id: ReplicaId, input: Input, egress: &mut Egress) -> bool {
        let may_need_module = matches!(input, Input::Peer(_, PeerMessage::Proposal { .. } | PeerMessage::LogSuffix(_)));
        let runs_module = self.drive(now, id, egress, |hosted| {
            match input {
                Input::Peer(from, message) => hosted.replica.handle_peer(now, from, message),
                Input::Submission(connection, submission) => hosted.hear(now, connection, submission),
                Input::Timeout => hosted.replica.handle_timeout(now),
            }
            hosted.runs_module()
        });
        if may_need_module && let Some(hosted) = self.hosted.get(&id) {
            self.fetch_missed(&hosted.spec.storage_pool.clone());
        }
        runs_module == Some(true)
    }

    pub(super) fn handle_group_message(&mut self, to: &[ReplicaId], from: Peer, message: &[u8], egress: &mut Egress) {
        let (Some(delivery), now) =
            (ReceivedMessage::open(from, message), Moment::from_origin(egress.now - self.origin))
        else {
            return;
        };
        // Tidings run no logic, so they wait for no turn.
        for id in to {
            if let Some(hosted) = self.hosted.get_mut(id)
                && hosted.replica.handle_group_message(now, &delivery)
            {
                transmit(*id, hosted, egress);
                arm(&mut self.timers, *id, hosted);
            }
        }
    }

    pub(super) fn obey(&mut self, order: Order, egress: &mut Egress) -> Result<(), BadOrder> {
        let (id, now) = (ReplicaId(order.replica), self.now());
        if order.replica != 0 && !matches!(order.action, Some(Action::Introduce(_))) {
            self.reports.press(now, id);
        }
        match order.action.ok_or(BadMessage("action"))? {
            Action::Host(host) => {
                let span = Traced::step("start replica", &order.trace);
                self.host(id, host, now).inspect_err(|error| span.fail(error))?;
                span.set_attribute("vnet.waits_for_module", self.waiting.contains_key(&id));
            }
            Action::TakeLeadership(_) => {
                self.drive(now, id, egress, |hosted| hosted.replica.request_lead(now));
            }
            Action::Follow(_) => {
                self.drive(now, id, egress, |hosted| hosted.follow(now));
            }
            Action::Change(membership) => {
                let change = |hosted: &mut HostedReplica| {
                    let roster = membership.into_roster(hosted.replica.core().settings().generation)?;
                    Ok::<_, BadOrder>(hosted.replica.request_members(now, roster.configuration, roster.members)?)
                };
                self.drive(now, id, egress, change).transpose()?;
            }
            Action::Save(save) => {
                self.drive(now, id, egress, |hosted| hosted.save_progress.wanted = Cycle(save.through));
            }
            Action::Close(_) => {
                self.drive(now, id, egress, |hosted| hosted.replica.close(now));
            }
            Action::Introduce(others) => {
                let others: Vec<Member> =
                    others.members.into_iter().map(TryInto::try_into).collect::<Result<_, _>>()?;
                self.drive(now, id, egress, |hosted| {
                    hosted.replica.introduce(now, others.iter().map(|other| other.peer))
                });
            }
            Action::Upgrade(logic) => {
                self.drive(now, id, egress, |hosted| hosted.replica.request_logic(now, logic.into()));
            }
            Action::Pools(all) => self.pools.follow(all.pools),
            Action::Load(load) => self.modules.load(load.module.into(), self.pools.nodes(&load.storage_pool)),
            Action::Claim(_) | Action::Stop(_) => return Err(BadMessage("action for a cache node").into()),
            Action::Release(_) => {
                self.waiting.remove(&id);
                self.reports.release(id);
                self.metrics.count(self.hosted.remove(&id).as_deref_mut().into_iter());
            }
        }
        Ok(())
    }

    fn host(&mut self, id: ReplicaId, host: Host, ordered: Moment) -> Result<(), BadOrder> {
        if self.hosted.contains_key(&id) {
            return Err(BadMessage("replica, which is already here").into());
        }
        let now = self.now();
        if let Some(mut hosted) =
            HostedReplica::start(now, Peer { id, address: self.address }, &host, &self.modules.library)?
        {
            hosted.world = self.turns.intern(hosted.world);
            let cycle = hosted.replica.core().settings().timing.cycle();
            self.shortest_cycle = if self.hosted.is_empty() { cycle } else { cycle.min(self.shortest_cycle) };
            arm(&mut self.timers, id, self.hosted.entry(id).or_insert(hosted.into()));
            self.reports.press(now, id);
        } else if now.since(ordered) < MODULE_TIMEOUT {
            self.fetch_missed(host.spec.as_ref().map_or("", |spec| &spec.storage_pool));
            self.waiting.insert(id, (host, ordered));
        }
        Ok(())
    }

    fn fetch_missed(&mut self, pool: &str) {
        for name in self.modules.library.take_missed() {
            self.modules.load(name, self.pools.nodes(pool));
        }
    }

    /// Waits for a save or a fetch to end, and takes note of it. It gives `None` if none is on its way, and can be
    /// cancelled.
    pub(super) async fn finish_errand(&mut self) -> Option<()> {
        tokio::select! {
            Some(outcomes) = self.checkpoints.next_outcomes() => outcomes.iter().for_each(|outcome| self.finish_save(outcome)),
            Some(()) = self.modules.next_outcome() => {
                self.news.notify_one();
                for (id, (host, ordered)) in std::mem::take(&mut self.waiting) {
                    if let Err(error) = self.host(id, host, ordered) {
                        tracing::warn!(%error, "cannot start a replica");
                    }
                }
            }
            else => return None,
        }
        Some(())
    }

    fn finish_save(&mut self, outcome: &Outcome) {
        let now = self.now();
        let Some(hosted) = self.hosted.get_mut(&outcome.replica) else { return };
        let was_wanted = hosted.save_progress.saved < hosted.save_progress.wanted;
        hosted.save_progress.finish(now, outcome);
        self.metrics.count_save(&hosted.world, outcome.took, outcome.name());
        if hosted.save_progress.fenced {
            hosted.replica.close(now);
            arm(&mut self.timers, outcome.replica, hosted);
        }
        if hosted.save_progress.fenced || was_wanted {
            self.reports.press(now, outcome.replica);
            self.news.notify_one();
        }
    }

    pub(super) fn report(&mut self, afresh: bool) -> Heartbeat {
        let now = self.now();
        Heartbeat { loaded: self.modules.take_verdicts(), ..self.reports.next(now, afresh, &mut self.hosted) }
    }

    pub(super) fn take_census(&mut self, egress: &Egress) {
        self.metrics.take_census(
            self.hosted.values_mut().map(Box::as_mut),
            egress.connections,
            egress.endpoint.traffic,
        );
    }

    /// Gives a replica one input, if it is here, then sends what it has to say and re-arms its timer.
    fn drive<T>(
        &mut self,
        now: Moment,
        id: ReplicaId,
        egress: &mut Egress,
        input: impl FnOnce(&mut HostedReplica) -> T,
    ) -> Option<T> {
        let hosted = self.hosted.get_mut(&id)?;
        let result = input(hosted);
        if hosted.save_progress.saved < hosted.save_progress.wanted
            && hosted.replica.core().confirmed().0.cycle < hosted.save_progress.wanted
        {
            hosted.replica.keep_awake(now);
        }
        transmit(id, hosted, egress);
        let replica = hosted.replica.core();
        hosted.delays.follow(replica);
        let standing = (replica.epoch(), replica.is_leading(), replica.confirmed().1.has_departed());
        if hosted.standing != standing {
            self.reports.press(now, id);
            if std::mem::replace(&mut hosted.standing, standing).2 != standing.2 {
                self.news.notify_one();
            }
        }
        self.checkpoints.tend(now, &self.pools, replica, &hosted.spec, &mut hosted.save_progress);
        arm(&mut self.timers, id, hosted);
        Some(result)
    }
}

fn arm(timers: &mut Timers, id: ReplicaId, hosted: &mut HostedReplica) {
    hosted.timeout = hosted.replica.core().poll_timeout();
    if hosted.alarm.is_none_or(|alarm| hosted.timeout < alarm) {
        hosted.alarm = Some(hosted.timeout);
        timers.push(Reverse((hosted.timeout, id)));
    }
}

fn transmit(from: ReplicaId, hosted: &mut HostedReplica, egress: &mut Egress) {
    while let Some(transmit) = hosted.replica.poll_transmit() {
        let linger = hosted.replica.core().settings().timing.cycle() / 10;
        match transmit {
            Transmit::Peer(to, message) => {
                let routine = matches!(message, PeerMessage::Status(_) | PeerMessage::Relay { .. });
                let linger = if routine { linger } else { Duration::ZERO };
                egress.send_to_node(to.address, Frame::Peer { from, to: to.id, message }, linger);
            }
            Transmit::Player(session, answer) => {
                if let Some(connection) = hosted.connection(session) {
                    egress.send_to_connection(connection, &Frame::Answer { from, answer });
                }
            }
            Transmit::GroupMessage(mut peers, message) => {
                peers.sort_unstable_by_key(|peer| peer.address);
                for together in peers.chunk_by(|a, b| a.address == b.address) {
                    let frame = Frame::GroupMessage {
                        from,
                        to: together.iter().map(|peer| peer.id).collect(),
                        message: message.clone(),
                    };
                    egress.send_to_node(together[0].address, frame, linger);
                }
            }
        }
    }
}
