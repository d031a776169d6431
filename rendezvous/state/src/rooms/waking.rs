//! Waking a stored room when a player's avatar comes near it, and keeping it awake.
//!
//! Leaders report positions once a second. A new Rendezvous has storage list where the sleeping rooms are.

use std::collections::HashMap;

use vnet_wire::proto::Position;

use crate::NamespaceState;
use crate::groups::{GroupKey, Incarnation};

/// In ranges of perception. A room wakes before it can be seen, and sleeps only further away.
const WAKE_WITHIN: u64 = 2;
const STAY_AWAKE_WITHIN: u64 = 3;

/// Positions, by the square that each is in.
struct Grid {
    side: u64,
    squares: HashMap<[i64; 2], Vec<Position>>,
}

impl Grid {
    fn square(&self, at: Position) -> [i64; 2] {
        [at.x, at.y].map(|along| along.div_euclid(self.side as i64))
    }

    /// `distance` is at most the side of a square.
    fn has_any_within(&self, distance: u64, at: Position) -> bool {
        let [x, y] = self.square(at);
        let around =
            [-1, 0, 1].into_iter().flat_map(|dx| [-1, 0, 1].map(|dy| [x.saturating_add(dx), y.saturating_add(dy)]));
        let is_near =
            |other: &Position| (other.x.abs_diff(at.x) as f64).hypot(other.y.abs_diff(at.y) as f64) <= distance as f64;
        around.filter_map(|square| self.squares.get(&square)).flatten().any(is_near)
    }
}

impl NamespaceState {
    pub(crate) fn take_surveyed_rooms(&mut self, world: &str, rooms: HashMap<String, Position>) {
        for (address, position) in rooms {
            if let Some(key) = GroupKey::new(world, &address).ok().filter(|key| self.incarnation(key).is_none()) {
                // What this Rendezvous has seen itself may be later.
                self.rooms.sleeping.entry(key).or_insert(position);
            }
        }
    }

    /// Remembers where a room is whose group has ended.
    pub(super) fn put_to_sleep(&mut self, key: &GroupKey, incarnation: &Incarnation) {
        if let Some(position) = incarnation.position.filter(|_| incarnation.room().is_some_and(|room| room.exists())) {
            self.rooms.sleeping.insert(key.clone(), position);
        }
    }

    pub(crate) fn forget_sleeping(&mut self, key: &GroupKey) {
        self.rooms.sleeping.remove(key);
    }

    pub(super) fn wake_rooms_near_players(&mut self) {
        let (mut awake, mut waking) = (Vec::new(), Vec::new());
        for (world, plan) in &self.declaration.worlds {
            let position = |key: &GroupKey| self.incarnation(key).filter(|known| !known.is_hidden)?.position;
            let placed: Vec<_> = self.rooms_of(world, "").filter_map(|(key, _)| Some((key, position(key)?))).collect();
            let sleeping = || self.rooms.sleeping.iter().filter(|(key, _)| key.world == *world);
            if placed.is_empty() && sleeping().next().is_none() {
                continue;
            }
            let range = u64::from(plan.perception_range.max(1));
            let mut grid = Grid { side: range * STAY_AWAKE_WITHIN, squares: HashMap::new() };
            let avatars = self.groups.keys().filter(|key| key.world == *world && key.entity.owner().is_some());
            for at in avatars.filter_map(position) {
                grid.squares.entry(grid.square(at)).or_default().push(at);
            }
            let is_kept = |(_, at): &(&GroupKey, Position)| grid.has_any_within(range * STAY_AWAKE_WITHIN, *at);
            awake.extend(placed.into_iter().filter(is_kept).map(|(key, _)| key.clone()));
            let is_due = |(key, at): &(&GroupKey, &Position)| {
                grid.has_any_within(range * WAKE_WITHIN, **at) && self.incarnation(key).is_none()
            };
            waking.extend(sleeping().filter(is_due).map(|(key, _)| key.clone()));
        }
        for key in awake {
            self.groups.entry(key).and_modify(|group| group.visited = self.now);
        }
        for key in waking {
            self.call_for(&key);
        }
    }
}
