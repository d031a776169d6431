//! How long a message takes, and whether it arrives.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use rand::RngExt;
use rand_distr::StandardNormal;

use crate::Random;
use crate::ledger::fold;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Place {
    Replica(usize),
    Sender(usize),
}

/// The network without injected faults. Its loss affects only what senders send.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Network {
    /// Every message takes `delay` plus its own half-normal jitter, and is lost independently of the others.
    Uniform { cycle: Duration, delay: Duration, jitter: Duration, loss: f64 },
    /// Senders are one radio hop from all replicas, which are `apart` from each other. Messages in one radio burst
    /// share their delay, and are lost together.
    Sites { apart: Duration },
}

#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
#[error("loss is a probability from 0 to below 1, not {0}")]
pub struct BadNetwork(f64);

const RADIO_DELAY: Duration = Duration::from_millis(15);
const RADIO_JITTER: Duration = Duration::from_millis(10);
const RADIO_LOSS: f64 = 0.01;
/// Messages this close together are in one radio burst.
const RADIO_BURST: Duration = Duration::from_millis(1);

impl Network {
    pub const ONE_SITE: Self = Self::Sites { apart: Duration::from_micros(300) };
    pub const THREE_SITES: Self = Self::Sites { apart: Duration::from_millis(12) };

    /// The paper's network for its experiments on jitter.
    pub fn paper_jitter(jitter: Duration) -> Self {
        Self::Uniform { cycle: Duration::from_millis(200), delay: Duration::from_millis(50), jitter, loss: 0.01 }
    }

    /// The paper's network for its experiments on loss.
    pub fn paper_loss(loss: f64) -> Result<Self, BadNetwork> {
        let network = Self::Uniform {
            cycle: Duration::from_millis(200),
            delay: Duration::from_millis(100),
            jitter: Duration::ZERO,
            loss,
        };
        (0.0..1.0).contains(&loss).then_some(network).ok_or(BadNetwork(loss))
    }

    /// A time within which nearly every message arrives.
    pub fn slow_hop(self) -> Duration {
        match self {
            Self::Uniform { delay, jitter, .. } => delay + jitter * 2,
            Self::Sites { .. } => RADIO_DELAY + RADIO_JITTER * 2,
        }
    }

    /// The length of cycle that goes with this network.
    pub fn cycle(self) -> Duration {
        match self {
            Self::Uniform { cycle, .. } => cycle,
            Self::Sites { .. } => Duration::from_millis(50),
        }
    }
}

/// Faults on every link, on top of the [`Network`].
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct LinkFaults {
    pub loss: f64,
    /// Further loss, of what replicas send to senders.
    pub answer_loss: f64,
    pub duplication: f64,
    /// The share of messages that are held up, for anything up to `longest_delay`. That also reorders them.
    pub delayed: f64,
    pub longest_delay: Duration,
}

pub struct Links {
    pub network: Network,
    pub link_faults: LinkFaults,
    /// Pairs between which nothing passes, from the first to the second.
    pub cuts: BTreeSet<(Place, Place)>,
    /// A hash of the arrival time of every message so far.
    pub trace: u64,
    /// The last radio burst of each sender, by whether it went towards the replicas.
    radio: BTreeMap<(Place, bool), Burst>,
}

struct Burst {
    began: Duration,
    /// `None` if the burst is lost.
    delay: Option<Duration>,
}

impl Links {
    pub fn new(network: Network) -> Self {
        Self { network, link_faults: LinkFaults::default(), cuts: BTreeSet::new(), trace: 0, radio: BTreeMap::new() }
    }

    /// When each copy of a message sent `now` arrives: usually one, but maybe none or two.
    pub fn arrivals(&mut self, random: &mut Random, now: Duration, from: Place, to: Place) -> Vec<Duration> {
        let LinkFaults { loss, answer_loss, duplication, delayed, longest_delay } = self.link_faults;
        let is_answer = matches!(to, Place::Sender(_));
        if self.cuts.contains(&(from, to)) || random.random_bool(loss) || is_answer && random.random_bool(answer_loss) {
            return Vec::new();
        }
        let Some(delay) = self.delay(random, now, from, to) else { return Vec::new() };
        let copies = 1 + usize::from(random.random_bool(duplication));
        let mut held_up =
            || if random.random_bool(delayed) { longest_delay.mul_f64(random.random()) } else { Duration::ZERO };
        let arrivals: Vec<Duration> = (0..copies).map(|_| now + delay + held_up()).collect();
        self.trace = fold(self.trace, &(arrivals[0].as_nanos() as u64).to_le_bytes());
        arrivals
    }

    fn delay(&mut self, random: &mut Random, now: Duration, from: Place, to: Place) -> Option<Duration> {
        let upwards = matches!(from, Place::Sender(_));
        let mut hop = |delay: Duration, jitter: Duration, loss: f64| {
            let lost = upwards && random.random_bool(loss);
            (!lost).then(|| delay + jitter.mul_f64(random.sample::<f64, _>(StandardNormal).abs()))
        };
        match (self.network, from, to) {
            (Network::Uniform { delay, jitter, loss, .. }, ..) => hop(delay, jitter, loss),
            (Network::Sites { apart }, Place::Replica(_), Place::Replica(_)) => Some(apart),
            (Network::Sites { .. }, ..) => {
                let key = (if upwards { from } else { to }, upwards);
                if self.radio.get(&key).is_none_or(|burst| now > burst.began + RADIO_BURST) {
                    self.radio.insert(key, Burst { began: now, delay: hop(RADIO_DELAY, RADIO_JITTER, RADIO_LOSS) });
                }
                self.radio[&key].delay
            }
        }
    }
}
