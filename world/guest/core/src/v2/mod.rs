//! The second version of this crate, which new games should use. Implement [`Avatar`] for each user's own state and
//! [`Room`] for each kind of shared state, name them in [`export!`], and build a `cdylib` for `wasm32-unknown-unknown`.
//!
//! ```
//! use serde::{Deserialize, Serialize};
//! use vnet_guest::v2::{Avatar, Context, Refusal};
//!
//! #[derive(Serialize, Deserialize)]
//! struct Miner {
//!     x: i64,
//!     gold: u64,
//! }
//!
//! #[derive(Deserialize)]
//! #[serde(rename_all = "lowercase")]
//! enum Operation {
//!     Dig {},
//! }
//!
//! impl Avatar for Miner {
//!     type Operation = Operation;
//!     type Event = ();
//!
//!     fn new(_: &mut Context<Self>) -> Self {
//!         Self { x: 0, gold: 0 }
//!     }
//!
//!     fn apply(&mut self, context: &mut Context<Self>, Operation::Dig {}: Operation) -> Result<(), Refusal> {
//!         self.gold += context.random() % 5;
//!         context.tell("clang");
//!         Ok(())
//!     }
//!
//!     fn position(&self) -> [i64; 2] {
//!         [self.x, 0]
//!     }
//!
//!     // The neighbors do not see the gold.
//!     fn public_view(&self) -> impl Serialize {
//!         self.x
//!     }
//! }
//!
//! vnet_guest::v2::export!(Miner);
//! ```

#[doc(hidden)]
pub mod abi;
mod address;
mod context;
mod no_avatar;
mod room;
mod state;
#[cfg(target_arch = "wasm32")]
#[doc(hidden)]
pub mod wasm;

use serde::Serialize;
use serde::de::DeserializeOwned;

pub use self::address::Address;
pub use self::context::{Context, Neighbor};
#[doc(hidden)]
pub use self::no_avatar::NoAvatar;
pub use self::room::{Lifetime, NoOptions, Room, RoomContext};
pub use self::state::{Format, OldState};
#[doc(inline)]
pub use crate::export_v2 as export;
pub use crate::{Refusal, Value};

/// What [`Context::nearby`] shows. Each change of what is watched becomes an entry in the group's log.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Watch {
    /// No neighbor is shown, which costs nothing.
    Nothing = 0,
    /// Positions only.
    Positions = 1,
    /// Positions and public views.
    Views = 2,
}

/// One user's state, and the rules that change it.
///
/// The state is loaded before the first call of a cycle and saved after the last. Only what is saved lasts beyond the
/// cycle. A call that is refused or panics changes nothing and sends nothing, whatever it had done by then.
pub trait Avatar: Serialize + DeserializeOwned {
    /// An enum of struct variants. The owner sends `{"op": VARIANT, FIELD: VALUE, ...}`, and anything else is refused.
    type Operation: DeserializeOwned;
    /// What avatars, rooms and the backend send each other, with [`Context::send`] or [`Context::transfer`].
    type Event: Serialize + DeserializeOwned;

    /// Raise it when the state changes shape, and [`Self::migrate`] is given the states of other versions.
    const VERSION: u32 = 0;
    /// How the state is saved. You can change the format at any time, since each saved state says which it has.
    const FORMAT: Format = Format::Json;
    /// What [`Context::nearby`] shows of the neighbors.
    const WATCH: Watch = Watch::Nothing;

    /// Whether what [`Self::view`] leaves out of the state is secret. If so, the owner sees only confirmed outcomes, and so
    /// cannot look at one and take the operation back. If not, the owner also gets tentative ones, which come a hop sooner.
    const HAS_SECRETS: bool = true;

    /// The state of a user who has never played.
    fn new(context: &mut Context<Self>) -> Self;

    /// An operation from the owner.
    fn apply(&mut self, context: &mut Context<Self>, operation: Self::Operation) -> Result<(), Refusal>;

    /// Where the user is. It decides who the neighbors are.
    fn position(&self) -> [i64; 2];

