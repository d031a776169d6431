//! Simulated players of `plaza`. A [`Fleet`] plays for a time, checks what it is told, and gives a [`Report`].
//! [`wander`] only fills a world with movement.

mod auditor;
mod bot;
mod fleet;
mod hall;
mod report;
mod views;
mod walk;

pub use bot::wander;
pub use fleet::Fleet;
pub use report::Report;
