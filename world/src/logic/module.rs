//! The WebAssembly host. Each call gets a new instance, so no call sees what another has left in memory. Otherwise
//! a replica that had rolled back, or hosted other groups, could burn different fuel and reach a different verdict.

use serde::de::IgnoredAny;
use vnet_guest::abi::{Hook, Host, Input, Output};
use wasmi::{
    Caller, CompilationMode, Config, Engine, Error, ExternType, Linker, Memory, Store, StoreLimits, StoreLimitsBuilder,
    TrapCode,
};

use super::Call;
use crate::limits;

/// The name of the imports' module. It carries the version of the ABI.
const ABI: &str = "vnet_1";
const TABLE_ELEMENTS: usize = 65_536;
/// An import costs this, and one more for each byte that it copies.
const HOST_CALL_FUEL: u64 = 100;
/// Making an instance costs one for this many bytes of the module and its memory.
const ENTRY_BYTES_PER_FUEL: usize = 32;
/// Memory beyond this much must come from the kernel for each call, and costs one more for so many bytes.
const CHEAP_MEMORY_BYTES: usize = 2 << 20;
const EXTRA_BYTES_PER_FUEL: usize = 4;

/// Each hook's export, and whether a module must have it.
const EXPORTS: [(Hook, &str, bool); 6] = [
    (Hook::Create, "vnet_create", true),
    (Hook::Migrate, "vnet_migrate", true),
    (Hook::Apply, "vnet_apply", true),
    (Hook::Receive, "vnet_receive", false),
    (Hook::Returned, "vnet_returned", false),
    (Hook::Step, "vnet_step", false),
];

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum BadModule {
    #[error("a module has at most {max} bytes", max = limits::MODULE_BYTES)]
    TooLarge,
    #[error("it is not a valid WebAssembly module: {0}")]
    Invalid(String),
    #[error("it does not export {0}")]
    Export(String),
    #[error("it imports {0}, and logic has no clock, I/O or randomness beyond the functions of {ABI}")]
    Import(String),
    #[error("it cannot be started: {0}")]
    Start(String),
    #[error("it cannot make a new avatar: {0}")]
    Create(vnet_protocol::Refusal),
}

pub(super) struct Module {
    engine: Engine,
    module: wasmi::Module,
    linker: Linker<Sandbox>,
    /// What it costs to make an instance.
    entry_fuel: u64,
}

struct Sandbox {
    /// The running call and the module's memory. They are absent while a module is only being checked.
    call: Option<(Call, Memory)>,
    limits: StoreLimits,
}

impl Module {
    pub(super) fn compile(wasm: &[u8]) -> Result<Self, BadModule> {
        if wasm.len() > limits::MODULE_BYTES {
            return Err(BadModule::TooLarge);
        }
        let mut config = Config::default();
        // Lazy compilation would charge whichever call came first.
        config.consume_fuel(true).compilation_mode(CompilationMode::Eager).allow_start_fn(false);
        config.wasm_multi_memory(false).ignore_custom_sections(true);
        let engine = Engine::new(&config);
        let one_line = |error: Error| error.to_string().split_whitespace().collect::<Vec<_>>().join(" ");
        let module = wasmi::Module::new(&engine, wasm).map_err(|error| BadModule::Invalid(one_line(error)))?;

        if let Some(import) = module.imports().find(|import| import.module() != ABI) {
            return Err(BadModule::Import(format!("{}.{}", import.module(), import.name())));
        }
        for (_, name, is_required) in EXPORTS {
            match module.get_export(name) {
                Some(ExternType::Func(function)) if function.params().is_empty() && function.results().is_empty() => {}
                None if !is_required => {}
                _ => return Err(BadModule::Export(format!("{name}, as a function with no parameters or results"))),
            }
        }
        let linker = link(&engine).map_err(|error| BadModule::Start(one_line(error)))?;
        let mut module = Self { engine, module, linker, entry_fuel: 0 };
        let mut store = module.store();
        let instance = module.linker.instantiate_and_start(&mut store, &module.module);
        let memory = instance.map_err(|error| BadModule::Start(one_line(error)))?.get_memory(&store, "memory");
        let memory = memory.ok_or_else(|| BadModule::Export("its memory, as `memory`".into()))?;
        module.entry_fuel = ((memory.data_size(&store) + wasm.len()) / ENTRY_BYTES_PER_FUEL) as u64;
        // glibc gives an instance's memory back to the kernel after every call, which more than doubles its cost, unless
        // it has once seen a larger block freed.
        drop(std::hint::black_box(Vec::<u8>::with_capacity(CHEAP_MEMORY_BYTES)));
        Ok(module)
    }

    fn store(&self) -> Store<Sandbox> {
        let limits = StoreLimitsBuilder::new().memory_size(limits::MEMORY_BYTES).table_elements(TABLE_ELEMENTS);
        let limits = limits.tables(4).trap_on_grow_failure(true).build();
        let mut store = Store::new(&self.engine, Sandbox { call: None, limits });
        store.limiter(|sandbox| &mut sandbox.limits);
        store
    }

