//! Testing a game in `cargo test`, with no server and no WebAssembly.
//!
//! A [`TestWorld`] runs the game through the code that a node runs it through. So seats, refusals, limits on sizes,
//! events, transfers and refunds work as they do in production. Time passes only when the test says so, and the same
//! test always draws the same random numbers.
//!
//! ```
//! use serde::{Deserialize, Serialize};
//! use vnet_guest::testing::{TestWorld, json};
//! use vnet_guest::v2::{NoOptions, Refusal, Room, RoomContext};
//!
//! #[derive(Serialize, Deserialize)]
//! struct Tug {
//!     rope: i32,
//! }
//!
//! #[derive(Deserialize)]
//! #[serde(rename_all = "lowercase")]
//! enum Operation {
//!     Pull { by: i8 },
//! }
//!
//! impl Room for Tug {
//!     const KIND: &str = "tug";
//!     const SEATS: usize = 2;
//!     type Options = NoOptions;
//!     type Operation = Operation;
//!     type Event = ();
//!
//!     fn new(_: &mut RoomContext<Self>, _: NoOptions) -> Result<Self, Refusal> {
//!         Ok(Self { rope: 0 })
//!     }
//!
//!     fn apply(&mut self, _: &mut RoomContext<Self>, _: &str, pull: Operation) -> Result<(), Refusal> {
//!         let Operation::Pull { by } = pull;
//!         self.rope += i32::from(by);
//!         Ok(())
//!     }
//!
//!     fn view(&self, _: &str) -> impl Serialize {
//!         self.rope
//!     }
//! }
//!
//! let mut world = TestWorld::new().room::<Tug>();
//! let alice = world.join("alice", "tug/a")?;
//! let bob = world.join("bob", "tug/a")?;
//! world.submit(&alice, json!({"op": "pull", "by": 3}))?;
//! assert_eq!(world.view(&bob), 3);
//! assert_eq!(world.join("carol", "tug/a").unwrap_err(), "the room is full");
//! # Ok::<(), String>(())
//! ```
//!
//! The game runs as native code here. Its fuel and its memory are not counted, and a `static` keeps its value from one
//! cycle to the next, which it does not in a module. No node fails, and nothing is late or lost.

pub use serde_json::json;
pub use vnet_world::testing::{Player, TestWorld};
