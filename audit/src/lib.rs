//! Checks and statistics that `vnet bots` and the simulator share. They use no code of the system that they judge.

mod latency;
mod views;

pub use latency::Latency;
pub use views::{Flaws, Witness};
