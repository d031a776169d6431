//! Seeded simulations of more than one group, on the shipped state machines.
//!
//! [`system`] runs the whole system, and [`storage`] a storage pool alone. `docs/testing.md` lists the faults and the checks.

pub mod storage;
pub mod swarm;
pub mod system;

use vnet_sim::network::{LinkFaults, Place};
use vnet_sim::{Network, Random, Violation, agenda, names, network, seeds};
