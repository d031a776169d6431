//! Which contacts enclose an entity: its neighbors in the Delaunay triangulation of all the entities that it knows.
//!
//! Two things follow if every group keeps its enclosing neighbors. Going to whichever contact is closest to a point
//! ends at the entity nearest that point. And the entities inside any circle are linked inside that circle, so
//! following the enclosing neighbors of one's contacts finds everyone in range. Nothing here is replicated, so it may
//! use floating point.

use vnet_protocol::EntityId;

use crate::Position;

/// A position, perturbed by under a quarter of a unit in a way that the entity's name fixes. So no two entities are
/// on one point, no three are on a line, and all groups break those ties alike.
#[derive(Clone, Copy, Debug)]
pub(super) struct Location {
    pub(super) position: Position,
    perturbation: [f32; 2],
}

type Vector = [f64; 2];

impl Location {
    pub(super) fn of(entity: &EntityId, position: Position) -> Self {
        let [a, b, c, d, e, f, ..] = *blake3::hash(&entity.to_bytes()).as_bytes();
        let part = |bytes: [u8; 4]| u32::from_le_bytes(bytes) as f32 / (1 << 25) as f32 - 0.25;
        Self { position, perturbation: [part([a, b, c, 0]), part([d, e, f, 0])] }
    }

    fn to(self, other: Self) -> Vector {
        let along = |from: i64, to: i64, axis: usize| {
            let whole = to.abs_diff(from) as f64 * if to < from { -1.0 } else { 1.0 };
            whole + f64::from(other.perturbation[axis] - self.perturbation[axis])
        };
        [along(self.position.x, other.position.x, 0), along(self.position.y, other.position.y, 1)]
    }

    pub(super) fn distance(self, other: Self) -> f64 {
        let [x, y] = self.to(other);
        (x * x + y * y).sqrt()
    }

    /// Inversion turns each circle through this location into a line, and so each empty circle into an edge of a hull.
    fn invert(self, other: Self) -> Vector {
        let [x, y] = self.to(other);
        let square = (x * x + y * y).max(f64::MIN_POSITIVE);
        [x / square, y / square]
    }
}

pub(super) struct Enclosure {
    centre: Location,
    /// The convex hull of the inverted locations and the origin, anticlockwise. Each vertex but the origin has an index.
    hull: Vec<(Vector, Option<usize>)>,
}

/// Positive if `c` is to the left of the line from `a` to `b`.
fn turn(a: Vector, b: Vector, c: Vector) -> f64 {
    (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])
}

impl Enclosure {
    pub(super) fn new(centre: Location, others: impl Iterator<Item = Location>) -> Self {
        let inverted = others.enumerate().map(|(index, other)| (centre.invert(other), Some(index)));
        let mut points: Vec<_> = inverted.chain([([0.0; 2], None)]).collect();
        points.sort_unstable_by(|(a, _), (b, _)| a[0].total_cmp(&b[0]).then(a[1].total_cmp(&b[1])));
        let mut hull: Vec<(Vector, Option<usize>)> = Vec::new();
        for _lower_and_upper in 0..2 {
            let start = hull.len();
            for point in &points {
                while matches!(hull[start..], [.., (a, _), (b, _)] if turn(a, b, point.0) <= 0.0) {
                    hull.pop();
                }
                hull.push(*point);
            }
            hull.pop();
            points.reverse();
        }
        Self { centre, hull }
    }

    /// The indices of the enclosing locations.
    pub(super) fn members(&self) -> impl Iterator<Item = usize> {
        self.hull.iter().filter_map(|(_, index)| *index)
    }

    /// Whether one more location would be among the enclosing ones.
    pub(super) fn would_take(&self, other: Location) -> bool {
        let point = self.centre.invert(other);
        let ends = self.hull.iter().cycle().skip(1);
        self.hull.len() < 3 || self.hull.iter().zip(ends).any(|((a, _), (b, _))| turn(*a, *b, point) < 0.0)
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn some_enclosing_neighbor_is_closer_to_any_other_entity_even_in_a_heap_or_a_line() {
        let mut random = rand::rngs::ChaCha8Rng::seed_from_u64(1);
        for (width, height) in [(1000, 1000), (0, 0), (5000, 0), (2, 2), (1 << 40, 1 << 40)] {
            let place = |n: u32| {
                let position =
                    Position { x: random.random_range(-width..=width), y: random.random_range(-height..=height) };
                Location::of(&EntityId::parse(&n.to_string()).unwrap(), position)
            };
            let locations: Vec<Location> = (0..80).map(place).collect();
            let mut links = 0;
            for (index, centre) in locations.iter().enumerate() {
                let others = [&locations[..index], &locations[index + 1..]].concat();
                let enclosing: Vec<usize> = Enclosure::new(*centre, others.iter().copied()).members().collect();
                links += enclosing.len();
                for target in &others {
                    assert!(enclosing.iter().any(|next| others[*next].distance(*target) < centre.distance(*target)));
                }
                let without_first = Enclosure::new(*centre, others[1..].iter().copied());
                assert_eq!(without_first.would_take(others[0]), enclosing.contains(&0));
            }
            assert!(links < 6 * locations.len(), "{links} links are too many for a planar graph");
        }
    }
}
