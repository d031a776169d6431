//! Random faults on the whole system, while its users meet, part and trade, and an administrator changes it. Each seed
//! picks a cluster and some kinds of fault. Leaving kinds out lets the others reach states that a mix of all would hide.

use std::ops::Range;
use std::time::Duration;

use rand::seq::{IndexedRandom, IteratorRandom};
use rand::{RngExt, SeedableRng};
use vnet_protocol::Activity;
use vnet_rendezvous_state::{LogicPlan, NodePlan};

use super::game::{self, Action};
use super::{RENDEZVOUS, SECOND, STORAGE_POOL, Setup, System, WORLD, rendezvous};
use crate::names::name;
use crate::seeds::{self, Marks, Summary};
use crate::{LinkFaults, Network, Place, Random, Violation};

/// What every run counts, beside the branches of the protocol and the ways for a group to end.
const MARKS: [&str; 17] = [
    "Adopted",
    "Departed",
    "EventApplied",
    "EventRefused",
    "EventUnknown",
    "FollowedGeneration",
    "GiftRefunded",
    "Joined",
    "Left",
    "PlayedWithOnlyMajorities",
    "RefusedLogic",
    "ReplicaStopped",
    "RolledBackGeneration",
    "SavedRefund",
    "ToldOfRollback",
    "TwoGenerations",
    "Upgraded",
];

macro_rules! steps {
    ($kind:ident: $($name:ident),* $(,)?) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        enum $kind { $($name),* }

        impl $kind {
            const ALL: &[Self] = &[$(Self::$name),*];
        }
    };
}

steps!(Play: Leap, Pack, Burst, Pledge, Jam, IdleOrAct, LogOut, TradeAndLogOut, LogIn, SecondSession, Vanish, GiveUp);
steps!(Control: Upgrade, EndSessions, Checkpoint, MoveReplica, MoveLeader, Drain, DeclareOrNot, DeleteWorld, DeletePools, Stop, ResizeStorage);
steps!(Fault:
    LinkFaults, Partition, OneWayCut, SlowRecoveries, PauseLeaders, Liar,
    HideGroup, HideNodes, IsolateGroup, DropStreams, RendezvousFailover, RendezvousDown, PauseRendezvous,
    CrashNode, CrashMachine, CrashMajority, PowerCutEverything, PauseNode, BreakInvariant, ClockStep, ClockDrift,
    PowerCutStorage, PowerCutMidWrite, FillDisk, WipeDisk, CorruptDisk,
);

#[derive(Clone, Copy, Debug)]
enum Step {
    Play(Play),
    Control(Control),
    Fault(Fault),
    Heal,
}

/// Runs every seed. `trace` is told of each set-up and each step.
pub fn run(seeds: Range<u64>, trace: impl Fn(u64, String) + Sync) -> Summary {
    seeds::run(seeds, |seed| run_seed(seed, &mut |line| trace(seed, line)))
}

struct Run<'a> {
    system: System,
    random: Random,
    /// The only storage node whose disk is harmed, since the pool survives the loss of one.
    harmed: Option<usize>,
    trace: &'a mut dyn FnMut(String),
}

pub(crate) fn run_seed(seed: u64, trace: &mut dyn FnMut(String)) -> Result<Marks, Violation> {
    let mut random = Random::seed_from_u64(!seed ^ 1);
    let is_calm = random.random_ratio(1, 8);
    let setup = choose_setup(seed, is_calm, &mut random);
    trace(format!("{} {setup:?}", if is_calm { "with no fault," } else { "with faults," }));
    let share = [0.1, 0.25, 0.5][random.random_range(0..3)];
    let mut choose = |step: Step| (!is_calm && random.random_bool(share)).then_some(step);
    let mut trouble: Vec<Step> = Fault::ALL.iter().filter_map(|fault| choose(Step::Fault(*fault))).collect();
    trouble.extend(Control::ALL.iter().filter_map(|control| choose(Step::Control(*control))));

    let mut system = System::new(setup)?;
    for mark in MARKS {
        system.marks.entry(mark.into()).or_default();
    }
    let harmed = system.storage_nodes().choose(&mut random).filter(|_| setup.storage_nodes >= 3);
    let mut run = Run { system, random, harmed, trace };
    run.play(&trouble).and_then(|()| run.finish()).inspect_err(|_| run.log_state())?;
    let recoveries = run.system.marks[&seeds::mark_of(Activity::StartedEpoch)];
    // On a radio link, an event now and then arrives just as its cycle is due, and splits the votes.
    let is_steady = matches!(setup.network, Network::Uniform { .. });
    if is_calm && recoveries > u64::from(!is_steady) && setup.cache_nodes == setup.min_replicas + setup.extra_replicas {
        return Err(Violation::Bounded(format!("with no fault, groups needed {recoveries} rounds of consensus")));
    }
    Ok(run.system.marks)
}

