//! The engine of the first release. A group that was created by that release, or beside it, has replicas that know no
//! other, so everything here stays as it is: each price, each limit and each word.
//!
//! Each call gets a new instance, so no call sees what another has left in memory.

use vnet_sandbox::{BAD_ARGUMENT, CompileError, IMPORT_FUEL, Import, Imports, TABLE_ELEMENTS, TABLES, span};
use wasmi::{
    Caller, CompilationMode, Config, Engine, Error, ExternType, Linker, Memory, Store, StoreLimits, StoreLimitsBuilder,
    TrapCode,
};

use super::FIRST_ENTRIES;
use crate::limits::{self, first};
use crate::logic::{Call, Hook};

/// Making an instance costs one for this many bytes of the module and its memory.
const ENTRY_BYTES_PER_FUEL: usize = 32;
/// Memory beyond this much must come from the kernel for each call, and costs one more for so many bytes.
const CHEAP_MEMORY_BYTES: usize = 2 << 20;
const EXTRA_BYTES_PER_FUEL: usize = 4;
const REQUIRED: [Hook; 3] = [Hook::Create, Hook::Load, Hook::Apply];
const OPTIONAL: [Hook; 3] = [Hook::Receive, Hook::Returned, Hook::Step];

pub(super) struct Interpreted {
    engine: Engine,
    module: wasmi::Module,
    linker: Linker<StoreData>,
    /// What it costs to make an instance.
    entry_fuel: u64,
}

struct StoreData {
    /// The running call and the module's memory. They are absent while a module is only being checked.
    call: Option<(Box<Call>, Memory)>,
    limits: StoreLimits,
}

impl Interpreted {
    pub(super) fn compile(wasm: &[u8], abi: &str, imports: &Imports<Box<Call>>) -> Result<Self, CompileError> {
        let mut config = Config::default();
        // Lazy compilation would charge whichever call came first.
        config.consume_fuel(true).compilation_mode(CompilationMode::Eager).allow_start_fn(false);
        config.wasm_multi_memory(false).ignore_custom_sections(true);
        let engine = Engine::new(&config);
        let one_line = |error: Error| error.to_string().split_whitespace().collect::<Vec<_>>().join(" ");
        let module = wasmi::Module::new(&engine, wasm).map_err(|error| CompileError::Invalid(one_line(error)))?;

        if let Some(import) = module.imports().find(|import| import.module() != abi) {
            return Err(CompileError::Import(format!("{}.{}", import.module(), import.name())));
        }
        for hook in REQUIRED.into_iter().chain(OPTIONAL) {
            let name = FIRST_ENTRIES[hook as usize];
            match module.get_export(name) {
                Some(ExternType::Func(function)) if function.params().is_empty() && function.results().is_empty() => {}
                None if OPTIONAL.contains(&hook) => {}
                _ => return Err(CompileError::Export(name.into())),
            }
        }
        let linker = link(&engine, imports).map_err(|error| CompileError::Start(one_line(error)))?;
        let mut module = Self { engine, module, linker, entry_fuel: 0 };
        let mut store = module.store();
        let instance = module.linker.instantiate_and_start(&mut store, &module.module);
        let memory = instance.map_err(|error| CompileError::Start(one_line(error)))?.get_memory(&store, "memory");
        let memory = memory.ok_or(CompileError::NoMemory)?;
        module.entry_fuel = ((memory.data_size(&store) + wasm.len()) / ENTRY_BYTES_PER_FUEL) as u64;
        // glibc gives an instance's memory back to the kernel after every call, which more than doubles its cost, unless
        // it has once seen a larger block freed.
        drop(std::hint::black_box(Vec::<u8>::with_capacity(CHEAP_MEMORY_BYTES)));
        Ok(module)
    }

    fn store(&self) -> Store<StoreData> {
        let limits = StoreLimitsBuilder::new().memory_size(first::MEMORY_BYTES).table_elements(TABLE_ELEMENTS);
        let limits = limits.tables(TABLES).trap_on_grow_failure(true).build();
        let mut store = Store::new(&self.engine, StoreData { call: None, limits });
        store.limiter(|data| &mut data.limits);
        store
    }

    pub(super) fn has_hook(&self, hook: Hook) -> bool {
        FIRST_ENTRIES.get(hook as usize).is_some_and(|name| self.module.get_export(name).is_some())
    }

