//! The replicas that this node hosts, with one timer for them all.

use std::collections::{BTreeSet, HashMap};
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::Notify;
use tokio::time::Instant;
use vnet_protocol::message::{PeerMessage, Submission};
use vnet_protocol::{Cycle, Member, Moment, Peer, ReplicaId};
use vnet_wire::proto::order::Action;
use vnet_wire::proto::{Heartbeat, Host, Order};
use vnet_wire::{BadMessage, Frame, Keyring, Traced};
use vnet_world::{Tidings, Transmit};

use super::checkpoints::Checkpoints;
use super::hosted::{BadOrder, Hosted};
use super::metrics::Metrics;
use super::modules::Modules;
use super::pools::Pools;
use super::switchboard::{Caller, Switchboard};
use super::turns::{Input, Turns};

/// How long a founder waits for its module. By then its group has done without it.
const MODULE_PATIENCE: Duration = Duration::from_secs(5);

pub(super) struct Replicas {
    origin: Instant,
    address: SocketAddr,
    hosted: HashMap<ReplicaId, Hosted>,
    /// Founders that wait for a module, and since when.
    waiting: HashMap<ReplicaId, (Host, Moment)>,
    timers: BTreeSet<(Moment, ReplicaId)>,
    turns: Turns,
    pools: Pools,
    checkpoints: Checkpoints,
    modules: Modules,
    metrics: Metrics,
    news: Arc<Notify>,
}

impl Replicas {
    pub(super) fn new(address: SocketAddr, keyring: Keyring, news: Arc<Notify>) -> Self {
        let (hosted, waiting, timers, turns, checkpoints, modules) = Default::default();
        Self {
            origin: Instant::now(),
            address,
            hosted,
            waiting,
            timers,
            turns,
            pools: Pools::new(keyring),
            checkpoints,
            modules,
            metrics: Metrics::new(),
            news,
        }
    }

    fn now(&self) -> Moment {
        Moment::from_origin(self.origin.elapsed())
    }

