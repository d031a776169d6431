//! Recordings of one entity's confirmed log. A [`Recorder`] writes one from a live world, and [`replay()`] applies it again.

mod difference;
mod file;
mod record;
mod replay;

pub use difference::Difference;
pub use record::{Progress, Recorder};
pub use replay::{Step, Summary, replay};
