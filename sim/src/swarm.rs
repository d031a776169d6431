//! Random faults. Each seed picks a group, a network and some kinds of fault, applies them for a while, heals, and
//! then requires progress. Leaving kinds out lets the others reach states that a mix of all would hide.

use std::time::Duration;

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use vnet_protocol::Activity;
use vnet_protocol::message::PeerMessage;

use crate::seeds::{self, Marks};
use crate::{Behavior, Group, LinkFaults, Network, Packet, Place, Random, Setup, Verdict, Violation};

/// One seed in this many also has members ask to lead.
const LEAD_REQUESTS_EVERY: u64 = 8;
/// The most members that a change asks for.
const MOST_MEMBERS: usize = 7;

macro_rules! faults {
    ($($name:ident,)*) => {
        #[derive(Clone, Copy, Debug)]
        enum Fault { $($name,)* LeadRequest }

        /// The faults from which any seed may draw.
        const FAULTS: &[Fault] = &[$(Fault::$name,)*];
    };
}

faults! {
    LinkFaults,
    Partition,
    OneWayCut,
    SlowRecoveries,
    LeaderPauses,
    Heal,
    Crash,
    CrashLeader,
    Pause,
    ChangeMembers,
    ReplayRequest,
    CrashNonMembers,
    Propose,
    MissingModule,
    ClockStep,
    ClockDrift,
    SenderRestart,
    SenderLeaves,
    SenderGivesUp,
    SenderLies,
}

/// Runs one seed, and counts the branches of the protocol that it took. `trace` is told of the set-up and each fault.
pub fn run_seed(seed: u64, trace: &mut dyn FnMut(String)) -> Result<Marks, Violation> {
    let group = run_group(seed, trace)?;
    Ok(Activity::ALL.iter().map(|activity| (seeds::mark_of(*activity), group.count(*activity))).collect())
}

struct Run<'a> {
    group: Group,
    random: Random,
    setup: Setup,
    trace: &'a mut dyn FnMut(String),
}

fn run_group(seed: u64, trace: &mut dyn FnMut(String)) -> Result<Group, Violation> {
    let mut random = Random::seed_from_u64(!seed);
    let setup = choose_setup(seed, &mut random);
    let mut faults: Vec<Fault> = FAULTS.iter().copied().filter(|_| random.random_bool(0.5)).collect();
    faults.push(Fault::Heal);
    // A group that never replaces its dead soon has no member left that it can lose.
    if random.random_bool(0.8) {
        faults.push(Fault::ChangeMembers);
    }
    if seed % LEAD_REQUESTS_EVERY == 2 {
        faults.push(Fault::LeadRequest);
    }
    trace(format!("{setup:?}"));

    let mut run = Run { group: Group::new(setup), random, setup, trace };
    for sender in 0..setup.senders {
        let behavior = run.pick(&[Behavior::Steady, Behavior::Erratic, Behavior::Erratic, Behavior::Idle]);
        run.group.set_behavior(sender, behavior);
    }
    let longest_gap = run.pick(&[3, 10, 25]);
    for _ in 0..run.random.random_range(10..40) {
        run.group.run_for(setup.network.cycle().mul_f64(run.random.random::<f64>() * f64::from(longest_gap)))?;
        let fault = run.pick(&faults);
        run.inject(fault)?;
        run.group.refresh_stranded_senders();
        // A request that is not repeated may be lost, and a later change may overtake one that is.
        if let Some(members) = run.group.open_request()
            && run.random.random_bool(0.5)
        {
            run.group.request_members(members);
        }
    }
    run.heal()?;
    run.group.require_progress()?;
    run.group.require_pace()?;
    Ok(run.group)
}

fn choose_setup(seed: u64, random: &mut Random) -> Setup {
    let replicas: usize = [1, 3, 3, 5, 5, 7][random.random_range(0..6)];
    let millis = Duration::from_millis;
    let network = match random.random_range(0..5) {
        0 => Network::ONE_SITE,
        1 => Network::THREE_SITES,
        2 => Network::paper_jitter(millis(random.random_range(0..250))),
        _ => Network::Uniform {
            cycle: millis(random.random_range(20..120)),
            delay: millis(random.random_range(0..40)),
            jitter: millis(random.random_range(0..30)),
            loss: random.random_range(0.0..0.5),
        },
    };
    Setup { seed, network, replicas, senders: random.random_range(1..=4) }
}

