//! One cell, and how it moves. Floating point gives the same result on every replica.

use serde::{Deserialize, Serialize};

pub const SIZE: f32 = 2000.0;
pub const START_MASS: u32 = 10;

/// In seconds: how long a new cell cannot be eaten, and how long a dash lasts.
const SHIELD_LASTS: f32 = 3.0;
const DASH_LASTS: f32 = 0.5;

pub type Point = [f32; 2];

#[derive(Serialize, Deserialize)]
pub struct Cell {
    pub name: String,
    pub is_bot: bool,
    pub at: Point,
    /// Its length is at most 1.
    pub heading: Point,
    pub mass: u32,
    pub shield: f32,
    pub dash: f32,
}

pub fn distance([x, y]: Point, [other_x, other_y]: Point) -> f32 {
    ((x - other_x) * (x - other_x) + (y - other_y) * (y - other_y)).sqrt()
}

/// A step of that length. It is shorter if the goal is less than 1 away.
pub fn toward(from: Point, to: Point, length: f32) -> Point {
    [0, 1].map(|axis| (to[axis] - from[axis]) * length / distance(from, to).max(1.0))
}

impl Cell {
    pub fn new(name: String, is_bot: bool, at: [u16; 2]) -> Self {
        Self {
            name,
            is_bot,
            at: at.map(f32::from),
            heading: [0.0; 2],
            mass: START_MASS,
            shield: SHIELD_LASTS,
            dash: 0.0,
        }
    }

    pub fn belongs_to(&self, user: &str) -> bool {
        !self.is_bot && self.name == user
    }

    pub fn radius(&self) -> f32 {
        6.0 * (self.mass as f32).sqrt()
    }

    pub fn can_eat(&self, other: &Self) -> bool {
        other.shield <= 0.0 && self.mass * 4 > other.mass * 5
    }

    pub fn steer(&mut self, heading: Point) {
        self.heading = toward([0.0; 2], heading, 1.0);
    }

    pub fn dash(&mut self) {
        self.mass -= self.mass.div_ceil(20);
        self.dash = DASH_LASTS;
    }

    /// The heavier it is, the slower.
    pub fn advance(&mut self, seconds: f32) {
        let speed = 1000.0 / self.radius().sqrt() * if self.dash > 0.0 { 2.5 } else { 1.0 };
        self.at = [0, 1].map(|axis| (self.at[axis] + self.heading[axis] * speed * seconds).clamp(0.0, SIZE));
        self.shield = (self.shield - seconds).max(0.0);
        self.dash = (self.dash - seconds).max(0.0);
    }
}
