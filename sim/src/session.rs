//! One measured session: ten senders each submit an operation per cycle to five replicas.

use std::ops::Range;
use std::time::Duration;

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use serde::Serialize;
use vnet_audit::Latency;
use vnet_protocol::Backlog;

use crate::baselines::{self, Consensus, PrimaryBackup, Raft};
use crate::{Group, LinkFaults, Network, Random, Setup, Violation};

pub(crate) const SENDERS: usize = 10;
pub(crate) const REPLICAS: usize = 5;

/// Senders join and learn the time in these first cycles, which are not measured.
const WARM_UP_CYCLES: u32 = 60;
/// An operation is delivered if it is confirmed within this time.
const DELIVERY_LIMIT: Duration = Duration::from_secs(5);

/// When an operation was sent, first answered and confirmed, as its sender saw it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Trip {
    pub(crate) sent: Duration,
    pub(crate) answered: Option<Duration>,
    pub(crate) confirmed: Option<Duration>,
}

impl Trip {
    pub(crate) fn new(sent: Duration) -> Self {
        Self { sent, answered: None, confirmed: None }
    }

    /// The time from sending the operation to its confirmation.
    pub(crate) fn latency(&self) -> Option<Duration> {
        Some(self.confirmed? - self.sent)
    }
}

/// The most that any replica held at once: cycles in its log, and events and operations in its inbox.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct Queues {
    pub log: usize,
    pub inbox: usize,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Measurement {
    pub operations: usize,
    pub delivery_rate: f64,
    pub first_ms: Latency,
    pub confirmed_ms: Latency,
    /// The first answer to the operations of the group's owner alone.
    pub owner_first_ms: Latency,
    /// Only fast event delivery reports its queues.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub longest_queues: Option<Queues>,
    /// A hash of the whole run: the confirmed history, and when each message arrived.
    pub digest: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Protocol {
    /// This project's protocol, with every checker on.
    Fast,
    Raft,
    Consensus,
    PrimaryBackup,
    ReliablePrimaryBackup,
}

#[derive(Clone, Copy, Debug)]
pub struct Session {
    pub(crate) network: Network,
    pub(crate) seed: u64,
    /// How many cycles are measured.
    cycles: u32,
    pub(crate) link_faults: LinkFaults,
    /// The deviation of the error in each sender's schedule.
    pub(crate) clock_error: Duration,
}

impl Session {
    pub fn new(network: Network, seed: u64, cycles: u32) -> Self {
        Self { network, seed, cycles, link_faults: LinkFaults::default(), clock_error: Duration::ZERO }
    }

    pub fn run(&self, protocol: Protocol) -> Result<Measurement, Violation> {
        self.run_with(protocol, true)
    }

    /// A baseline's senders can do without `resends`. Fast event delivery always has them.
    pub(crate) fn run_with(&self, protocol: Protocol, resends: bool) -> Result<Measurement, Violation> {
        Ok(match protocol {
            Protocol::Fast => self.measure_group(&mut self.run_group(|_| {})?),
            Protocol::Raft => baselines::run(Raft::new(), self, resends),
            Protocol::Consensus => baselines::run(Consensus::default(), self, resends),
            Protocol::PrimaryBackup => baselines::run(PrimaryBackup::new(false), self, resends),
            Protocol::ReliablePrimaryBackup => baselines::run(PrimaryBackup::new(true), self, resends),
        })
    }

    pub(crate) fn new_group(&self) -> Group {
        let mut group =
            Group::new(Setup { seed: self.seed, network: self.network, replicas: REPLICAS, senders: SENDERS });
        group.set_link_faults(self.link_faults);
        group
    }

    /// Runs fast event delivery to the end, and calls `before_cycle` before each cycle.
    pub(crate) fn run_group(&self, mut before_cycle: impl FnMut(&mut Group)) -> Result<Group, Violation> {
        let mut group = self.new_group();
        while group.now() < self.end() {
            before_cycle(&mut group);
            group.run_for(self.network.cycle())?;
        }
        Ok(group)
    }

    /// The operations that are sent in this time are measured.
    pub(crate) fn window(&self) -> Range<Duration> {
        self.network.cycle() * WARM_UP_CYCLES..self.network.cycle() * (WARM_UP_CYCLES + self.cycles)
    }

    pub(crate) fn end(&self) -> Duration {
        self.window().end + DELIVERY_LIMIT
    }

    /// How many microseconds late each sender is.
    pub(crate) fn clock_errors(&self) -> [i64; SENDERS] {
        let mut random = Random::seed_from_u64(!self.seed);
        [(); SENDERS].map(|()| (random.sample::<f64, _>(StandardNormal) * self.clock_error.as_micros() as f64) as i64)
    }

    pub(crate) fn measure_group(&self, group: &mut Group) -> Measurement {
        let Backlog { log, inbox } = group.take_peak();
        let trips: Vec<&[Trip]> = (0..SENDERS).map(|sender| group.trips(sender)).collect();
        Measurement { longest_queues: Some(Queues { log, inbox }), ..self.measure(&trips, group.digest()) }
    }

    /// `senders` has the owner first.
    pub(crate) fn measure(&self, senders: &[&[Trip]], digest: u64) -> Measurement {
        let measured = |senders: &[&[Trip]]| -> Vec<Trip> {
            senders.iter().copied().flatten().filter(|trip| self.window().contains(&trip.sent)).copied().collect()
        };
        let first = |trips: &[Trip]| Latency::of(trips.iter().filter_map(|trip| Some(trip.answered? - trip.sent)));
        let trips = measured(senders);
        let confirmed: Vec<Duration> = trips.iter().filter_map(Trip::latency).collect();
        let delivered = confirmed.iter().filter(|latency| **latency <= DELIVERY_LIMIT).count();
        Measurement {
            operations: trips.len(),
            delivery_rate: delivered as f64 / trips.len().max(1) as f64,
            first_ms: first(&trips),
            confirmed_ms: Latency::of(confirmed),
            owner_first_ms: first(&measured(&senders[..1])),
            longest_queues: None,
            digest: format!("{digest:016x}"),
        }
    }
}
