//! Who is near whom.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Position {
    pub x: i64,
    pub y: i64,
}

impl Position {
    /// The arithmetic is exact, so that every machine decides alike.
    fn is_within(self, distance: u64, other: Self) -> bool {
        let square = |length: u64| u128::from(length).pow(2);
        square(self.x.abs_diff(other.x)).saturating_add(square(self.y.abs_diff(other.y))) <= square(distance)
    }
}

/// A world's range of perception. A user comes into view within it, and goes out of view only beyond a margin, so that
/// one who lingers at the edge does not flicker.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Perception {
    pub range: u32,
}

impl Perception {
    pub fn margin(self) -> u32 {
        self.range / 10
    }

    pub fn notices(self, a: Position, b: Position) -> bool {
        a.is_within(self.range.into(), b)
    }

    pub fn keeps(self, a: Position, b: Position) -> bool {
        a.is_within(u64::from(self.range) + u64::from(self.margin()), b)
    }

    /// Whether a move is too small to matter to who should be in contact with whom. It is well inside the margin.
    pub(crate) fn overlooks(self, from: Position, to: Position) -> bool {
        from.is_within(u64::from(self.range / 16), to)
    }

    /// Whether two entities are close enough to be worth a contact, in case they come closer.
    pub(crate) fn expects(self, a: Position, b: Position) -> bool {
        a.is_within(u64::from(self.range) * 3 / 2, b)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_range_is_a_closed_circle_and_extremes_do_not_overflow() {
        let perception = Perception { range: 100 };
        let at = |x, y| Position { x, y };
        let verdicts = |to| (perception.notices(at(0, 0), to), perception.keeps(at(0, 0), to));
        assert_eq!(
            [at(60, -80), at(61, 80), at(0, 110), at(111, 0)].map(verdicts),
            [(true, true), (false, true), (false, true), (false, false)]
        );
        assert!(!perception.keeps(at(i64::MIN, i64::MIN), at(i64::MAX, i64::MAX)));
    }
}