    pub(super) fn run(&self, hook: Hook, mut call: Box<Call>) -> Box<Call> {
        let Some(fuel) = call.fuel.checked_sub(self.entry_fuel) else {
            call.fail(limits::NO_FUEL);
            return call;
        };
        // The same module was started under the same limits when it was compiled. So this fails only if the machine is
        // out of memory, and a replica must then stop rather than differ from the others.
        let mut store = self.store();
        let instance = self.linker.instantiate_and_start(&mut store, &self.module).expect("a module starts again");
        let memory = instance.get_memory(&store, "memory").expect("a module keeps its exports");
        store.data_mut().call = Some((call, memory));
        let name = FIRST_ENTRIES[hook as usize];
        let result =
            store.set_fuel(fuel).and_then(|()| instance.get_typed_func::<(), ()>(&store, name)?.call(&mut store, ()));
        let memory_fuel = memory.data_size(&store).saturating_sub(CHEAP_MEMORY_BYTES) / EXTRA_BYTES_PER_FUEL;
        let fuel = store.get_fuel().unwrap_or(0).saturating_sub(memory_fuel as u64);
        let (mut call, _) = store.into_data().call.expect("the call is still there");
        call.fuel = fuel;
        let Err(error) = result else { return call };
        match error.as_trap_code() {
            Some(TrapCode::OutOfFuel) => {
                call.fail(limits::OUT_OF_FUEL);
                call.fuel = 0;
            }
            Some(TrapCode::GrowthOperationLimited) => {
                call.fail(format!("the logic wants more than its {} MiB of memory", first::MEMORY_BYTES >> 20));
                call.fuel = 0;
            }
            Some(TrapCode::OutOfSystemMemory) => panic!("the machine is out of memory"),
            _ => _ = call.fail(format!("the logic trapped: {error}")),
        }
        call
    }
}

/// Runs an import on the call and the module's memory, and charges for the bytes that it says it has copied.
fn serve<T>(
    mut caller: Caller<StoreData>,
    import: impl FnOnce(&mut Box<Call>, &mut [u8]) -> Option<(T, usize)>,
) -> Result<T, Error> {
    let bad_argument = || Error::new(BAD_ARGUMENT);
    let memory = caller.data().call.as_ref().ok_or_else(bad_argument)?.1;
    let (memory, data) = memory.data_and_store_mut(&mut caller);
    let (result, copied) = data.call.as_mut().and_then(|(call, _)| import(call, memory)).ok_or_else(bad_argument)?;
    let left = caller.get_fuel()?.checked_sub(IMPORT_FUEL + copied as u64);
    caller.set_fuel(left.ok_or(TrapCode::OutOfFuel)?)?;
    Ok(result)
}

fn link(engine: &Engine, imports: &Imports<Box<Call>>) -> Result<Linker<StoreData>, Error> {
    let mut linker = Linker::new(engine);
    for (module, name, import) in imports {
        match *import {
            Import::Get(get) => linker.func_wrap(module, name, move |caller: Caller<StoreData>| {
                serve(caller, |call, _| Some((get(call), 0)))
            }),
            Import::Set(set) => linker.func_wrap(module, name, move |caller: Caller<StoreData>, value: u64| {
                serve(caller, |call, _| Some((set(call, value), 0)))
            }),
            Import::SetTwo(set) => linker.func_wrap(module, name, move |caller: Caller<StoreData>, x: i64, y: i64| {
                serve(caller, |call, _| Some((set(call, x, y), 0)))
            }),
            Import::Read(read) => {
                linker.func_wrap(module, name, move |caller: Caller<StoreData>, which: u32, start: u32, room: u32| {
                    serve(caller, |call, memory| {
                        let bytes = read(call, which)?;
                        let copied = room.min(bytes.len() as u32);
                        memory.get_mut(span(start, copied))?.copy_from_slice(&bytes[..copied as usize]);
                        Some((bytes.len() as u32, bytes.len()))
                    })
                })
            }
            Import::Write(write) => {
                linker.func_wrap(module, name, move |caller: Caller<StoreData>, which: u32, start: u32, length: u32| {
                    serve(caller, |call, memory| {
                        Some((write(call, which, memory.get(span(start, length))?)?, length as usize))
                    })
                })
            }
            Import::WriteTwo(write) => linker.func_wrap(
                module,
                name,
                move |caller: Caller<StoreData>, to: u32, to_length: u32, event: u32, length: u32| {
                    serve(caller, |call, memory| {
                        let (to, event) = (memory.get(span(to, to_length))?, memory.get(span(event, length))?);
                        Some((write(call, to, event), to.len() + event.len()))
                    })
                },
            ),
            Import::Abort(_) => continue,
        }?;
    }
    Ok(linker)
}
