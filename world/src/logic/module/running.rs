//! A module that has been started, on either engine.

use std::sync::Arc;

use vnet_guest::v2::abi::Host;
use vnet_protocol::Refusal;
use vnet_sandbox::{Outcome, Sandbox, Stop};

use super::Module;
use super::interpreter::Interpreted;
use crate::logic::call::is_json;
use crate::logic::{Call, Code, Engine, Hook, Running};
use crate::{Limits, Rules, limits};

/// Where a world sets the limits, a unit of the interpreter's fuel counts as this many.
const INTERPRETER_PRICE: u64 = 5;

enum RunningModule {
    Compiled { sandbox: Sandbox<Box<Call>>, memory_bytes: u64 },
    Interpreted { module: Arc<Interpreted>, price: u64 },
}

fn out_of_memory(limit: u64) -> String {
    format!("the logic wants more than its {} MiB of memory", limit >> 20)
}

impl Code for Module {
    fn start(&self, limits: Option<&Limits>) -> Result<Running, Refusal> {
        Ok(Box::new(match (self.compiled.as_ref().zip(limits), &self.interpreted) {
            (Some((program, &Limits { memory_bytes, .. })), _) => match program.sandbox(memory_bytes as usize) {
                Some(sandbox) => RunningModule::Compiled { sandbox, memory_bytes },
                None => return Err(Refusal::new(out_of_memory(memory_bytes))),
            },
            (None, Some(module)) => {
                RunningModule::Interpreted { module: module.clone(), price: limits.map_or(1, |_| INTERPRETER_PRICE) }
            }
            (None, None) => {
                return Err(Refusal::new("the module needs a later version of vnet on every node of the pool"));
            }
        }))
    }

    fn least_rules(&self) -> Rules {
        if self.has_second_abi() { Rules::COMPILES } else { Rules(0) }
    }

    fn has_second_abi(&self) -> bool {
        self.interpreted.is_none()
    }
}

impl Engine for RunningModule {
    fn run(&mut self, hook: Hook, mut call: Box<Call>) -> Box<Call> {
        let mut call = match self {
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

    fn pays_for_loading_apart(&self) -> bool {
        matches!(self, Self::Compiled { sandbox, .. } if sandbox.has_entry(Hook::Save as usize))
    }

    fn save(&mut self) {
        if let Self::Compiled { sandbox, .. } = self {
            sandbox.save();
        }
    }

    fn undo(&mut self) {
        if let Self::Compiled { sandbox, .. } = self {
            sandbox.undo();
        }
    }

    fn stop(self: Box<Self>) -> u64 {
        if let Self::Compiled { sandbox, .. } = *self { sandbox.close() } else { 0 }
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
