//! One replica group and its senders, run message by message.

mod faults;
mod members;
mod players;
#[cfg(test)]
mod probes;
mod progress;
mod replicas;
mod timers;

use std::time::Duration;

use rand::SeedableRng;
use vnet_protocol::message::{Answer, PeerMessage, Submission};
use vnet_protocol::{Backlog, ConfigurationNumber, EntityId, Generation, GroupSettings, Member, Timing};

use self::members::MemberRequest;
pub(crate) use self::players::Behavior;
use self::players::Player;
use self::replicas::Host;
use crate::agenda::Agenda;
use crate::checks::history::History;
use crate::ledger::Ledger;
use crate::names::name as user;
use crate::network::Links;
use crate::{Network, Place, Random, Violation};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Setup {
    pub(crate) seed: u64,
    pub(crate) network: Network,
    pub(crate) replicas: usize,
    /// Sender 0 is the group's owner.
    pub(crate) senders: usize,
}

#[derive(Clone, Debug)]
pub(crate) enum Packet {
    Submission(Submission),
    Answer(Answer),
    Peer(PeerMessage),
}

/// What a scripted network does with a packet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Verdict {
    Pass,
    Drop,
    Delay(Duration),
    /// Delivers the packet, and delivers it again that much later.
    #[cfg(test)]
    Repeat(Duration),
}

type Script = Box<dyn FnMut(Place, Place, &mut Packet) -> Verdict>;

#[allow(clippy::large_enum_variant, reason = "most are packets")]
enum Due {
    Packet { from: Place, to: Place, packet: Packet },
    Timer(Place),
    Request { to: usize, from: ConfigurationNumber, members: Vec<Member> },
}

/// Every checker runs after every step, and the first violation ends the run.
pub(crate) struct Group {
    agenda: Agenda<Due>,
    random: Random,
    links: Links,
    script: Option<Script>,
    settings: GroupSettings,
    ledger: Ledger,
    hosts: Vec<Host>,
    players: Vec<Player>,
    requests: Vec<MemberRequest>,
    history: History,
    peak: Backlog,
}

impl Group {
    pub(crate) fn new(setup: Setup) -> Self {
        Self::of_generation(setup, Generation(1))
    }

    pub(crate) fn of_generation(setup: Setup, generation: Generation) -> Self {
        let ledger = Ledger::default();
        let timing = Timing::new(setup.network.cycle());
        let mut group = Self {
            agenda: Agenda::default(),
            random: Random::seed_from_u64(setup.seed),
            links: Links::new(setup.network),
            script: None,
            settings: GroupSettings { entity: EntityId::Avatar(user(0)), generation, timing },
            history: History::new(ledger.ancestry.clone()),
            ledger,
            hosts: Vec::new(),
            players: Vec::new(),
            requests: Vec::new(),
            peak: Backlog::default(),
        };
        group.bootstrap(setup.replicas);
        for index in 0..setup.senders {
            group.add_sender(index);
        }
        group
    }

    pub(crate) fn now(&self) -> Duration {
        self.agenda.now()
    }

    pub(crate) fn run_for(&mut self, span: Duration) -> Result<(), Violation> {
        self.run_until(span, |_| false).map(drop)
    }

    /// Runs until `done` holds or `span` has passed, and says which.
    pub(crate) fn run_until(&mut self, span: Duration, mut done: impl FnMut(&Self) -> bool) -> Result<bool, Violation> {
        let limit = self.now() + span;
        while !done(self) {
            let Some(due) = self.agenda.next_by(limit) else { return Ok(false) };
            self.step(due)?;
        }
        Ok(true)
    }

    /// A hash of the whole run: every confirmed operation in order, and when each message arrived.
    pub(crate) fn digest(&self) -> u64 {
        self.history.hash() ^ self.links.trace
    }

    /// The longest that any replica's queues have been since the last call.
    pub(crate) fn take_peak(&mut self) -> Backlog {
        std::mem::take(&mut self.peak)
    }

    fn step(&mut self, due: Due) -> Result<(), Violation> {
        let place = match due {
            Due::Packet { to: place, .. } | Due::Timer(place) => place,
            Due::Request { to, .. } => Place::Replica(to),
        };
        let now = self.now();
        let clock = self.clock(place);
        if clock.paused_until > now {
            let until = clock.paused_until;
            self.agenda.add(until, due);
            return Ok(());
        }
        if matches!(due, Due::Timer(_)) && !clock.fire(now) {
            return Ok(());
        }
        match place {
            Place::Replica(index) => self.step_replica(index, due),
            Place::Sender(index) => self.step_player(index, due),
        }
    }

    fn send(&mut self, from: Place, to: Place, mut packet: Packet) {
        let now = self.now();
        let verdict = self.script.as_mut().map_or(Verdict::Pass, |script| script(from, to, &mut packet));
        let arrivals = self.links.arrivals(&mut self.random, now, from, to);
        let arrivals: Vec<Duration> = match verdict {
            Verdict::Pass => arrivals,
            Verdict::Drop => return,
            Verdict::Delay(delay) => arrivals.into_iter().map(|at| at + delay).collect(),
            #[cfg(test)]
            Verdict::Repeat(delay) => arrivals.into_iter().chain([now + delay]).collect(),
        };
        let copies = std::iter::repeat_n(packet, arrivals.len());
        for (at, packet) in arrivals.into_iter().zip(copies) {
            self.agenda.add(at, Due::Packet { from, to, packet });
        }
    }
}
