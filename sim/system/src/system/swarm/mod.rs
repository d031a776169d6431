//! Random faults on the whole system, while its users meet, part, trade, pay and share rooms, and an administrator changes it. Each seed
//! picks a cluster and some kinds of fault. Leaving kinds out lets the others reach states that a mix of all would hide.

mod administration;
mod faults;
mod play;
mod rooms;
mod trade;

use std::ops::Range;
use std::time::Duration;

use rand::seq::{IndexedRandom, IteratorRandom};
use rand::{RngExt, SeedableRng};
use vnet_protocol::Activity;

use super::{SECOND, Setup, System, entities};
use crate::seeds::{self, Marks, Summary};
use crate::{Network, Random, Violation};

/// What every run counts, beside the branches of the protocol and the ways for a group to end.
const MARKS: [&str; 30] = [
    "Adopted",
    "BackedUp",
    "BackedUpOpenTransfer",
    "Collected",
    "Departed",
    "EventApplied",
    "EventRefused",
    "EventUnknown",
    "FollowedGeneration",
    "GiftRefunded",
    "Granted",
    "ImpostorRefused",
    "JoinRefused",
    "Joined",
    "Left",
    "Message",
    "PlayedWithOnlyMajorities",
    "RefusedLogic",
    "ReplicaStopped",
    "Restored",
    "RolledBackGeneration",
    "SavedRefund",
    "SawRoom",
    "ShownTentatively",
    "ToldOfRollback",
    "TransferDelivered",
    "TransferReturned",
    "TwoGenerations",
    "Unseated",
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
steps!(RoomPlay: Join, AllJoin, Leave, Vanish, Reload, Rejoin, Pack, Remove, End, Make, GiveToRoom);
steps!(Trade: Burst, PayAndLogOut, PayIntoFault, PayAndLoseUnsaved, Grant, GrantAgain, Backup);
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
    RoomPlay(RoomPlay),
    Trade(Trade),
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
    has_rooms: bool,
    trace: &'a mut dyn FnMut(String),
}

pub(crate) fn run_seed(seed: u64, trace: &mut dyn FnMut(String)) -> Result<Marks, Violation> {
    let mut random = Random::seed_from_u64(!seed ^ 1);
    let is_calm = random.random_ratio(1, 8);
    let setup = choose_setup(seed, is_calm, &mut random);
    trace(format!("{} {setup:?}", if is_calm { "with no fault," } else { "with faults," }));
    let has_rooms = seed % 2 == 1;
    let share = [0.1, 0.25, 0.5][random.random_range(0..3)];
    let mut choose = |step: Step| (!is_calm && random.random_bool(share)).then_some(step);
    let mut trouble: Vec<Step> = Fault::ALL.iter().filter_map(|fault| choose(Step::Fault(*fault))).collect();
    trouble.extend(Control::ALL.iter().filter_map(|control| choose(Step::Control(*control))));

    // Rooms are where lies can gain most.
    trouble.extend((has_rooms && !is_calm).then_some(Step::Fault(Fault::Liar)));

    let mut system = System::new(setup)?;
    for mark in MARKS {
        system.marks.entry(mark.into()).or_default();
    }
    let harmed = system.storage_nodes().choose(&mut random).filter(|_| setup.storage_nodes >= 3);
    let mut run = Run { system, random, harmed, has_rooms, trace };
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
        // Transfers make saves frequent, which would hide other faults.
        has_transfers: !seed.is_multiple_of(3),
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
                group.entity(),
                group.generation,
                group.problem(),
                group.why
            ));
        }
        for (_, stuck) in overview.stuck_transfers() {
            lines.push(format!("{stuck:?}"));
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
            if self.has_rooms {
                self.join_some_room(user);
            }
        }
        let faults = Vec::from_iter(
            trouble.iter().filter_map(|step| if let Step::Fault(fault) = step { Some(*fault) } else { None }),
        );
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
                _ if self.system.setup.has_transfers && self.random.random() => {
                    Step::Trade(*Trade::ALL.choose(&mut self.random).expect("there is always trade"))
                }
                _ if self.has_rooms && self.random.random() => {
                    Step::RoomPlay(*RoomPlay::ALL.choose(&mut self.random).expect("there is always play"))
                }
                _ => Step::Play(*Play::ALL.choose(&mut self.random).expect("there is always play")),
            };
            let seat = if self.has_rooms && self.random.random_ratio(2, 3) { self.some_seat(user) } else { None };
            let entity = seat.map_or(user, |seat| self.system.sessions[seat].entity);
            let nodes = self.system.nodes_of(entity);
            self.log(format_args!("{step:?}, with user {user}, and {} on nodes {nodes:?}", entities::id(entity)));
            match step {
                Step::Play(play) => self.act(play, user)?,
                Step::RoomPlay(play) => self.act_with_rooms(play, user)?,
                Step::Trade(trade) => self.trade(trade, user, &faults)?,
                Step::Control(control) => self.administer(control, entity)?,
                Step::Fault(fault) => self.inflict(fault, user, entity)?,
                Step::Heal => self.system.heal(),
            }
        }
        self.wait(0..2500)
    }

    fn finish(&mut self) -> Result<(), Violation> {
        self.log("healing");
        self.system.heal();
        self.system.declare(|declaration| declaration.nodes.values_mut().for_each(|plan| plan.leaving = false));
        if self.has_rooms {
            self.system.require_rooms_to_work()?;
        }
        self.system.require_rest()?;
        if self.random.random_ratio(1, 3) && self.system.observer.play_faults.has_any() {
            self.log("the Rendezvous and storage die");
            self.system
                .require_play_with_only_majorities(self.random.random_range(0..self.system.setup.cache_nodes))?;
            self.system.heal();
            self.system.require_rest()?;
        }
        if self.system.setup.has_transfers {
            self.system.require_transfers_to_end()?;
        }
        // The audit comes after a power cut, which leaves nothing of this.
        self.log_state();
        self.log("stopping");
        self.system.stop_and_audit()?;
        self.play_from_backup()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_quick_swarm_of_the_whole_system_finds_no_violation_and_ends_groups_in_every_way() {
        let summary = run(0..500, |_, _| {});
        assert_eq!(summary.failures, Default::default(), "replay with: vnet sim system --seeds SEED..=SEED --trace");
        let is_required = |mark: &&String| mark.starts_with("Ended") || MARKS.contains(&mark.as_str());
        let unreached: Vec<&String> =
            summary.marks.keys().filter(is_required).filter(|mark| summary.marks[*mark] == 0).collect();
        assert_eq!((summary.runs, unreached), (500, Vec::new()));
    }
}
