//! Simulations of more than one group.

pub mod storage;
pub mod swarm;
mod town;

pub use town::cluster;
use vnet_audit::{Flaws, Witness};
use vnet_sim::network::{LinkFaults, Place};
use vnet_sim::{Network, Random, Violation, agenda, names, network, seeds};
