//! Logic is a function from a state and a message to a new state. It keeps nothing between calls, so a state is only
//! bytes: cheap to clone, simple to save, and untouched by a call that fails.

mod call;
mod library;
mod module;

use std::sync::Arc;

use vnet_guest::Game;
use vnet_guest::abi::{Hook, Host, run};
use vnet_protocol::EntityId;

pub(crate) use self::call::Call;
pub use self::library::Library;
pub use self::module::BadModule;
use self::module::Module;
use crate::{Instance, limits};

/// The name of a built-in logic, or the hash of a module in hexadecimal.
pub type LogicName = Arc<str>;

#[derive(Clone)]
pub struct Logic(Kind);

#[derive(Clone)]
enum Kind {
    Native(fn(Hook, &mut dyn Host)),
    Module(Arc<Module>),
}

impl Logic {
    /// Makes built-in logic, which runs with no sandbox and pays for fuel by the size of its input.
    pub fn native<G: Game>() -> Self {
        Self(Kind::Native(run::<G>))
    }

    /// Compiles a WebAssembly module, and checks that it can make an avatar. That takes milliseconds.
    pub fn compile(wasm: &[u8]) -> Result<Self, BadModule> {
        let logic = Self(Kind::Module(Module::compile(wasm)?.into()));
        let someone = EntityId::parse("someone").expect("the name is short");
        Instance::rehearse(&logic, someone, None).map(|()| logic).map_err(BadModule::Create)
    }

    pub(crate) fn run(&self, hook: Hook, mut call: Call) -> Call {
        match &self.0 {
            Kind::Native(run) => {
                let bytes = (call.state.len() + call.message.len()) as u64;
                let price = limits::NATIVE_CALL_FUEL + limits::NATIVE_BYTE_FUEL * bytes;
                // A call that ends with no fuel at all would be taken for an endless loop.
                if call.fuel > price {
                    call.fuel -= price;
                    run(hook, &mut call);
                } else {
                    call.refuse("the group has used up its fuel for now");
                }
            }
            Kind::Module(module) => call = module.run(hook, call),
        }
        call
    }
}
