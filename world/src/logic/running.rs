//! A logic that has been started for one cycle, or for one call, on whichever engine runs it.

use std::sync::Arc;

use vnet_guest::v2::Avatar;
use vnet_guest::v2::abi::{Host, Kinds, Runner};
use vnet_protocol::Refusal;
use vnet_sandbox::{Outcome, Sandbox, Stop};

use super::call::is_json;
use super::interpreter::Interpreted;
use super::module::Module;
use super::{Call, Hook};
use crate::{Limits, limits};

/// Where a world sets the limits, a unit of the interpreter's fuel counts as this many.
const INTERPRETER_PRICE: u64 = 5;

pub(crate) trait Builtin: Send + Sync {
    fn run(&mut self, hook: Hook, host: &mut dyn Host);
    fn duplicate(&self) -> Box<dyn Builtin>;
}

impl<A: Avatar, K: Kinds> Builtin for Runner<A, K>
where
    Self: Clone + Send + Sync + 'static,
{
    fn run(&mut self, hook: Hook, host: &mut dyn Host) {
        Runner::run(self, hook, host);
    }

    fn duplicate(&self) -> Box<dyn Builtin> {
        Box::new(self.clone())
    }
}

pub(crate) enum Running {
    Builtin { runner: Box<dyn Builtin>, saved: Option<Box<dyn Builtin>> },
    Compiled { sandbox: Sandbox<Box<Call>>, memory_bytes: u64 },
    Interpreted { module: Arc<Interpreted>, price: u64 },
}

fn out_of_memory(limit: u64) -> String {
    format!("the logic wants more than its {} MiB of memory", limit >> 20)
}

impl Running {
    pub(super) fn of_module(module: &Module, limits: Option<&Limits>) -> Result<Self, Refusal> {
        match (module.compiled.as_ref().zip(limits), &module.interpreted) {
            (Some((program, &Limits { memory_bytes, .. })), _) => match program.sandbox(memory_bytes as usize) {
                Some(sandbox) => Ok(Self::Compiled { sandbox, memory_bytes }),
                None => Err(Refusal::new(out_of_memory(memory_bytes))),
            },
            (None, Some(module)) => {
                Ok(Self::Interpreted { module: module.clone(), price: limits.map_or(1, |_| INTERPRETER_PRICE) })
            }
            (None, None) => Err(Refusal::new("the module needs a later version of vnet on every node of the pool")),
        }
    }

    pub(crate) fn run(&mut self, hook: Hook, mut call: Box<Call>) -> Box<Call> {
        let mut call = match self {
            Self::Builtin { runner, .. } => {
                // One price covers the loading and the saving too.
                let bytes = (call.state.len() + call.payload.len()) as u64;
                let price = limits::BUILTIN_CALL_FUEL + limits::BUILTIN_BYTE_FUEL * bytes;
                // A call that ends with no fuel at all would be taken for an endless loop.
                if hook == call.hook && call.fuel <= price {
                    call.fail(limits::NO_FUEL);
                } else {
                    call.fuel -= if hook == call.hook { price } else { 0 };
                    runner.run(hook, &mut *call);
                }
                return call;
            }
            Self::Compiled { sandbox, memory_bytes } if sandbox.has_entry(hook as usize) => {
                let fuel = call.fuel;
                conclude(sandbox.call(hook as usize, call, fuel), *memory_bytes)
            }
            Self::Interpreted { module, price } if module.has_hook(hook) => {
                call.fuel /= *price;
                let mut call = module.run(hook, call);
                call.fuel *= *price;
                call
            }
            _ => {
                match hook {
                    Hook::Receive => _ = call.refuse("this world takes no events"),
                    Hook::Step => call.step_in(u64::MAX),
                    _ => {}
                }
                return call;
            }
        };
        if call.rejection.is_none() && call.effects.view.as_ref().is_some_and(|view| !is_json(view)) {
            call.fail("a view must be JSON");
        }
        call
    }

    /// Whether the cost of reading the state falls on a hook of its own.
    pub(crate) fn pays_for_loading_apart(&self) -> bool {
        matches!(self, Self::Compiled { sandbox, .. } if sandbox.has_entry(Hook::Save as usize))
    }

    /// Makes a savepoint for [`Self::undo`].
    pub(crate) fn save(&mut self) {
        match self {
            Self::Builtin { runner, saved } => *saved = Some(runner.duplicate()),
            Self::Compiled { sandbox, .. } => sandbox.save(),
            Self::Interpreted { .. } => {}
        }
    }

    pub(crate) fn undo(&mut self) {
        match self {
            Self::Builtin { runner, saved } => *runner = saved.take().expect("a savepoint was made"),
            Self::Compiled { sandbox, .. } => sandbox.undo(),
            Self::Interpreted { .. } => {}
        }
    }

    /// Returns the fuel that its savepoints and its cleaning up have cost.
    pub(crate) fn stop(self) -> u64 {
        if let Self::Compiled { sandbox, .. } = self { sandbox.close() } else { 0 }
    }
}

fn conclude(Outcome { host: mut call, fuel_left, result, trace }: Outcome<Box<Call>>, memory_bytes: u64) -> Box<Call> {
    call.fuel = fuel_left;
    let Err(stop) = result else { return call };
    // A panic has said where it was, and its trace would show only the code that handles panics.
    let is_explained = call.rejection.is_some();
    let rejection = call.fail(match stop {
        Stop::OutOfFuel => limits::OUT_OF_FUEL.into(),
        Stop::OutOfMemory => out_of_memory(memory_bytes),
        Stop::StackOverflow | Stop::Trap(_) => format!("the logic trapped: {stop}"),
    });
    if !is_explained && !trace.is_empty() {
        rejection.detail += &format!(", in {}", trace.join(", from "));
    }
    call
}
