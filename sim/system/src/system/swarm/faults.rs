//! Where, and for how long, a seed inflicts each fault.

use std::time::Duration;

use rand::RngExt;
use rand::seq::{IndexedRandom, IteratorRandom};
use vnet_wire::proto::RoomChoice;

use super::{Fault, Run};
use crate::system::game::Action;
use crate::system::{RENDEZVOUS, SECOND, entities};
use crate::{LinkFaults, Place, Violation};

impl Run<'_> {
    /// `entity` is the user's avatar, or a room that the user is in.
    pub(super) fn inflict(&mut self, fault: Fault, user: usize, entity: usize) -> Result<(), Violation> {
        let downtime = if self.random.random_ratio(1, 4) { self.millis(0..30_000) } else { self.millis(0..3000) };
        let Self { system, random, .. } = self;
        let now = system.now();
        let group = system.nodes_of(entity);
        let majority: Vec<usize> =
            group.sample(random, group.len() / 2 + 1 + system.random.random_range(0..2)).copied().collect();
        let node = group.choose(random).copied().unwrap_or(0);
        let storage_node = system.storage_nodes().choose(random).expect("there is storage");
        let room =
            entities::id(entity).room().map(|room| RoomChoice { room: room.to_string(), ..RoomChoice::default() });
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
            Fault::PauseLeaders => self.pause_new_leaders(entity)?,
            Fault::Liar => {
                let liar = system.start_session_in(user, room);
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
                let second = system.start_session_in(user, room);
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
    fn pause_new_leaders(&mut self, entity: usize) -> Result<(), Violation> {
        self.slow_recoveries();
        for _ in 0..3 {
            let span = self.millis(500..2500);
            let Some(leader) = self.system.leader_of(entity) else { break };
            self.system.pause(leader.0, span);
            self.system.run_until(span * 2, |system| system.leader_of(entity).is_some_and(|new| new != leader))?;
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