    /// What the neighbors see, as JSON. Nothing else of the state reaches them.
    fn public_view(&self) -> impl Serialize;

    /// What the owner sees, as JSON. It is the whole state unless you say otherwise.
    fn view(&self) -> impl Serialize {
        self
    }

    /// An event from a neighbor, which was in range when it sent it, or a transfer from anywhere.
    fn receive(&mut self, _context: &mut Context<Self>, _from: &Address, _event: Self::Event) -> Result<(), Refusal> {
        Err("this world takes no events".into())
    }

    /// An event or a transfer that this avatar sent was refused, or found nobody. This is the place to give back what it
    /// cost.
    fn returned(&mut self, _context: &mut Context<Self>, _to: &Address, _event: Self::Event) {}

    /// The recipient of a transfer that this avatar sent has taken it, and has stored that.
    fn delivered(&mut self, _context: &mut Context<Self>, _to: &Address, _transfer: Self::Event) {}

    /// Runs at the end of every cycle, unless [`Context::step_in`] puts it off.
    fn step(&mut self, context: &mut Context<Self>) {
        context.step_in(u64::MAX);
    }

    /// The owner has begun to play, or is back after [`Self::left`]. It comes before the first operation.
    fn arrived(&mut self, _context: &mut Context<Self>) {}

    /// The owner's last session has logged out, or has been silent for a few seconds.
    fn left(&mut self, _context: &mut Context<Self>) {}

    /// Takes over a state of another [`Self::VERSION`]. A user who has been away may have skipped several.
    fn migrate(old: OldState) -> Result<Self, Refusal> {
        old.migrate_by_names()
    }
}

/// Makes an [`Avatar`] and any kinds of [`Room`] the logic of this WebAssembly module. On any other target it only checks
/// the types.
///
/// Write `export!(Miner)`, `export!(Miner, rooms: [Shop, Cave])`, or `export!(rooms: [Table])` for a game with no avatars.
#[doc(hidden)]
#[macro_export]
macro_rules! export_v2 {
    (@kinds) => { () };
    (@kinds $first:ty $(, $rest:ty)*) => { $crate::v2::abi::KindList<$first, $crate::export_v2!(@kinds $($rest),*)> };
    (@exports $($name:ident $hook:ident),*) => {$(
        #[cfg(target_arch = "wasm32")]
        #[unsafe(no_mangle)]
        extern "C" fn $name() {
            RUNNER.with_borrow_mut(|runner| runner.run($crate::v2::abi::Hook::$hook, &mut $crate::v2::wasm::Imports));
        }
    )*};
    (rooms: [$($room:ty),* $(,)?]) => {
        $crate::export_v2!($crate::v2::NoAvatar, rooms: [$($room),*]);
    };
    ($avatar:ty $(, rooms: [$($room:ty),* $(,)?])?) => {
        const _: () = {
            type GameRunner = $crate::v2::abi::Runner<$avatar, $crate::export_v2!(@kinds $($($room),*)?)>;
            const _: GameRunner = GameRunner::EMPTY;
            #[cfg(target_arch = "wasm32")]
            ::std::thread_local! {
                static RUNNER: ::std::cell::RefCell<GameRunner> = const { ::std::cell::RefCell::new(GameRunner::EMPTY) };
            }
            #[cfg(target_arch = "wasm32")]
            #[unsafe(no_mangle)]
            extern "C" fn _initialize() {
                $crate::v2::wasm::report_panics();
            }
            $crate::export_v2!(@exports vnet_create Create, vnet_load Load, vnet_save Save, vnet_view View,
                vnet_inspect Inspect, vnet_apply Apply, vnet_receive Receive, vnet_returned Returned, vnet_step Step,
                vnet_arrived Arrived, vnet_left Left, vnet_describe Describe, vnet_join Join, vnet_leave Leave,
                vnet_disconnected Disconnected, vnet_reconnected Reconnected, vnet_end End,
                vnet_delivered Delivered);
        };
    };
}
