//! The process of the Rendezvous: its ticks, and the logins that wait in it.

use std::time::Duration;

use rand::RngExt;
use vnet_protocol::Moment;
use vnet_rendezvous_state::{
    Declaration, Denial, Ending, GroupRecord, LOGIN_WAIT, LogicPlan, MIN_TICK, NamespaceState, PoolPlan, StoragePlan,
    TICK, WorldPlan,
};
use vnet_sim::clock::Clock;
use vnet_wire::proto::Heartbeat;
use vnet_wire::proto::LogicTerms;

use super::nodes::TRUE_TIME;
use super::{
    CACHE_POOL, Due, ForSession, RANGE, RENDEZVOUS, SECOND, STORAGE_POOL, Setup, System, WORLD, entities, game,
};
use crate::{Place, Random};

/// Of a login or a logout, each way.
pub(super) const REQUEST_DELAY: Duration = Duration::from_millis(20);

struct WaitingLogin {
    session: usize,
    request: u64,
    deadline: Duration,
}

pub(super) struct Rendezvous {
    /// What its host declares. It outlasts the process, as Kubernetes resources do.
    pub(super) declaration: Declaration,
    /// Absent while no Rendezvous runs.
    pub(super) state: Option<NamespaceState>,
    pub(super) starts: u64,
    pub(super) clock: Clock,
    /// What its wall clock showed when the run began.
    pub(super) wall_clock: Duration,
    started: Moment,
    last_tick: Duration,
    next_tick: Duration,
    logins: Vec<WaitingLogin>,
}

pub(super) fn declaration(setup: &Setup, logic: u32) -> Declaration {
    let members = setup.storage_nodes.min(3);
    let storage = StoragePlan {
        members: (0..members as u32).collect(),
        has_formed: false,
        availability: 0.9995,
        collect_every: SECOND * 600,
        scrub_every: SECOND * 3600,
    };
    let limits = vnet_world::Limits::default();
    let world = WorldPlan {
        logic: LogicPlan::Module(game::module_name(logic)),
        terms: LogicTerms {
            fuel_per_call: limits.fuel_per_call,
            fuel_per_second: limits.fuel_per_second,
            memory_bytes: limits.memory_bytes,
            state_bytes: limits.state_bytes,
            allows_downgrade: true,
        },
        perception_range: RANGE,
        cycle: setup.cycle,
        cache_pool: CACHE_POOL.into(),
        storage_pool: STORAGE_POOL.into(),
        checkpoint_every: setup.checkpoint_every,
        min_replicas: setup.min_replicas,
        extra_replicas: setup.extra_replicas,
        eager: setup.eager,
        inventory_bytes: u64::MAX,
        issuer: None,
    };
    let pools = [
        (CACHE_POOL.into(), PoolPlan { nodes: setup.cache_nodes, slots: 100_000, storage: None }),
        (STORAGE_POOL.into(), PoolPlan { nodes: setup.storage_nodes, slots: 0, storage: Some(storage) }),
    ];
    let groups = (0..setup.declared).map(declared_group).collect();
    Declaration { pools: pools.into(), worlds: [(WORLD.into(), world)].into(), groups, ..Declaration::default() }
}

pub(super) fn declared_group(entity: usize) -> GroupRecord {
    let entity = entities::id(entity);
    GroupRecord { name: entity.name().replace('/', "-"), world: WORLD.into(), entity, declared: true, generation: 0 }
}

impl Rendezvous {
    pub(super) fn new(setup: &Setup, random: &mut Random) -> Self {
        Self {
            declaration: declaration(setup, game::VERSIONS[0]),
            state: None,
            starts: 0,
            clock: Clock::new(Duration::ZERO, random),
            wall_clock: TRUE_TIME,
            started: Moment(0),
            last_tick: Duration::ZERO,
            next_tick: Duration::ZERO,
            logins: Vec::new(),
        }
    }
}

impl System {
    pub(super) fn is_rendezvous_responsive(&self) -> bool {
        self.rendezvous.state.is_some() && self.rendezvous.clock.paused_until <= self.now()
    }

    /// Whether a new group could be created now.
    pub(super) fn is_open(&self) -> bool {
        self.rendezvous.state.as_ref().map(NamespaceState::overview).is_some_and(|overview| {
            overview.settled && overview.worlds.first().is_some_and(|world| world.obstacle.is_empty())
        })
    }

    /// Starts one that knows only what is declared, unless one is running.
    pub(super) fn start_rendezvous(&mut self) {
        if self.rendezvous.state.is_some() {
            return;
        }
        let now = self.now();
        let mut state = NamespaceState::new("default", Duration::ZERO, self.random.random());
        state.declare(self.rendezvous.declaration.clone());
        let rendezvous = &mut self.rendezvous;
        rendezvous.state = Some(state);
        rendezvous.starts += 1;
        rendezvous.wall_clock = if rendezvous.starts.is_multiple_of(2) { Duration::ZERO } else { TRUE_TIME };
        rendezvous.clock = Clock::new(now, &mut self.random);
        rendezvous.started = rendezvous.clock.read(now);
        self.observer.forget_heartbeats();
        self.set_tick(now);
    }

