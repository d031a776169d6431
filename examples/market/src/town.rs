//! The map. It never changes, so it is part of the module and not of any state.

use std::ops::RangeInclusive;

const STREET: u64 = 20_000;

/// Each covers these values of x and y. There is a gate in the north wall, east of the street.
const WALLS: [[RangeInclusive<i64>; 2]; 3] =
    [[-100..=20_100, 50..=55], [20_140..=20_500, 50..=55], [-100..=20_500, -55..=-50]];

pub fn place_on_street(random: u64) -> [i64; 2] {
    [(random % STREET) as i64, 0]
}

/// Goes in a straight line, and stops in front of a wall.
pub fn walk(from: [i64; 2], by: [i8; 2]) -> [i64; 2] {
    let by = by.map(i64::from);
    let steps = by[0].abs().max(by[1].abs());
    let path = (1..=steps).map(|step| [0, 1].map(|axis| from[axis] + by[axis] * step / steps));
    let is_free = |[x, y]: &[i64; 2]| !WALLS.iter().any(|[xs, ys]| xs.contains(x) && ys.contains(y));
    path.take_while(is_free).last().unwrap_or(from)
}
