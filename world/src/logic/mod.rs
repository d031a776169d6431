//! Logic is a function from a state and a cycle's inputs to a new state. It keeps nothing from one cycle to the next, so
//! a state is only bytes: cheap to clone, simple to save, and untouched by a cycle that is rolled back.

mod call;
mod imports;
mod interpreter;
mod library;
mod module;
mod random;
mod running;

use std::sync::Arc;

use vnet_guest::v2::Avatar;
pub(crate) use vnet_guest::v2::abi::Hook;
use vnet_guest::v2::abi::{Description, Kinds, RoomKind, Runner};
use vnet_protocol::EntityId;
use vnet_protocol::limits::SEATS;
use vnet_protocol::{Refusal, RoomName};

pub(crate) use self::call::{Call, Effects, Rejection};
pub use self::library::Library;
pub use self::module::BadModule;
use self::module::Module;
pub(crate) use self::random::Generator;
use self::running::Builtin;
pub(crate) use self::running::Running;
use crate::limits::ROOM_KINDS;
use crate::{Instance, Limits, Rules};

/// The name of a built-in logic, or the hash of a module in hexadecimal.
pub type LogicName = Arc<str>;

#[derive(Clone)]
pub struct Logic {
    kind: Kind,
    version: u32,
    description: Arc<Description>,
}

#[derive(Clone)]
enum Kind {
    Builtin(fn() -> Box<dyn Builtin>),
    Module(Arc<Module>),
}

impl Logic {
    /// Makes built-in logic, which runs with no sandbox and pays for fuel by the size of its input.
    pub fn builtin<A: Avatar, K: Kinds>() -> Self
    where
        Runner<A, K>: Clone + Send + Sync + 'static,
    {
        let kind = Kind::Builtin(|| Box::new(Runner::<A, K>::EMPTY));
        Self { kind, version: A::VERSION, description: Runner::<A, K>::describe().into() }
    }

    /// Compiles a WebAssembly module, and checks that it can make an avatar. That takes about a second.
    pub fn compile(wasm: &[u8]) -> Result<Self, BadModule> {
        let module = Arc::new(Module::compile(wasm)?);
        let mut logic = Self { kind: Kind::Module(module.clone()), version: 0, description: Arc::default() };
        let description = Instance::describe(&logic).and_then(check_description);
        logic.description = description.map_err(BadModule::Description)?.into();
        let created = Instance::rehearse(&logic, Limits::MOST, None).map_err(BadModule::Create)?;
        logic.version = created.version();
        if let Some(program) = &module.compiled {
            program.drop_idle();
        }
        Ok(logic)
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
        match &self.kind {
            Kind::Module(module) if module.interpreted.is_none() => Rules::COMPILES,
            _ => Rules(0),
        }
    }

    /// Whether it has the second ABI, and so loads and saves its state in hooks of their own.
    pub(crate) fn has_second_abi(&self) -> bool {
        matches!(self.kind, Kind::Builtin(_)) || self.least_rules() == Rules::COMPILES
    }

    /// There are no `limits` under the rules from before a world could set them.
    pub(crate) fn start(&self, limits: Option<&Limits>) -> Result<Running, Refusal> {
        match &self.kind {
            Kind::Builtin(make) => Ok(Running::Builtin { runner: make(), saved: None }),
            Kind::Module(module) => Running::of_module(module, limits),
        }
    }
}

fn check_description(description: Description) -> Result<Description, String> {
    let rooms = &description.rooms;
    if rooms.len() > ROOM_KINDS {
        return Err(format!("it has more than {ROOM_KINDS} kinds of room"));
    }
    for (index, RoomKind { kind, seats, .. }) in rooms.iter().enumerate() {
        RoomName::check_kind(kind).map_err(|error| format!("{error}, unlike {kind:?}"))?;
        if *seats > SEATS {
            return Err(format!("a room has at most {SEATS} seats, and kind {kind} has {seats}"));
        } else if rooms[..index].iter().any(|earlier| earlier.kind == *kind) {
            return Err(format!("it has two kinds of room named {kind}"));
        }
    }
    Ok(description)
}

/// As the log and the metrics name it.
pub(crate) fn hook_name(hook: Hook) -> &'static str {
    &module::ENTRIES[hook as usize]["vnet_".len()..]
}
