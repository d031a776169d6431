//! A user's inventory: a Merkle tree of objects, their components, and their files.
//!
//! Build a [`Tree`] of the files at hand, [`compare`] its root with a stored one, and [`publish`] what is new.

mod compare;
mod node;
mod path;
mod publish;
#[cfg(test)]
mod tests;
mod tree;
mod walk;

pub use compare::{Change, Comparison, compare, files_of};
pub use node::{File, chunks_of};
pub use path::{BadPath, Path, Totals};
pub use publish::{IN_FLIGHT, Progress, publish};
pub use tree::Tree;
pub use walk::Walk;
