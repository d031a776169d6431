//! How much redundancy a pool keeps.

use serde::{Deserialize, Serialize};

/// The share of time that one machine is taken to be down, independently of the others.
const DOWNTIME: f64 = 0.01;
/// A read or a repair touches this many nodes. More would save little space.
const MAX_DATA: u8 = 4;
const MAX_LOSSES: u8 = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "(u8, u8)")]
pub(super) struct Policy {
    /// The pieces that are needed to read a large blob.
    pub(super) data: u8,
    /// How many machines can be lost.
    pub(super) losses: u8,
}

impl TryFrom<(u8, u8)> for Policy {
    type Error = &'static str;

    fn try_from((data, losses): (u8, u8)) -> Result<Self, Self::Error> {
        let is_possible = (1..=MAX_DATA).contains(&data) && losses <= MAX_LOSSES;
        is_possible.then_some(Self { data, losses }).ok_or("no pool chooses such a policy")
    }
}

impl Policy {
    /// The cheapest policy that meets the target on this many machines, or else the most available one.
    pub(super) fn choose(machines: usize, availability: f64) -> Self {
        let all = (1..=MAX_DATA).flat_map(|data| (1..=MAX_LOSSES).map(move |losses| Self { data, losses }));
        // Records need a majority, so they survive as many losses only on twice that many machines and one more.
        let fits = |policy: &Self| usize::from(policy.losses + policy.data.max(policy.losses + 1)) <= machines;
        let order = |policy: &Self| {
            let cost = f64::from(policy.losses) / f64::from(policy.data);
            ((policy.downtime() - (1.0 - availability)).max(0.0), cost, policy.downtime())
        };
        let best = all.filter(fits).min_by(|a, b| order(a).partial_cmp(&order(b)).unwrap_or(std::cmp::Ordering::Equal));
        best.unwrap_or(Self { data: 1, losses: u8::from(machines > 1) })
    }

    /// The chance that more than `losses` of a blob's machines are down.
    fn downtime(self) -> f64 {
        let hosts = i32::from(self.data + self.losses);
        let exactly = |down: i32| {
            let ways: f64 = (0..down).map(|n| f64::from(hosts - n) / f64::from(n + 1)).product();
            ways * DOWNTIME.powi(down) * (1.0 - DOWNTIME).powi(hosts - down)
        };
        (i32::from(self.losses) + 1..=hosts).map(exactly).sum()
    }

    /// The number of copies of a small blob.
    pub(super) fn copies(self) -> usize {
        usize::from(self.losses + 1).max(3)
    }

    /// The number of acceptors of a record.
    pub(super) fn acceptors(self) -> usize {
        usize::from(2 * self.losses + 1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn redundancy_follows_from_the_target_and_the_size() {
        let row = |availability| {
            [1, 2, 3, 5, 6, 30].map(|machines| Policy::choose(machines, availability)).map(|p| (p.data, p.losses))
        };
        assert_eq!(row(0.9995), [(1, 0), (1, 1), (2, 1), (2, 1), (4, 2), (4, 2)]);
        assert_eq!(row(0.99), [(1, 0), (1, 1), (2, 1), (4, 1), (4, 1), (4, 1)]);
        assert_eq!(row(0.999999), [(1, 0), (1, 1), (1, 1), (1, 2), (1, 2), (4, 3)]);
    }
}
