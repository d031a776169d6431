//! The rules of a world, in Rust. A new game should use [`v2`]. With the feature `testing`, the module `testing` runs
//! such a game in `cargo test`.
//!
//! The rest of this crate is its first version, which stays as it is. Implement [`Game`], name it in [`export!`], and
//! build a `cdylib` for `wasm32-unknown-unknown`.
//!
//! ```
//! use serde::{Deserialize, Serialize};
//! use vnet_guest::{Context, Game, Refusal};
//!
//! #[derive(Serialize, Deserialize)]
//! struct Runner {
//!     x: i64,
//! }
//!
//! #[derive(Deserialize)]
//! #[serde(rename_all = "lowercase")]
//! enum Operation {
//!     Run { by: u8 },
//! }
//!
//! impl Game for Runner {
//!     type Operation = Operation;
//!     type Event = ();
//!
//!     fn new(_: &mut Context<Self>) -> Self {
//!         Self { x: 0 }
//!     }
//!
//!     fn apply(&mut self, _: &mut Context<Self>, Operation::Run { by }: Operation) -> Result<(), Refusal> {
//!         self.x += i64::from(by);
//!         Ok(())
//!     }
//!
//!     fn position(&self) -> [i64; 2] {
//!         [self.x, 0]
//!     }
//! }
//!
//! vnet_guest::export!(Runner);
//! ```

#![warn(missing_docs)]

#[cfg(feature = "testing")]
pub mod testing;

pub use vnet_guest_core::*;
