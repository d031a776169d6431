//! A seeded simulator that drives the protocol's own state machines, with a checker for each guarantee.
//!
//! [`session`] measures the protocol or a baseline on a simulated [`Network`], [`swarm`] breaks it at random, and
//! [`paper`] repeats the paper's experiments. [`storage`] breaks a storage pool, and [`cluster`] runs many groups on
//! many nodes. A seed fixes the whole run.

mod agenda;
mod baselines;
mod checks;
mod group;
mod ledger;
mod names;
mod network;
pub mod paper;
mod parallel;
#[cfg(test)]
mod scenarios;
mod seeds;
pub mod session;
pub mod storage;
pub mod swarm;
mod town;

pub use checks::Violation;
pub use checks::views::{Flaws, Witness};
use group::{Conduct, Group, Packet, Repair, Setup, Verdict};
pub use network::{BadNetwork, Network};
use network::{LinkFaults, Place};
pub use seeds::Summary;
pub use town::cluster;

type Random = rand::rngs::ChaCha8Rng;
