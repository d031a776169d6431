//! A seeded simulator that drives the protocol's own state machines, with a checker for each guarantee.
//!
//! [`session`] measures the protocol or a baseline on a simulated [`Network`], [`swarm`] injects random faults, and
//! [`paper`] repeats the paper's experiments. A seed fixes the whole run. This crate simulates one group;
//! `vnet-system-sim` builds on it to simulate the whole system.

pub mod agenda;
mod baselines;
pub mod checks;
pub mod clock;
pub mod forgery;
mod group;
mod ledger;
pub mod names;
pub mod network;
pub mod paper;
mod parallel;
#[cfg(test)]
mod scenarios;
pub mod seeds;
pub mod session;
pub mod swarm;

pub use checks::Violation;
use group::{Behavior, Group, Packet, Setup, Verdict};
pub use network::{BadNetwork, Network};
use network::{LinkFaults, Place};
pub use seeds::Summary;

pub type Random = rand::rngs::ChaCha8Rng;