fn choose_setup(seed: u64, is_calm: bool, random: &mut Random) -> Setup {
    let millis = Duration::from_millis;
    let cycle =
        millis(if random.random_ratio(1, 8) { random.random_range(30..100) } else { random.random_range(150..400) });
    let network = match random.random_range(0..if is_calm { 3 } else { 4 }) {
        0 => Network::ONE_SITE,
        1 => Network::THREE_SITES,
        _ if is_calm => Network::Uniform { cycle, delay: millis(10), jitter: Duration::ZERO, loss: 0.0 },
        _ => Network::Uniform {
            cycle,
            delay: millis(random.random_range(0..30)),
            jitter: millis(random.random_range(0..20)),
            loss: random.random_range(0.0..0.3),
        },
    };
    let (min_replicas, extra_replicas) = [(1, 0), (3, 0), (3, 0), (3, 0), (3, 0), (3, 2)][random.random_range(0..6)];
    let users = [2, 2, 2, 3, 3, 5][random.random_range(0..6)];
    Setup {
        seed,
        network,
        cycle: if is_calm { cycle.max(millis(50)) } else { cycle },
        users,
        declared: usize::from(random.random_ratio(1, 4)),
        reach: [30, 60, 200][random.random_range(0..3)],
        cache_nodes: min_replicas + extra_replicas + [0, 1, 3, 3][random.random_range(0..4)],
        nodes_per_machine: [1, 1, 2][random.random_range(0..3)],
        storage_nodes: [1, 1, 1, 3, 3, 4][random.random_range(0..6)],
        min_replicas,
        extra_replicas,
        eager: random.random(),
        checkpoint_every: SECOND * [3, 10, 10, 60][random.random_range(0..4)],
    }
}