    pub(super) fn next_timeout(&self) -> Instant {
        let idle = || Instant::now() + Duration::from_secs(60);
        let timer = self.timers.first().map(|(timeout, _)| self.origin + timeout.since(Moment::default()));
        timer.into_iter().chain(self.turns.next_turn()).min().unwrap_or_else(idle)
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
        to: ReplicaId,
        key: &[u8; 16],
        caller: Caller,
        submission: Submission,
    ) -> Result<bool, &'static str> {
        let Some(hosted) = self.hosted.get_mut(&to) else { return Ok(false) };
        if hosted.admit(key, &submission)? {
            self.turns.push(&hosted.world, to, Input::Submission(caller, submission));
        }
        Ok(true)
    }

    /// Gives each world one turn at what has come for it, and at the timers that are due after that.
    pub(super) fn take_turns(&mut self, switchboard: &mut Switchboard) {
        let now = self.now();
        while let Some((timeout, id)) = self.timers.first().copied()
            && timeout <= now
        {
            self.timers.pop_first();
            self.hosted.entry(id).and_modify(|hosted| hosted.timeout = None);
            self.enqueue(id, Input::Timeout);
        }
        let mut turns = std::mem::take(&mut self.turns);
        turns.take(|id, input| {
            self.give(id, input, switchboard);
            self.hosted.get(&id).is_some_and(Hosted::runs_module)
        });
        self.turns = turns;
    }

    fn give(&mut self, id: ReplicaId, input: Input, switchboard: &mut Switchboard) {
        let may_need_module = matches!(input, Input::Peer(_, PeerMessage::Note { .. } | PeerMessage::Excerpt(_)));
        self.drive(id, switchboard, |hosted, now| match input {
            Input::Peer(from, message) => hosted.resident.handle_peer(now, from, message),
            Input::Submission(caller, submission) => hosted.hear(now, caller, submission),
            Input::Timeout => hosted.resident.handle_timeout(now),
        });
        if may_need_module && let Some(hosted) = self.hosted.get(&id) {
            self.fetch_missed(&hosted.founding.storage_pool.clone());
        }
    }

    pub(super) fn handle_tidings(
        &mut self,
        to: &[ReplicaId],
        from: Peer,
        tidings: &[u8],
        switchboard: &mut Switchboard,
    ) {
        let (Some(tidings), now) = (Tidings::decode(tidings), self.now()) else { return };
        // Tidings run no logic and move no timer, so they wait for no turn.
        for id in to {
            if let Some(hosted) = self.hosted.get_mut(id) {
                hosted.resident.handle_tidings(now, from, &tidings);
                transmit(*id, hosted, switchboard);
            }
        }
    }

    pub(super) fn obey(&mut self, order: Order, switchboard: &mut Switchboard) -> Result<(), BadOrder> {
        let id = ReplicaId(order.replica);
        match order.action.ok_or(BadMessage("action"))? {
            Action::Host(host) => {
                let span = Traced::step("start replica", &order.trace);
                self.host(id, host, self.now()).inspect_err(|error| span.fail(error))?;
                span.note("vnet.waits_for_module", self.waiting.contains_key(&id));
            }
            Action::Lead(_) => {
                self.drive(id, switchboard, |hosted, now| hosted.resident.request_lead(now));
            }
            Action::Follow(_) => {
                self.drive(id, switchboard, Hosted::follow);
            }
            Action::Change(membership) => {
                let change = |hosted: &mut Hosted, now| {
                    let roster = membership.into_roster(hosted.resident.replica().settings().generation)?;
                    Ok::<_, BadOrder>(hosted.resident.request_members(now, roster.configuration, roster.members)?)
                };
                self.drive(id, switchboard, change).transpose()?;
            }
            Action::Save(save) => {
                self.drive(id, switchboard, |hosted, _| hosted.saving.wanted = Cycle(save.through));
            }
            Action::Close(_) => self.hosted.get_mut(&id).into_iter().for_each(|hosted| hosted.resident.close()),
            Action::Introduce(others) => {
                let others: Vec<Member> =
                    others.members.into_iter().map(TryInto::try_into).collect::<Result<_, _>>()?;
                self.drive(id, switchboard, |hosted, _| {
                    hosted.resident.introduce(others.iter().map(|other| other.peer))
                });
            }
            Action::Upgrade(logic) => {
                self.drive(id, switchboard, |hosted, now| hosted.resident.request_logic(now, logic.into()));
            }
            Action::Pools(all) => self.pools.follow(all.pools),
            Action::Load(load) => self.modules.load(load.module.into(), self.pools.nodes(&load.storage_pool)),
            Action::Claim(_) | Action::Stop(_) => return Err(BadMessage("action for a cache node").into()),
            Action::Release(_) => {
                self.waiting.remove(&id);
                if let Some(mut hosted) = self.hosted.remove(&id) {
                    self.metrics.count([&mut hosted].into_iter());
                    hosted.timeout.map(|timeout| self.timers.remove(&(timeout, id)));
                }
            }
        }
        Ok(())
    }

    fn host(&mut self, id: ReplicaId, host: Host, ordered: Moment) -> Result<(), BadOrder> {
        if self.hosted.contains_key(&id) {
            return Err(BadMessage("replica, which is already here").into());
        }
        let now = self.now();
        if let Some(hosted) = Hosted::start(now, Peer { id, address: self.address }, &host, &self.modules.library)? {
            self.hosted.insert(id, hosted);
            self.timers.insert((now, id));
        } else if now.since(ordered) < MODULE_PATIENCE {
            self.fetch_missed(host.founding.as_ref().map_or("", |founding| &founding.storage_pool));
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
            Some(outcome) = self.checkpoints.next_outcome() => {
                let now = self.now();
                if let Some(hosted) = self.hosted.get_mut(&outcome.replica) {
                    let was_wanted = hosted.saving.saved < hosted.saving.wanted;
                    hosted.saving.finish(now, &outcome);
                    self.metrics.count_save(&hosted.world, outcome.took, outcome.name());
                    if hosted.saving.fenced {
                        hosted.resident.close();
                    }
                    if hosted.saving.fenced || was_wanted {
                        self.news.notify_one();
                    }
                }
            }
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

    pub(super) fn report(&mut self, afresh: bool) -> Heartbeat {
        let now = self.now();
        let pulses = self.hosted.values_mut().map(|hosted| hosted.pulse(now, afresh)).collect();
        Heartbeat { pulses, loaded: self.modules.take_verdicts(), ..Heartbeat::default() }
    }

    pub(super) fn take_census(&mut self, connections: usize) {
        self.metrics.take_census(self.hosted.values_mut(), connections);
    }

    /// Gives a replica one input, if it is here, then sends what it has to say and re-arms its timer.
    fn drive<T>(
        &mut self,
        id: ReplicaId,
        switchboard: &mut Switchboard,
        input: impl FnOnce(&mut Hosted, Moment) -> T,
    ) -> Option<T> {
        let now = self.now();
        let hosted = self.hosted.get_mut(&id)?;
        let result = input(hosted, now);
        transmit(id, hosted, switchboard);
        hosted.sample_if_due();
        let replica = hosted.resident.replica();
        hosted.delays.follow(replica);
        if replica.confirmed().1.has_departed() && !std::mem::replace(&mut hosted.has_departed, true) {
            self.news.notify_one();
        }
        self.checkpoints.tend(now, &self.pools, replica, &hosted.founding, &mut hosted.saving);
        let timeout = replica.poll_timeout();
        if hosted.timeout != Some(timeout) {
            hosted.timeout.replace(timeout).map(|before| self.timers.remove(&(before, id)));
            self.timers.insert((timeout, id));
        }
        Some(result)
    }
}

fn transmit(from: ReplicaId, hosted: &mut Hosted, switchboard: &mut Switchboard) {
    while let Some(transmit) = hosted.resident.poll_transmit() {
        let linger = hosted.resident.replica().settings().timing.cycle() / 10;
        match transmit {
            Transmit::Peer(to, message) => {
                let routine = matches!(message, PeerMessage::Status(_) | PeerMessage::Relay { .. });
                let linger = if routine { linger } else { Duration::ZERO };
                switchboard.send_to_node(to.address, Frame::Peer { from, to: to.id, message }, linger);
            }
            Transmit::Player(session, answer) => {
                if let Some(caller) = hosted.caller(session) {
                    switchboard.send_to_caller(caller, &Frame::Answer { from, answer });
                }
            }
            Transmit::Tidings(mut peers, tidings) => {
                peers.sort_unstable_by_key(|peer| peer.address);
                for together in peers.chunk_by(|a, b| a.address == b.address) {
                    let frame = Frame::Tidings {
                        from,
                        to: together.iter().map(|peer| peer.id).collect(),
                        tidings: tidings.clone(),
                    };
                    switchboard.send_to_node(together[0].address, frame, linger);
                }
            }
        }
    }
}
