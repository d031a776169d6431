//! What users see of each other, once all stand still, against their true positions. It is by brute force, and shares
//! no code with what it judges.

use std::collections::BTreeMap;

use bytes::Bytes;

/// The most users that one user sees, as `docs/neighbors.md` promises.
const NEIGHBORS: usize = 32;

pub struct Witness {
    pub user: String,
    pub position: [i64; 2],
    pub view: Bytes,
    pub sees: BTreeMap<String, Bytes>,
}

/// Each counts pairs of users.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Flaws {
    /// In range and not seen, though the view has room or holds someone clearly further away.
    pub missing: u64,
    /// Seen, and beyond the range and its margin or not there at all.
    pub ghosts: u64,
    /// Seen in a state that is not the true one.
    pub stale: u64,
}

impl Flaws {
    /// `may_be_there` says whether a user who is no witness can be in the world. Such a user may be at any distance.
    pub fn of(witnesses: &[Witness], range: u32, may_be_there: impl Fn(&str) -> bool) -> Self {
        let by_name: BTreeMap<&str, &Witness> =
            witnesses.iter().map(|witness| (witness.user.as_str(), witness)).collect();
        let mut flaws = Self::default();
        let margin = f64::from(range / 10);
        let range = f64::from(range);
        for witness in witnesses {
            let distance = |other: &Witness| {
                [0, 1]
                    .map(|axis| (witness.position[axis].abs_diff(other.position[axis]) as f64).powi(2))
                    .iter()
                    .sum::<f64>()
                    .sqrt()
            };
            let mut farthest: f64 = 0.0;
            for (user, view) in &witness.sees {
                let Some(other) = by_name.get(user.as_str()) else {
                    flaws.ghosts += u64::from(!may_be_there(user));
                    continue;
                };
                farthest = farthest.max(distance(other));
                flaws.ghosts += u64::from(distance(other) > range + margin);
                flaws.stale += u64::from(*view != other.view);
            }
            // Ties are broken by moving each user a little, which changes two distances by under 1.5 between them.
            let is_due = |distance: f64| {
                distance <= range && (witness.sees.len() < NEIGHBORS || distance + margin + 1.5 < farthest)
            };
            let due = witnesses.iter().filter(|other| is_due(distance(other)) && other.user != witness.user);
            flaws.missing += due.filter(|other| !witness.sees.contains_key(&other.user)).count() as u64;
        }
        flaws
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn flaws(x: i64, seen: &[(&str, &'static str)]) -> (u64, u64, u64) {
        let sees = seen.iter().map(|(user, view)| (user.to_string(), Bytes::from(*view))).collect();
        let al = Witness { user: "al".into(), position: [0, 0], view: "al".into(), sees };
        let sees = (x <= 100).then(|| ("al".to_owned(), Bytes::from("al"))).into_iter().collect();
        let found =
            Flaws::of(&[al, Witness { user: "bo".into(), position: [x, 0], view: "now".into(), sees }], 100, |_| false);
        (found.missing, found.ghosts, found.stale)
    }

    #[test]
    fn each_kind_of_flaw_is_found_and_the_margin_allows_either_answer() {
        assert_eq!([flaws(100, &[("bo", "now")]), flaws(101, &[]), flaws(110, &[("bo", "now")])], [(0, 0, 0); 3]);
        assert_eq!(flaws(100, &[]), (1, 0, 0));
        assert_eq!([flaws(111, &[("bo", "now")]), flaws(200, &[("cy", "")])], [(0, 1, 0); 2]);
        assert_eq!(flaws(50, &[("bo", "then")]), (0, 0, 1));
    }
}
