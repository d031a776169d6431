//! One measured session: ten senders each submit an operation per cycle to five replicas.

use std::fmt;
use std::time::Duration;

use serde::Serialize;

use crate::{Group, Network, Repair, Setup, Violation};

pub const SENDERS: usize = 10;
pub const REPLICAS: usize = 5;

/// Senders join and learn the time in these first cycles, which are not measured.
const WARM_UP_CYCLES: u32 = 40;
/// An operation is delivered if it is confirmed within this time.
const DELIVERY_LIMIT: Duration = Duration::from_secs(5);

/// When an operation was sent, first answered and confirmed, as its sender saw it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Trip {
    pub sent: Duration,
    pub answered: Option<Duration>,
    pub confirmed: Option<Duration>,
}

impl Trip {
    pub(crate) fn new(sent: Duration) -> Self {
        Self { sent, answered: None, confirmed: None }
    }
}

/// In milliseconds. Both are absent if nothing was answered.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Latency {
    pub mean: Option<f64>,
    pub p99: Option<f64>,
}

impl Latency {
    pub fn of(samples: impl IntoIterator<Item = Duration>) -> Self {
        let mut samples: Vec<Duration> = samples.into_iter().collect();
        samples.sort_unstable();
        let millis = |span: Duration| (span.as_secs_f64() * 1e5).round() / 100.0;
        Self {
            mean: samples.iter().sum::<Duration>().checked_div(samples.len() as u32).map(millis),
            p99: samples.get((samples.len() * 99).div_ceil(100).saturating_sub(1)).copied().map(millis),
        }
    }
}

impl fmt::Display for Latency {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.mean.zip(self.p99) {
            Some((mean, p99)) => write!(f, "mean {mean:.1} ms, 99th percentile {p99:.1} ms"),
            None => f.write_str("none"),
        }
    }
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
    /// Stands for the whole run: the confirmed history, and when each message arrived.
    pub digest: String,
}

impl Measurement {
    /// Measures the operations of each sender, the owner first, that were sent in `window`.
    pub(crate) fn of(senders: &[&[Trip]], window: std::ops::Range<Duration>, digest: u64) -> Self {
        let measured = |senders: &[&[Trip]]| -> Vec<Trip> {
            senders.iter().copied().flatten().filter(|trip| window.contains(&trip.sent)).copied().collect()
        };
        let first = |trips: &[Trip]| Latency::of(trips.iter().filter_map(|trip| Some(trip.answered? - trip.sent)));
        let trips = measured(senders);
        let confirmed: Vec<Duration> = trips.iter().filter_map(|trip| Some(trip.confirmed? - trip.sent)).collect();
        let delivered = confirmed.iter().filter(|latency| **latency <= DELIVERY_LIMIT).count();
        Self {
            operations: trips.len(),
            delivery_rate: delivered as f64 / trips.len().max(1) as f64,
            first_ms: first(&trips),
            confirmed_ms: Latency::of(confirmed),
            owner_first_ms: first(&measured(&senders[..1])),
            digest: format!("{digest:016x}"),
        }
    }
}

/// Measures `cycles` cycles of fast event delivery, with every checker on.
pub fn run(network: Network, seed: u64, cycles: u32) -> Result<Measurement, Violation> {
    let mut group = Group::new(Setup { seed, network, replicas: REPLICAS, senders: SENDERS, repair: Repair::Never });
    let start = network.cycle() * WARM_UP_CYCLES;
    let end = start + network.cycle() * cycles;
    group.run_for(end + DELIVERY_LIMIT)?;
    let trips: Vec<&[Trip]> = (0..SENDERS).map(|sender| group.trips(sender)).collect();
    Ok(Measurement::of(&trips, start..end, group.digest()))
}
