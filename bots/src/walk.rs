//! Where bots go. They spread over a square, and then wander inside it.

use serde_json::json;

pub(crate) const MAX_STRIDE: i64 = 5;
const MAX_MOVE: i64 = 100;
/// The square is made so large that each bot has about this many others in range.
const MEAN_NEIGHBORS: f64 = 8.0;
const MEAN_STEPS_PER_HEADING: u32 = 30;

pub(crate) enum Step {
    Move(i64, i64),
    Say(String),
}

impl Step {
    pub(crate) fn encode(&self) -> String {
        match self {
            Self::Move(dx, dy) => json!({"op": "move", "dx": dx, "dy": dy}).to_string(),
            Self::Say(text) => json!({"op": "say", "text": text}).to_string(),
        }
    }
}

pub(crate) struct Walk {
    /// How far the square reaches from its centre.
    reach: i64,
    /// How fast the square itself goes east.
    drift: i64,
    /// The bot's position, relative to the centre.
    at: [i64; 2],
    start: Option<[i64; 2]>,
    heading: [i64; 2],
    steps: u64,
}

impl Walk {
    /// Starts at `at`, and wanders in a square around the origin.
    pub(crate) fn about(bots: u32, range: u32, at: [i64; 2]) -> Self {
        let side = f64::from(range.min(1000)) * (f64::from(bots) * std::f64::consts::PI / MEAN_NEIGHBORS).sqrt();
        let reach = side as i64 / 2;
        let start = Some([(); 2].map(|()| rand::random_range(-reach..=reach)));
        Self { reach, drift: 0, at, start, heading: [0; 2], steps: 0 }
    }

    /// Every move goes east, so a move that is lost and one that is repeated can be told apart by `x`.
    pub(crate) fn eastwards(bots: u32, range: u32) -> Self {
        let walk = Self::about(bots, range, [0; 2]);
        Self { drift: MAX_STRIDE / 2 + 1, at: [-walk.reach, 0], ..walk }
    }

    pub(crate) fn step(&mut self) -> Step {
        self.steps += 1;
        if self.steps.is_multiple_of(10) {
            return Step::Say(format!("step {}", self.steps));
        }
        self.stride()
    }

    pub(crate) fn stride(&mut self) -> Step {
        self.start.take_if(|start| *start == self.at);
        let is_turning = rand::random_ratio(1, MEAN_STEPS_PER_HEADING) || self.heading == [0; 2];
        let by = [0, 1].map(|axis| {
            let at = self.at[axis];
            let heading = &mut self.heading[axis];
            if is_turning {
                *heading = rand::random_range(-MAX_STRIDE / 2..=MAX_STRIDE / 2);
            }
            if at.abs() > self.reach {
                *heading = -heading.abs() * at.signum();
            }
            let longest = MAX_MOVE - self.drift;
            self.start.map_or(*heading, |start| (start[axis] - at).clamp(-longest, longest))
        });
        self.at = [self.at[0] + by[0], self.at[1] + by[1]];
        Step::Move(by[0] + self.drift, by[1])
    }
}
