//! A seeded simulator that drives the protocol's own state machines, with a checker for each guarantee.
//!
//! [`Group`] is one replica group with its senders on a simulated [`Network`]. [`session`] measures it, and [`swarm`]
//! breaks it at random. A seed fixes the whole run.

mod agenda;
mod checks;
mod group;
mod ledger;
mod network;
pub mod session;
pub mod swarm;

pub use checks::Violation;
pub use group::{Conduct, Group, Packet, Repair, Setup, Verdict};
pub use network::{BadNetwork, Network, Place, Weather};

type Random = rand::rngs::ChaCha8Rng;