    /// Unless its machine has lost power, nodes notice at once that their streams have broken.
    pub(super) fn kill_rendezvous(&mut self, is_power_cut: bool) {
        let Some(state) = self.rendezvous.state.take() else { return };
        self.rendezvous.logins.clear();
        self.backend.lose_requests();
        for ending in Ending::ALL {
            *self.marks.entry(format!("Ended{ending:?}")).or_default() += state.endings(ending);
        }
        for (reason, count) in state.event_counts().filter(|(reason, _)| reason == "Adopted") {
            *self.marks.entry(reason).or_default() += count;
        }
        for node in self.nodes.iter_mut().filter(|_| !is_power_cut) {
            node.stream = None;
        }
    }

    /// Changes what is declared, and tells a Rendezvous that is running.
    pub(super) fn declare(&mut self, change: impl FnOnce(&mut Declaration)) {
        change(&mut self.rendezvous.declaration);
        if let Some(state) = &mut self.rendezvous.state {
            state.declare(self.rendezvous.declaration.clone());
        }
    }

    /// Works on the Rendezvous if it is responsive, and sends the orders that result. `work` is told its time.
    pub(super) fn with_rendezvous<T>(&mut self, work: impl FnOnce(&mut NamespaceState, Duration) -> T) -> Option<T> {
        let is_responsive = self.is_rendezvous_responsive();
        let Rendezvous { state, clock, started, .. } = &mut self.rendezvous;
        let state = state.as_mut().filter(|_| is_responsive)?;
        let result = work(state, clock.read(self.agenda.now()).since(*started));
        for (node, order) in state.take_orders() {
            self.observe_order(&order);
            self.send_order(self.node_named(&node), order);
        }
        Some(result)
    }

    fn set_tick(&mut self, at: Duration) {
        self.rendezvous.next_tick = at;
        self.agenda.add(at, Due::Tick);
    }

    pub(super) fn tick(&mut self) {
        let now = self.now();
        if now < self.rendezvous.next_tick || self.rendezvous.state.is_none() {
            return;
        }
        let wall_clock = self.rendezvous.wall_clock + now;
        self.with_rendezvous(|state, now| {
            state.set_wall_clock(now, wall_clock);
            state.tick(now);
        });
        self.rendezvous.last_tick = now;
        self.set_tick(now + TICK);
        self.retry_logins();
        self.run_backend();
    }

    /// Says whether the Rendezvous knows the node.
    pub(super) fn hear(&mut self, node: usize, is_first: bool, heartbeat: Heartbeat) -> bool {
        let has_answers = heartbeat.has_answers();
        let soonest = self.now().max(self.rendezvous.last_tick + MIN_TICK);
        if (has_answers || heartbeat.urgent) && soonest < self.rendezvous.next_tick {
            self.set_tick(soonest);
        }
        let is_known = if is_first {
            let identity = self.nodes[node].identity.clone();
            self.with_rendezvous(|state, now| state.attach(now, identity, heartbeat)).is_some()
        } else {
            let name = self.nodes[node].identity.name.clone();
            self.with_rendezvous(|state, now| state.heartbeat(now, &name, heartbeat)) == Some(true)
        };
        if has_answers {
            self.retry_logins();
            self.run_backend();
        }
        is_known
    }

    fn can_ask(&self, session: usize) -> bool {
        self.is_linked(Place::Sender(self.sessions[session].user), RENDEZVOUS)
    }

    pub(super) fn receive_login(&mut self, session: usize, request: u64) {
        if self.can_ask(session) {
            self.try_login(WaitingLogin { session, request, deadline: self.now() + LOGIN_WAIT });
        }
    }

    fn retry_logins(&mut self) {
        for login in std::mem::take(&mut self.rendezvous.logins) {
            self.try_login(login);
        }
    }

    fn try_login(&mut self, login: WaitingLogin) {
        let WaitingLogin { session, request, deadline } = login;
        let message = self.login_request(session);
        let Some(answer) = self.with_rendezvous(|state, _| state.login(&message, "")) else { return };
        if answer.as_ref().is_err_and(Denial::passes_soon) && self.now() < deadline {
            self.rendezvous.logins.push(login);
        } else if self.can_ask(session) {
            let input = ForSession::LoginAnswer { request, answer: answer.map(Box::new) };
            self.agenda.add(self.now() + REQUEST_DELAY, Due::Session { session, input });
        }
    }

    pub(super) fn receive_logout(&mut self, session: usize) {
        let message = self.login_request(session);
        if self.can_ask(session) {
            self.with_rendezvous(|state, _| match message.room {
                Some(_) => _ = state.leave_room(&message),
                None => _ = state.logout(&message),
            });
        }
    }
}
