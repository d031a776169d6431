//! What the protocol is measured against, on the same network and with the same senders.
//!
//! Each is given every advantage that does not change what it is: replicas never fail, senders know the leader, links
//! between replicas lose nothing, and no message waits behind an earlier one.

mod consensus;
mod primary_backup;
mod raft;

use std::ops::Range;
use std::time::Duration;

use rand::SeedableRng;

pub(crate) use self::consensus::Consensus;
pub(crate) use self::primary_backup::PrimaryBackup;
pub(crate) use self::raft::Raft;
use crate::agenda::Agenda;
use crate::network::Links;
use crate::session::{Measurement, REPLICAS, SENDERS, Session, Trip};
use crate::{Place, Random};

const LEADER: usize = 0;

/// Consecutive operations of one sender. A sender submits one per cycle, so their numbers are also their cycles.
#[derive(Clone, Debug)]
pub(crate) struct Operations {
    sender: usize,
    numbers: Range<usize>,
}

pub(crate) trait Baseline {
    type Message: Clone;
    /// The replicas that senders write to.
    const RECEIVERS: Range<usize> = LEADER..LEADER + 1;

    fn on_event(&mut self, transport: &mut Transport<Self::Message>, replica: usize, event: Operations);
    fn on_message(&mut self, transport: &mut Transport<Self::Message>, from: usize, to: usize, message: Self::Message);
    /// Called as each cycle begins, which is when senders with true clocks send its event.
    fn on_cycle(&mut self, _wires: &mut Transport<Self::Message>, _cycle: usize) {}
}

#[derive(Clone)]
enum Due<M> {
    Cycle(usize),
    Send { sender: usize, number: usize },
    Event(usize, Operations),
    Message { from: usize, to: usize, message: M },
    Answer(Operations),
}

pub(crate) struct Transport<M> {
    agenda: Agenda<Due<M>>,
    random: Random,
    links: Links,
    resends: bool,
}

impl<M: Clone> Transport<M> {
    fn carry(&mut self, from: Place, to: Place, due: Due<M>) {
        let now = self.agenda.now();
        let arrivals = if from == to { vec![now] } else { self.links.arrivals(&mut self.random, now, from, to) };
        for at in arrivals {
            self.agenda.add(at, due.clone());
        }
    }

    fn send(&mut self, from: usize, to: usize, message: M) {
        self.carry(Place::Replica(from), Place::Replica(to), Due::Message { from, to, message });
    }

    /// Where senders resend, operations are applied without gaps, so an answer also covers all earlier ones.
    fn answer(&mut self, from: usize, mut operations: Operations) {
        if self.resends {
            operations.numbers.start = 0;
        }
        self.carry(Place::Replica(from), Place::Sender(operations.sender), Due::Answer(operations));
    }
}

/// A leader's record of each sender's next operation, which drops duplicates and stragglers.
#[derive(Default)]
struct Progress([usize; SENDERS]);

impl Progress {
    fn take_new(&mut self, mut event: Operations) -> Option<Operations> {
        let next = &mut self.0[event.sender];
        event.numbers.start = event.numbers.start.max(*next);
        *next = event.numbers.end.max(*next);
        (!event.numbers.is_empty()).then_some(event)
    }
}

/// Without `resends`, each event is sent once, as in the paper.
pub(crate) fn run<B: Baseline>(mut baseline: B, session: &Session, resends: bool) -> Measurement {
    let cycle = session.network.cycle();
    let mut links = Links::new(session.network);
    links.link_faults = session.link_faults;
    let mut transport =
        Transport { agenda: Agenda::default(), random: Random::seed_from_u64(session.seed), links, resends };
    // Cycle 0 begins late enough for a sender whose clock is early.
    let origin = cycle * 20;
    transport.agenda.add(origin, Due::Cycle(0));
    for (sender, error) in session.clock_errors().into_iter().enumerate() {
        let first = Duration::from_micros((origin.as_micros() as u64).saturating_add_signed(error));
        transport.agenda.add(first, Due::Send { sender, number: 0 });
    }

    let mut trips = vec![Vec::new(); SENDERS];
    let mut settled = [0; SENDERS];
    while let Some(due) = transport.agenda.next_by(session.end()) {
        let now = transport.agenda.now();
        match due {
            Due::Cycle(number) => {
                transport.agenda.add(now + cycle, Due::Cycle(number + 1));
                baseline.on_cycle(&mut transport, number);
            }
            Due::Send { sender, number } => {
                transport.agenda.add(now + cycle, Due::Send { sender, number: number + 1 });
                trips[sender].push(Trip::new(now));
                let event = Operations { sender, numbers: if resends { settled[sender] } else { number }..number + 1 };
                for replica in B::RECEIVERS {
                    transport.carry(Place::Sender(sender), Place::Replica(replica), Due::Event(replica, event.clone()));
                }
            }
            Due::Event(replica, event) => baseline.on_event(&mut transport, replica, event),
            Due::Message { from, to, message } => baseline.on_message(&mut transport, from, to, message),
            Due::Answer(Operations { sender, numbers }) => {
                let first = if resends { settled[sender].min(numbers.end) } else { numbers.start };
                for trip in trips[sender][first..numbers.end].iter_mut().filter(|trip| trip.confirmed.is_none()) {
                    trip.answered = Some(now);
                    trip.confirmed = Some(now);
                }
                settled[sender] = settled[sender].max(numbers.end);
            }
        }
    }
    session.measure(&trips.iter().map(Vec::as_slice).collect::<Vec<_>>(), transport.links.trace)
}

fn followers() -> impl Iterator<Item = usize> {
    (0..REPLICAS).filter(|replica| *replica != LEADER)
}
