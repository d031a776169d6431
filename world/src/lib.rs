//! Game logic: the [`Logic`] trait, the sample world [`Plaza`], and the [`Instance`] that a replica runs.

mod instance;
mod plaza;

use std::collections::BTreeMap;

use serde::Serialize;
use serde::de::DeserializeOwned;
pub use vnet_protocol::Refusal;

pub use self::instance::{Instance, UnknownLogic};
pub use self::plaza::Plaza;

/// The rules of a world, and the state that one user's group holds.
///
/// Every replica runs it and must get the same result, so it uses no clock, I/O, outside randomness or hash-map
/// order. The state is cloned to roll back, and serialised to start a new replica.
pub trait Logic: Clone + Serialize + DeserializeOwned + Send + 'static {
    /// An enum. Players send `{"op": VARIANT, FIELD: VALUE, ...}`, and anything else is refused before `apply`.
    type Operation: DeserializeOwned;
    type Avatar: Serialize;

    fn new(owner: &str) -> Self;

    /// A refusal must leave the state as it was.
    fn apply(&mut self, from: &str, operation: Self::Operation) -> Result<(), Refusal>;

    /// What players see, by user.
    fn avatars(&self) -> BTreeMap<&str, &Self::Avatar>;
}
