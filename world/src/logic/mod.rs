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
use vnet_guest::v2::abi::Runner;
use vnet_protocol::Refusal;

pub(crate) use self::call::{Call, Effects, Rejection};
pub use self::library::Library;
pub use self::module::BadModule;
use self::module::Module;
pub(crate) use self::random::Generator;
use self::running::Builtin;
pub(crate) use self::running::Running;
use crate::{Instance, Limits, Rules};

/// The name of a built-in logic, or the hash of a module in hexadecimal.
pub type LogicName = Arc<str>;

#[derive(Clone)]
pub struct Logic {
    kind: Kind,
    version: u32,
}

#[derive(Clone)]
enum Kind {
    Builtin(fn() -> Box<dyn Builtin>),
    Module(Arc<Module>),
}

impl Logic {
    /// Makes built-in logic, which runs with no sandbox and pays for fuel by the size of its input.
    pub fn builtin<A: Avatar + Clone + Send + Sync + 'static>() -> Self {
        Self { kind: Kind::Builtin(|| Box::new(Runner::<A>::EMPTY)), version: A::VERSION }
    }

    /// Compiles a WebAssembly module, and checks that it can make an avatar. That takes about a second.
    pub fn compile(wasm: &[u8]) -> Result<Self, BadModule> {
        let module = Arc::new(Module::compile(wasm)?);
        let mut logic = Self { kind: Kind::Module(module.clone()), version: 0 };
        let created = Instance::rehearse(&logic, Limits::MOST, None).map_err(BadModule::Create)?;
        logic.version = created.version();
        if let Some(program) = &module.compiled {
            program.drop_idle();
        }
        Ok(logic)
    }

    /// The version of the states that it writes.
    pub fn version(&self) -> u32 {
        self.version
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

/// As the log and the metrics name it.
pub(crate) fn hook_name(hook: Hook) -> &'static str {
    &module::ENTRIES[hook as usize]["vnet_".len()..]
}
