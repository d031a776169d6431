//! The traits of `vnet-guest`, and the code that calls them. Games depend on `vnet-guest`, and not on this crate.
//!
//! It stands apart because the host is built on it, and the test kit of `vnet-guest` is built on the host.

#[doc(hidden)]
pub mod abi;
mod context;
pub mod v2;
#[cfg(target_arch = "wasm32")]
#[doc(hidden)]
pub mod wasm;

use serde::Serialize;
use serde::de::DeserializeOwned;
pub use serde_json::Value;

pub use self::context::Context;

/// Why an operation, an event or a migration has no effect. Any text or error becomes one with `into` or `?`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Refusal(String);

impl<T: std::fmt::Display> From<T> for Refusal {
    fn from(reason: T) -> Self {
        Self(reason.to_string())
    }
}

/// One user's state, and the rules that change it.
///
/// The state is read from JSON before each call and written back after it, and nothing else lasts from one call to the
/// next. A call that is refused or panics changes nothing and sends nothing.
pub trait Game: Serialize + DeserializeOwned {
    /// An enum of struct variants. The owner sends `{"op": VARIANT, FIELD: VALUE, ...}`, and anything else is refused.
    type Operation: DeserializeOwned;
    /// What one user's state sends to another's, with [`Context::send`].
    type Event: Serialize + DeserializeOwned;

    /// Raise it when the state changes shape, and [`Self::migrate`] is given the states of other versions.
    const VERSION: u32 = 0;

    /// The state of a user who has never played.
    fn new(context: &mut Context<Self>) -> Self;

    /// An operation from the owner.
    fn apply(&mut self, context: &mut Context<Self>, operation: Self::Operation) -> Result<(), Refusal>;

    /// Where the user is. It decides who the neighbors are.
    fn position(&self) -> [i64; 2];

    /// What the owner and the neighbors see. It is the whole state unless you say otherwise.
    fn view(&self) -> impl Serialize {
        self
    }

    /// An event from another user's state, which was in range when it sent it.
    fn receive(&mut self, _context: &mut Context<Self>, _from: &str, _event: Self::Event) -> Result<(), Refusal> {
        Err("this world takes no events".into())
    }

    /// An event that this state sent was refused, or found nobody. This is the place to give back what it cost.
    fn returned(&mut self, _context: &mut Context<Self>, _to: &str, _event: Self::Event) {}

    /// Runs at the end of every cycle, unless [`Context::step_in`] puts it off.
    fn step(&mut self, context: &mut Context<Self>) {
        context.step_in(u64::MAX);
    }

    /// Takes over a state of another [`Self::VERSION`]. A user who has been away may have skipped several.
    fn migrate(_version: u32, state: Value) -> Result<Self, Refusal> {
        Ok(serde_path_to_error::deserialize(state)?)
    }
}

/// Makes a [`Game`] the logic of this WebAssembly module. On any other target it only checks that the type is one.
#[macro_export]
macro_rules! export {
    ($game:ty) => {
        const _: fn($crate::abi::Hook, &mut dyn $crate::abi::Host) = $crate::abi::run::<$game>;
        $crate::export!(@ $game: vnet_create Create, vnet_migrate Migrate, vnet_apply Apply, vnet_receive Receive,
            vnet_returned Returned, vnet_step Step);
    };
    (@ $game:ty: $($name:ident $hook:ident),*) => {$(
        #[cfg(target_arch = "wasm32")]
        #[unsafe(no_mangle)]
        extern "C" fn $name() {
            $crate::wasm::run::<$game>($crate::abi::Hook::$hook);
        }
    )*};
}
