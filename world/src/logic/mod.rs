//! Logic is a function from a state and a cycle's inputs to a new state. It keeps nothing from one cycle to the next, so
//! a state is only bytes: cheap to clone, simple to save, and untouched by a cycle that is rolled back.

mod builtin;
mod call;
mod engine;
mod library;
#[cfg(feature = "modules")]
mod module;
mod random;

use std::sync::Arc;

pub(crate) use vnet_guest::v2::abi::Hook;
use vnet_guest::v2::abi::{Description, RoomKind};
use vnet_protocol::{EntityId, Refusal};

pub(crate) use self::call::{Call, Effects, Rejection};
pub(crate) use self::engine::{Code, Engine, Running};
pub use self::library::Library;
#[cfg(feature = "modules")]
pub use self::module::BadModule;
pub(crate) use self::random::Generator;
use crate::{Limits, Rules};

/// Each hook's export, in the order of [`Hook`].
const ENTRIES: [&str; 18] = [
    "vnet_create",
    "vnet_load",
    "vnet_save",
    "vnet_view",
    "vnet_inspect",
    "vnet_apply",
    "vnet_receive",
    "vnet_returned",
    "vnet_step",
    "vnet_arrived",
    "vnet_left",
    "vnet_describe",
    "vnet_join",
    "vnet_leave",
    "vnet_disconnected",
    "vnet_reconnected",
    "vnet_end",
    "vnet_delivered",
];

/// The name of a built-in logic, or the hash of a module in hexadecimal.
pub type LogicName = Arc<str>;

#[derive(Clone)]
pub struct Logic {
    code: Arc<dyn Code>,
    version: u32,
    description: Arc<Description>,
}

impl Logic {
    pub(crate) fn of(code: Arc<dyn Code>, version: u32, description: Description) -> Self {
        Self { code, version, description: description.into() }
    }

    /// The version of the avatars' states that it writes.
    pub fn version(&self) -> u32 {
        self.version
    }

    /// The version that it gives this entity's state. It has none for a kind of room that it lacks.
    pub fn version_for(&self, entity: &EntityId) -> Option<u32> {
        entity.room().map_or(Some(self.version), |room| self.room_kind(room.kind()).map(|kind| kind.version))
    }

    pub fn room_kinds(&self) -> &[RoomKind] {
        &self.description.rooms
    }

    pub fn room_kind(&self, kind: &str) -> Option<&RoomKind> {
        self.room_kinds().iter().find(|known| known.kind == kind)
    }

    /// Whether an avatar's owner must not learn, from a tentative outcome, what the view leaves out. The first ABI has
    /// one view for everybody, and so has no secrets.
    pub(crate) fn has_secrets(&self) -> bool {
        self.description.has_secrets && self.has_second_abi()
    }

    /// The earliest rules under which it can run.
    pub fn least_rules(&self) -> Rules {
        self.code.least_rules()
    }

    /// Whether it has the second ABI, and so loads and saves its state in hooks of their own.
    pub(crate) fn has_second_abi(&self) -> bool {
        self.code.has_second_abi()
    }

    pub(crate) fn start(&self, limits: Option<&Limits>) -> Result<Running, Refusal> {
        self.code.start(limits)
    }
}

/// As the log and the metrics name it.
pub(crate) fn hook_name(hook: Hook) -> &'static str {
    &ENTRIES[hook as usize]["vnet_".len()..]
}