impl Run<'_> {
    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        *choices.choose(&mut self.random).expect("there is always a choice")
    }

    fn inject(&mut self, fault: Fault) -> Result<(), Violation> {
        let places = self.group.places();
        let members = self.group.members();
        let place = self.pick(&places);
        let member = self.pick(&members);
        let sender = self.random.random_range(0..self.group.senders());
        (self.trace)(format!(
            "{:?}: {fault:?}, with {place:?}, member {member} of {members:?}, sender {sender}",
            self.group.now()
        ));
        let group = &mut self.group;
        let random = &mut self.random;
        match fault {
            Fault::LinkFaults => group.set_link_faults(LinkFaults {
                loss: random.random_range(0.0..0.6),
                answer_loss: random.random_range(0.0..0.3),
                duplication: random.random_range(0.0..0.3),
                delayed: random.random_range(0.0..0.5),
                longest_delay: Duration::from_millis(random.random_range(0..3000)),
            }),
            Fault::Partition => {
                group.partition(&places.into_iter().filter(|_| random.random_bool(0.35)).collect::<Vec<_>>())
            }
            Fault::OneWayCut => {
                let outwards = random.random_bool(0.5);
                for other in places.into_iter().filter(|_| random.random_bool(0.7)) {
                    if outwards { group.cut(place, other) } else { group.cut(other, place) }
                }
            }
            Fault::SlowRecoveries => self.slow_recoveries(),
            Fault::LeaderPauses => self.pause_new_leaders()?,
            Fault::LeadRequest => group.request_leadership(member),
            Fault::Heal => {
                group.heal_network();
                group.set_module_missing(false);
            }
            Fault::Crash => self.crash_if_survivable(member),
            Fault::CrashLeader => {
                let leader = group.leader().unwrap_or(member);
                self.crash_if_survivable(leader);
            }
            Fault::Pause => group.pause(place, Duration::from_millis(random.random_range(0..2500))),
            Fault::ChangeMembers => self.change_members(),
            Fault::ReplayRequest => {
                if let Some(request) = group.requests().choose(random).cloned() {
                    group.send_request(group.leader().unwrap_or(member), &request);
                }
            }
            Fault::CrashNonMembers => {
                for replica in group.non_members() {
                    self.crash_if_survivable(replica);
                }
            }
            Fault::Propose => group.propose(member, vec![random.random()].into()),
            Fault::MissingModule => {
                // The proposer alone holds this proposal, so its peers must refuse its log.
                group.propose(member, vec![random.random()].into());
                group.set_module_missing(true);
            }
            Fault::ClockStep => {
                let fifty_years = 50 * 365 * 86_400 * 1_000_000;
                let step =
                    if random.random_bool(0.2) { fifty_years } else { random.random_range(-2_000_000..2_000_000) };
                group.skew(place, step, 1.0);
            }
            Fault::ClockDrift => group.skew(place, 0, random.random_range(0.7..1.4)),
            Fault::SenderRestart | Fault::SenderLeaves | Fault::SenderGivesUp => {
                match fault {
                    Fault::SenderLeaves => group.leave(sender),
                    Fault::SenderGivesUp => group.abandon(sender)?,
                    _ => group.crash_sender(sender),
                }
                let successor = group.add_sender(sender % self.setup.senders);
                group.set_behavior(successor, Behavior::Erratic);
            }
            Fault::SenderLies => {
                let liar = group.add_sender(random.random_range(0..=self.setup.senders));
                group.set_behavior(liar, Behavior::Lying);
            }
        }
        Ok(())
    }

    /// Asks for any members of which a majority is alive. Most dead members are dropped, and some healthy ones too.
    fn change_members(&mut self) {
        let mut wanted = self.group.members();
        wanted.retain(|member| self.random.random_bool(if self.group.is_alive(*member) { 0.8 } else { 0.2 }));
        let size =
            if self.random.random_bool(0.7) { self.setup.replicas } else { self.random.random_range(1..=MOST_MEMBERS) };
        let dead = wanted.iter().filter(|member| !self.group.is_alive(**member)).count();
        while wanted.len() < size.max(2 * dead + 1) {
            wanted.push(self.group.add_replica());
        }
        (self.trace)(format!("the members should become {wanted:?}"));
        self.group.request_members(wanted);
    }

    /// Holds up the messages of recoveries alone, so that they arrive in later epochs.
    fn slow_recoveries(&mut self) {
        let mut random = Random::seed_from_u64(self.random.random());
        self.group.set_script(move |_, _, packet| match packet {
            Packet::Peer(PeerMessage::Prepare { .. } | PeerMessage::LogSuffix(_)) if random.random_bool(0.6) => {
                Verdict::Delay(Duration::from_millis(random.random_range(0..2500)))
            }
            _ => Verdict::Pass,
        });
    }

    /// Pauses several leaders in turn, each just as it has started an epoch. Chance alone seldom hits that moment.
    fn pause_new_leaders(&mut self) -> Result<(), Violation> {
        self.slow_recoveries();
        for _ in 0..4 {
            let span = Duration::from_millis(self.random.random_range(500..2500));
            if let Some(leader) = self.group.leader() {
                self.group.pause(Place::Replica(leader), span);
            }
            let started = self.group.count(Activity::StartedEpoch);
            self.group.run_until(span * 2, |group| group.count(Activity::StartedEpoch) > started)?;
        }
        Ok(())
    }

    fn crash_if_survivable(&mut self, replica: usize) {
        if self.group.can_lose(replica) {
            (self.trace)(format!("replica {replica} crashes"));
            self.group.crash_replica(replica);
        }
    }

    /// Liars go on lying and the dead stay dead. Then more members crash, as long as a majority is left.
    fn heal(&mut self) -> Result<(), Violation> {
        (self.trace)(format!("{:?}: healing", self.group.now()));
        self.group.heal_network();
        self.group.set_module_missing(false);
        for place in self.group.places() {
            self.group.skew(place, 0, 1.0);
        }
        self.group.run_for(Duration::from_millis(self.random.random_range(0..2000)))?;
        for member in self.group.members() {
            if self.random.random_bool(0.3) {
                self.crash_if_survivable(member);
            }
        }
        if !self.group.places().iter().any(|place| matches!(place, Place::Sender(_))) {
            self.group.add_sender(0);
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_quick_swarm_finds_no_violation_and_reaches_every_branch() {
        let summary = seeds::run(0..250, |seed| run_seed(seed, &mut drop));
        assert_eq!(summary.failures, Default::default(), "replay with: vnet sim swarm --seeds SEED..=SEED --trace");
        let unreached: Vec<&String> =
            summary.marks.iter().filter(|(_, count)| **count == 0).map(|(name, _)| name).collect();
        assert_eq!((summary.runs, unreached), (250, Vec::new()));
    }
}
