//! The cloud layer's logic, with no sockets, files, runtime or clock of its own.
//!
//! Everything stored is a *blob*, named by its [`Address`]. An [`inventory`] is a Merkle tree of blobs, which is kept
//! in a [`Store`]. The feature `pool` adds what storage nodes run to be one together.
//! `docs/storage.md` gives the rules, the reasons and the formats.

mod address;
pub mod inventory;
pub mod limits;
#[cfg(feature = "pool")]
pub mod pool;
mod store;

pub use address::{Address, BadAddress};
pub use store::{Blob, Entity, Era, Error, Head, Source, Store, User, batches};