impl Run<'_> {
    fn millis(&mut self, range: Range<u64>) -> Duration {
        Duration::from_millis(self.random.random_range(range))
    }

    fn wait(&mut self, millis: Range<u64>) -> Result<(), Violation> {
        let span = self.millis(millis);
        self.system.run_for(span)
    }

    fn log(&mut self, what: impl std::fmt::Display) {
        (self.trace)(format!("{:?}: {what}", self.system.now()));
    }

    /// What an administrator would see, and then each replica as it truly is.
    fn log_state(&mut self) {
        let overview = self.system.rendezvous.state.as_ref().map(|state| state.overview()).unwrap_or_default();
        let mut lines = Vec::new();
        for event in &overview.events {
            lines.push(format!("at {} ms, {} {}: {}", event.at_millis, event.reason, event.object, event.message));
        }
        for group in &overview.groups {
            lines.push(format!(
                "{} is in generation {}: {:?} {}",
                group.owner,
                group.generation,
                group.problem(),
                group.why
            ));
        }
        for (node, host) in self.system.nodes.iter().enumerate().filter_map(|(index, node)| Some((index, node.host()?)))
        {
            for (spec, replica) in host.replicas() {
                let core = replica.core();
                let members: Vec<_> = core.members().iter().map(|member| member.peer).collect();
                lines.push(format!(
                    "node {node} has {:?} of {} in generation {}, {:?}, confirmed to {:?}, with {members:?}",
                    core.id(),
                    spec.entity,
                    spec.generation,
                    core.epoch(),
                    core.confirmed().0.cycle
                ));
            }
        }
        lines.into_iter().for_each(|line| self.log(line));
    }

    fn play(&mut self, trouble: &[Step]) -> Result<(), Violation> {
        for user in 0..self.system.setup.users {
            self.system.log_in(user);
            self.system.set_active(user, user == 0 || self.random.random());
        }
        for _ in 0..self.random.random_range(6..18) {
            // Now and then a wait outlasts the Rendezvous's timeouts of ten seconds or a minute.
            match self.random.random_range(0..200) {
                0 => self.wait(62_000..80_000)?,
                1..10 => self.wait(10_000..16_000)?,
                10..80 => self.wait(0..300)?,
                _ => self.wait(0..2500)?,
            }
            let user = self.random.random_range(0..self.system.setup.users);
            let step = match (self.random.random_range(0..10), trouble.choose(&mut self.random)) {
                (0..5, Some(step)) => *step,
                (5, _) => Step::Heal,
                _ => Step::Play(*Play::ALL.choose(&mut self.random).expect("there is always play")),
            };
            self.log(format_args!("{step:?}, with user {user} on nodes {:?}", self.system.nodes_of(user)));
            match step {
                Step::Play(play) => self.act(play, user)?,
                Step::Control(control) => self.administer(control, user)?,
                Step::Fault(fault) => self.inflict(fault, user)?,
                Step::Heal => self.system.heal(),
            }
        }
        self.wait(0..2500)
    }

    fn finish(&mut self) -> Result<(), Violation> {
        self.log("healing");
        self.system.heal();
        self.system.declare(|declaration| declaration.nodes.values_mut().for_each(|plan| plan.leaving = false));
        self.system.require_rest()?;
        if self.random.random_ratio(1, 3) && self.system.observer.play_faults.has_any() {
            self.log("the Rendezvous and storage die");
            self.system
                .require_play_with_only_majorities(self.random.random_range(0..self.system.setup.cache_nodes))?;
            self.system.heal();
            self.system.require_rest()?;
        }
        self.log("stopping");
        self.system.stop_and_audit()
    }

    fn act(&mut self, play: Play, user: usize) -> Result<(), Violation> {
        let system = &mut self.system;
        let other = (user + 1) % system.setup.users;
        let Some(session) = system.session_of(user) else {
            system.log_in(user);
            return Ok(());
        };
        match play {
            Play::Leap => {
                let to = system.anywhere();
                system.perform(user, Action::Go(to));
            }
            Play::Pack => _ = system.perform(user, Action::Pack([0, 0, 400, 5000][self.random.random_range(0..4)])),
            Play::Burst => (0..20).for_each(|_| system.give(user, other)),
            Play::Pledge => _ = system.perform(user, Action::Pledge(self.random.random_range(1..12))),
            Play::Jam => _ = system.perform(user, Action::Jam(self.random.random_ratio(2, 3))),
            Play::IdleOrAct => system.set_active(user, !system.users[user].is_active),
            Play::LogOut => system.leave(session),
            Play::TradeAndLogOut => {
                system.give(other, user);
                system.run_for(system.setup.cycle.mul_f64(self.random.random_range(0.0..6.0)))?;
                system.leave(session);
            }
            Play::LogIn => {
                system.leave(session);
                system.run_for(system.setup.cycle.mul_f64(self.random.random_range(0.0..12.0)))?;
                system.log_in(user);
            }
            Play::SecondSession => _ = system.log_in(user),
            Play::Vanish => system.vanish(session),
            Play::GiveUp => system.abandon(session)?,
        }
        Ok(())
    }

    fn administer(&mut self, control: Control, user: usize) -> Result<(), Violation> {
        let system = &mut self.system;
        let group = name(user).as_str().to_owned();
        let member = system
            .observer
            .members(user)
            .choose(&mut self.random)
            .map(|member| member.node.clone())
            .unwrap_or_default();
        match control {
            Control::Upgrade => {
                let logic = LogicPlan::Module(game::module_name(game::VERSIONS[self.random.random_range(0..3)]));
                system.declare(|declaration| {
                    declaration.worlds.values_mut().for_each(|world| world.logic = logic.clone())
                });
            }
            Control::EndSessions => _ = system.with_rendezvous(|state, _| state.end_sessions(&group).is_ok()),
            Control::Checkpoint => _ = system.with_rendezvous(|state, _| state.save_world(WORLD).is_ok()),
            Control::MoveReplica => {
                _ = system.with_rendezvous(|state, _| state.move_replica(&group, &member, "").is_ok())
            }
            Control::MoveLeader => {
                _ = system.with_rendezvous(|state, _| state.move_leader(&group, &member, true).is_ok())
            }
            Control::Drain => {
                let plan = NodePlan { leaving: self.random.random_ratio(3, 4), ..NodePlan::default() };
                system.declare(|declaration| _ = declaration.nodes.insert(member, plan));
            }
            Control::DeclareOrNot => system.declare(|declaration| match declaration.groups.pop() {
                Some(_) => {}
                None => declaration.groups.push(rendezvous::declared_group(user)),
            }),
            Control::DeleteWorld | Control::DeletePools => {
                let before = system.rendezvous.declaration.clone();
                system.declare(|declaration| declaration.worlds.clear());
                if control == Control::DeletePools {
                    system.excuse_running_generations();
                    system.observer.storage_faults.begin(system.agenda.now());
                    system.declare(|declaration| declaration.pools.clear());
                }
                self.wait(0..5000)?;
                self.system.declare(|declaration| *declaration = before);
            }
            Control::Stop => {
                system.with_rendezvous(|state, _| state.stop());
                self.wait(0..5000)?;
                self.system.kill_rendezvous(false);
                self.system.start_rendezvous();
            }
            Control::ResizeStorage if system.setup.storage_nodes > 3 => {
                let members = (0..4).sample(&mut self.random, 3 + usize::from(system.random.random::<bool>()));
                system.observer.storage_faults.add(system.now()..system.now() + SECOND * 10);
                system.declare(|declaration| {
                    if let Some(plan) = declaration.pools.get_mut(STORAGE_POOL).and_then(|pool| pool.storage.as_mut()) {
                        plan.members = members.into_iter().collect();
                    }
                });
            }
            Control::ResizeStorage => {}
        }
        Ok(())
    }

    fn inflict(&mut self, fault: Fault, user: usize) -> Result<(), Violation> {
        let downtime = if self.random.random_ratio(1, 4) { self.millis(0..30_000) } else { self.millis(0..3000) };
        let Self { system, random, .. } = self;
        let now = system.now();
        let group = system.nodes_of(user);
        let majority: Vec<usize> =
            group.sample(random, group.len() / 2 + 1 + system.random.random_range(0..2)).copied().collect();
        let node = group.choose(random).copied().unwrap_or(0);
        let storage_node = system.storage_nodes().choose(random).expect("there is storage");
        match fault {
            Fault::LinkFaults => system.set_link_faults(LinkFaults {
                loss: random.random_range(0.0..0.5),
                answer_loss: random.random_range(0.0..0.3),
                duplication: random.random_range(0.0..0.3),
                delayed: random.random_range(0.0..0.3),
                longest_delay: Duration::from_millis(random.random_range(0..3000)),
            }),
            Fault::Partition => {
                let side: Vec<Place> = system.places().into_iter().filter(|_| random.random_bool(0.35)).collect();
                system.partition(&side);
            }
            Fault::OneWayCut => {
                let outwards = random.random();
                for other in system.places().into_iter().filter(|_| random.random_bool(0.7)) {
                    if outwards {
                        system.cut(Place::Replica(node), other)
                    } else {
                        system.cut(other, Place::Replica(node))
                    }
                }
            }
            Fault::SlowRecoveries => self.slow_recoveries(),
            Fault::PauseLeaders => self.pause_new_leaders(user)?,
            Fault::Liar => {
                let liar = system.start_session(user);
                system.sessions[liar].lies = true;
                system.observer.play_faults.add(now..now + SECOND * 5);
                system.run_for(SECOND)?;
                (0..20).for_each(|_| _ = system.submit(liar, Action::Invalid));
            }
            Fault::HideGroup => {
                system.hide(&majority);
                self.outlast_silence_timeout()?;
            }
            Fault::HideNodes => {
                system.hide(&Vec::from_iter((0..system.nodes.len()).filter(|_| random.random_bool(0.3))))
            }
            Fault::IsolateGroup => {
                // The group keeps its players, and cannot save. A new device of the user then gets a new generation.
                let others: Vec<usize> = (0..system.nodes.len()).filter(|node| !majority.contains(node)).collect();
                let reaches_storage = random.random();
                for (inside, outside) in
                    majority.iter().flat_map(|inside| others.iter().map(move |outside| (*inside, *outside)))
                {
                    if !(reaches_storage && system.storage_number(outside).is_some()) {
                        system.cut(Place::Replica(inside), Place::Replica(outside));
                        system.cut(Place::Replica(outside), Place::Replica(inside));
                    }
                }
                system.hide(&majority);
                system.run_for(SECOND * 11)?;
                let second = system.start_session(user);
                system.run_for(SECOND * 4)?;
                system.submit(second, Action::Pledge(2));
                self.wait(0..5000)?;
            }
            Fault::DropStreams => {
                system.nodes.iter_mut().filter(|_| random.random()).for_each(|node| node.stream = None)
            }
            Fault::RendezvousFailover => {
                system.kill_rendezvous(random.random());
                self.wait(0..2000)?;
                self.system.start_rendezvous();
            }
            Fault::RendezvousDown => system.kill_rendezvous(random.random()),
            Fault::PauseRendezvous => system.rendezvous.clock.paused_until = now + downtime,
            Fault::CrashNode => system.crash(node, downtime),
            Fault::CrashMachine => system.crash_machine(system.nodes[node].machine, downtime),
            Fault::CrashMajority => majority.iter().for_each(|node| system.crash(*node, downtime)),
            Fault::PowerCutEverything => {
                system.kill_rendezvous(true);
                for node in 0..system.nodes.len() {
                    system.crash(node, downtime / 4 + Duration::from_millis(random.random_range(0..3000)));
                }
                system.run_for(downtime / 4)?;
                system.start_rendezvous();
            }
            Fault::PauseNode => system.pause(node, downtime),
            Fault::BreakInvariant => {
                system.nodes[node].is_doomed = true;
                system.observer.play_faults.begin(now);
            }
            Fault::ClockStep | Fault::ClockDrift => self.skew_a_clock(fault == Fault::ClockStep, node, user),
            Fault::PowerCutStorage => system.crash(storage_node, downtime),
            Fault::PowerCutMidWrite | Fault::FillDisk | Fault::WipeDisk | Fault::CorruptDisk => {
                self.harm_disk(fault, storage_node)
            }
        }
        Ok(())
    }

    /// The Rendezvous takes a group for lost after ten seconds, and chance alone seldom leaves it hidden that long.
    fn outlast_silence_timeout(&mut self) -> Result<(), Violation> {
        if self.random.random_ratio(2, 3) {
            self.wait(9000..20_000)?;
            if self.random.random() {
                self.log("healing");
                self.system.heal();
            }
        }
        Ok(())
    }

    fn slow_recoveries(&mut self) {
        self.system.slows_recoveries = true;
        self.system.observer.play_faults.begin(self.system.agenda.now());
    }

    /// Stops several leaders in turn, each just as it has taken over. Chance alone seldom hits that moment.
    fn pause_new_leaders(&mut self, user: usize) -> Result<(), Violation> {
        self.slow_recoveries();
        for _ in 0..3 {
            let span = self.millis(500..2500);
            let Some(leader) = self.system.leader_of(user) else { break };
            self.system.pause(leader.0, span);
            self.system.run_until(span * 2, |system| system.leader_of(user).is_some_and(|new| new != leader))?;
        }
        Ok(())
    }

    fn skew_a_clock(&mut self, is_step: bool, node: usize, user: usize) {
        const FIFTY_YEARS: i64 = 50 * 365 * 86_400 * 1_000_000;
        let Self { system, random, .. } = self;
        let now = system.now();
        let (step, rate) = match is_step {
            true if random.random_bool(0.2) => (FIFTY_YEARS, 1.0),
            true => (random.random_range(-2_000_000..2_000_000), 1.0),
            false => (0, random.random_range(0.7..1.4)),
        };
        let place =
            [Place::Replica(node), Place::Replica(node), Place::Sender(user), RENDEZVOUS][random.random_range(0..4)];
        if place == RENDEZVOUS {
            // Its clock is monotonic, as a node's is. The protocol alone is held to more.
            system.rendezvous.clock.adjust(now, step.abs(), rate);
        } else if place == Place::Replica(node) {
            system.observer.play_faults.begin(now);
            system.skew(node, step, rate);
        } else if let Some(session) = system.session_of(user) {
            system.sessions[session].clock.adjust(now, step, rate);
            system.arm_session(session);
        }
    }

    fn harm_disk(&mut self, fault: Fault, any: usize) {
        let system = &mut self.system;
        let is_loss = matches!(fault, Fault::WipeDisk | Fault::CorruptDisk);
        let Some(node) = (if is_loss { self.harmed } else { Some(any) }) else { return };
        let number = system.storage_number(node).expect("it is a storage node");
        system.observer.storage_faults.begin(system.agenda.now());
        match fault {
            Fault::PowerCutMidWrite => {
                system.storage.nodes.cut_power_after_writes(number, self.random.random_range(1..40))
            }
            Fault::FillDisk => system.storage.nodes.fill(number, self.random.random()),
            Fault::CorruptDisk => system.storage.nodes.corrupt(number, &mut self.random),
            _ => {
                system.crash(node, SECOND);
                system.storage.nodes.wipe(number);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_quick_swarm_of_the_whole_system_finds_no_violation_and_ends_groups_in_every_way() {
        let summary = run(0..300, |_, _| {});
        assert_eq!(summary.failures, Default::default(), "replay with: vnet sim system --seeds SEED..=SEED --trace");
        let is_required = |mark: &&String| mark.starts_with("Ended") || MARKS.contains(&mark.as_str());
        let unreached: Vec<&String> =
            summary.marks.keys().filter(is_required).filter(|mark| summary.marks[*mark] == 0).collect();
        assert_eq!((summary.runs, unreached), (300, Vec::new()));
    }
}