    pub(super) fn run(&self, hook: Hook, mut call: Call) -> Call {
        let name = EXPORTS.iter().find(|export| export.0 == hook).map_or("", |export| export.1);
        if self.module.get_export(name).is_none() {
            match hook {
                Hook::Receive => call.refuse("this world takes no events"),
                Hook::Step => call.step_in(u64::MAX),
                _ => {}
            }
            return call;
        }
        let Some(fuel) = call.fuel.checked_sub(self.entry_fuel) else {
            call.refuse("the group has used up its fuel for now");
            return call;
        };
        // The same module was started under the same limits when it was compiled. So this fails only if the machine is
        // out of memory, and a replica must then stop rather than differ from the others.
        let mut store = self.store();
        let instance = self.linker.instantiate_and_start(&mut store, &self.module).expect("a module starts again");
        let memory = instance.get_memory(&store, "memory").expect("a module keeps its exports");
        store.data_mut().call = Some((call, memory));
        let result =
            store.set_fuel(fuel).and_then(|()| instance.get_typed_func::<(), ()>(&store, name)?.call(&mut store, ()));
        let memory_fuel = memory.data_size(&store).saturating_sub(CHEAP_MEMORY_BYTES) / EXTRA_BYTES_PER_FUEL;
        let fuel = store.get_fuel().unwrap_or(0).saturating_sub(memory_fuel as u64);
        let (mut call, _) = store.into_data().call.expect("the call is still there");
        call.fuel = fuel;
        match result.as_ref().map_err(Error::as_trap_code) {
            Ok(()) if call.effects.view.as_ref().is_some_and(|view| !is_json(view)) => {
                call.refuse("a view must be JSON")
            }
            Ok(()) => {}
            Err(Some(TrapCode::OutOfFuel)) => {
                call.refuse("the logic ran out of fuel");
                call.fuel = 0;
            }
            Err(Some(TrapCode::GrowthOperationLimited)) => {
                call.refuse(format!("the logic wants more than its {} MiB of memory", limits::MEMORY_BYTES >> 20));
                call.fuel = 0;
            }
            Err(Some(TrapCode::OutOfSystemMemory)) => panic!("the machine is out of memory"),
            Err(_) => {
                if let Err(error) = &result {
                    call.refuse(format!("the logic trapped: {error}"));
                }
            }
        }
        call
    }
}

fn is_json(view: &[u8]) -> bool {
    std::str::from_utf8(view).is_ok_and(|view| serde_json::from_str::<IgnoredAny>(view).is_ok())
}

/// Runs an import on the call and the module's memory, and charges for the bytes that it says it has copied.
fn serve<T>(
    mut caller: Caller<Sandbox>,
    import: impl FnOnce(&mut Call, &mut [u8]) -> Option<(T, usize)>,
) -> Result<T, Error> {
    let bad_argument = || Error::new("an import was given a bad number, or bytes outside the memory");
    let memory = caller.data().call.as_ref().ok_or_else(bad_argument)?.1;
    let (memory, sandbox) = memory.data_and_store_mut(&mut caller);
    let (result, copied) = sandbox.call.as_mut().and_then(|(call, _)| import(call, memory)).ok_or_else(bad_argument)?;
    let left = caller.get_fuel()?.checked_sub(HOST_CALL_FUEL + copied as u64);
    caller.set_fuel(left.ok_or(TrapCode::OutOfFuel)?)?;
    Ok(result)
}

fn span(start: u32, length: u32) -> std::ops::Range<usize> {
    start as usize..(start as usize).saturating_add(length as usize)
}

fn link(engine: &Engine) -> Result<Linker<Sandbox>, Error> {
    let mut linker = Linker::new(engine);
    linker.func_wrap(ABI, "input", |caller: Caller<Sandbox>, which: u32, start: u32, room: u32| {
        serve(caller, |call, memory| {
            let inputs = [Input::State, Input::Message, Input::Owner, Input::Peer, Input::Neighbors];
            let bytes = call.read(inputs.into_iter().find(|input| *input as u32 == which)?);
            let copied = room.min(bytes.len() as u32);
            memory.get_mut(span(start, copied))?.copy_from_slice(&bytes[..copied as usize]);
            Some((bytes.len() as u32, bytes.len()))
        })
    })?;
    linker.func_wrap(ABI, "output", |caller: Caller<Sandbox>, which: u32, start: u32, length: u32| {
        serve(caller, |call, memory| {
            let output =
                [Output::State, Output::View, Output::Refusal].into_iter().find(|output| *output as u32 == which);
            Some((call.write(output?, memory.get(span(start, length))?), length as usize))
        })
    })?;
    linker.func_wrap(ABI, "send", |caller: Caller<Sandbox>, to: u32, to_length: u32, event: u32, length: u32| {
        serve(caller, |call, memory| {
            let (to, event) = (memory.get(span(to, to_length))?, memory.get(span(event, length))?);
            Some((call.send(to, event), to.len() + event.len()))
        })
    })?;
    let plain = |caller: Caller<Sandbox>, import: &dyn Fn(&mut Call)| serve(caller, |call, _| Some((import(call), 0)));
    linker.func_wrap(ABI, "place", move |caller: Caller<Sandbox>, x: i64, y: i64| {
        plain(caller, &|call| call.place(x, y))
    })?;
    linker.func_wrap(ABI, "step_in", move |caller: Caller<Sandbox>, cycles: u64| {
        plain(caller, &|call| call.step_in(cycles))
    })?;
    type Getter = fn(&mut Call) -> u64;
    let getters: [(&str, Getter); 3] =
        [("next_random", Call::random), ("cycle", |call| call.cycle()), ("cycle_micros", |call| call.cycle_micros())];
    for (name, get) in getters {
        linker.func_wrap(ABI, name, move |caller: Caller<Sandbox>| serve(caller, |call, _| Some((get(call), 0))))?;
    }
    Ok(linker)
}
