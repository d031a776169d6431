//! One instance of a program, and its calls.

use std::sync::Arc;

use wasmtime::{AsContextMut, Error, Global, Memory, MemoryType, Result, Store, Trap, TypedFunc, Val, WasmBacktrace};

use crate::instrument::{Counter, Limit, OWN, marks_export};
use crate::undo::{CHUNK_BYTES, UndoLog};
use crate::{PAGE_BYTES, Program};

/// The depth of the stack, in the slots that a module's frames count.
const STACK_SLOTS: i64 = 128 << 10;
/// A slot takes at most 16 bytes of the real stack, so the count ends a recursion long before this does.
pub(crate) const NATIVE_STACK_BYTES: usize = 4 << 20;
/// For the imports and the engine.
const SPARE_STACK_BYTES: usize = 512 << 10;
const INITIALIZER_FUEL: u64 = 100_000_000;
/// The price of copying one chunk, to make a savepoint or to undo a write.
const CHUNK_FUEL: u64 = CHUNK_BYTES as u64 / 8;

/// Why a call has not returned. It is the same on every machine.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Stop {
    #[error("it ran out of fuel")]
    OutOfFuel,
    #[error("it ran out of memory")]
    OutOfMemory,
    #[error("it overflowed its stack")]
    StackOverflow,
    #[error("{0}")]
    Trap(String),
}

pub struct Outcome<T> {
    pub host: T,
    pub fuel_left: u64,
    pub result: Result<(), Stop>,
    /// If the call has stopped, the names of the innermost functions that were running, as far as the module gives them.
    /// They are for people, and must decide nothing.
    pub trace: Vec<String>,
}

pub(crate) struct StoreData<T> {
    /// It is present during a call.
    pub(crate) host: Option<T>,
    pub(crate) handles: Option<Handles>,
}

#[derive(Clone, Copy)]
pub(crate) struct Handles {
    pub(crate) memory: Memory,
    pub(crate) marks: Memory,
    pub(crate) fuel: Global,
    pub(crate) pages: Global,
    stack: Global,
    broken: Global,
}

/// A mutable global, with its values for undoing.
struct TrackedGlobal {
    global: Global,
    initial: Val,
    saved: Val,
}

pub(crate) struct Instance<T: 'static> {
    store: Store<StoreData<T>>,
    handles: Handles,
    entries: Vec<Option<TypedFunc<(), ()>>>,
    globals: Vec<TrackedGlobal>,
    undo: UndoLog,
    pub(crate) limit_bytes: usize,
}

/// Dropping it undoes all its calls, and keeps it for the next use.
pub struct Sandbox<T: 'static> {
    program: Arc<Program<T>>,
    /// It is absent only while the sandbox is dropped.
    instance: Option<Box<Instance<T>>>,
}

pub(crate) fn counter(store: impl AsContextMut, global: Global) -> i64 {
    global.get(store).unwrap_i64()
}

impl<T: 'static> Instance<T> {
    /// The error holds a [`Stop`] if an initializer has failed.
    pub(crate) fn start(program: &Program<T>, limit_bytes: usize) -> Result<Box<Self>> {
        let layout = &program.layout;
        let pages = (limit_bytes / PAGE_BYTES) as u32;
        if layout.initial_pages > pages.into() {
            return Err(Error::new(Stop::OutOfMemory));
        }
        let mut store = Store::new(program.module.engine(), StoreData { host: None, handles: None });
        let memory = Memory::new(&mut store, MemoryType::new(pages, Some(pages)))?;
        let mut linker = program.linker.clone();
        linker.define(&store, OWN, "memory", memory)?;
        let exports = with_room_on_the_stack(|| linker.instantiate(&mut store, &program.module))?;
        let marks = exports.get_memory(&mut store, &marks_export()).expect("it was added");
        let mut global = |name: &str| exports.get_global(&mut store, name).expect("it was added");
        let [fuel, stack, size, most, broken] = Counter::ALL.map(|counter| global(&counter.export()));
        let globals: Vec<Global> = layout.globals.iter().map(|name| global(name)).chain([size]).collect();
        let handles = Handles { memory, marks, fuel, pages: size, stack, broken };
        store.data_mut().handles = Some(handles);
        size.set(&mut store, Val::I64(layout.initial_pages as i64))?;
        most.set(&mut store, Val::I64(layout.most_pages.unwrap_or(u64::MAX).min(pages.into()) as i64))?;
        let mut entry = |name: &str| exports.get_typed_func(&mut store, name);
        let entries = program.entries.iter().map(|name| name.map(&mut entry).transpose()).collect::<Result<_>>()?;
        let initializers = layout.initializers.iter().map(|name| entry(name)).collect::<Result<Vec<_>>>()?;

        let mut instance = Self { store, handles, entries, globals: Vec::new(), undo: UndoLog::default(), limit_bytes };
        for initializer in &initializers {
            call(&mut instance.store, handles, initializer, INITIALIZER_FUEL)
                .map_err(|(stop, _)| Error::new(stop).context("its initializer has failed"))?;
        }
        instance.collect_marks();
        instance.undo.begin(memory.data(&instance.store), layout.initial_pages as usize * PAGE_BYTES);
        for global in globals {
            let initial = global.get(&mut instance.store);
            instance.globals.push(TrackedGlobal { global, initial, saved: initial });
        }
        Ok(instance.into())
    }

    fn collect_marks(&mut self) {
        let chunks = self.handles.memory.data_size(&self.store) / CHUNK_BYTES;
        self.undo.collect(&mut self.handles.marks.data_mut(&mut self.store)[..chunks]);
    }

    fn undo(&mut self) {
        self.collect_marks();
        self.undo.undo(self.handles.memory.data_mut(&mut self.store));
        for TrackedGlobal { global, saved, .. } in &self.globals {
            global.set(&mut self.store, *saved).expect("the value has come from this global");
        }
    }

    fn reset(&mut self) -> u64 {
        self.undo.forget_saved();
        for tracked in &mut self.globals {
            tracked.saved = tracked.initial;
        }
        self.undo();
        self.undo.take_copied() * CHUNK_FUEL
    }
}

/// Changes to another stack if this thread's is too small.
fn with_room_on_the_stack<R>(work: impl FnOnce() -> R) -> R {
    stacker::maybe_grow(NATIVE_STACK_BYTES + SPARE_STACK_BYTES, NATIVE_STACK_BYTES + 2 * SPARE_STACK_BYTES, work)
}

/// Gives the reason with the trace, if the call stops.
fn call<T>(
    store: &mut Store<StoreData<T>>,
    handles: Handles,
    function: &TypedFunc<(), ()>,
    fuel: u64,
) -> Result<(), (Stop, Vec<String>)> {
    let fuel = fuel.min(i64::MAX as u64 / 2) as i64;
    for (global, value) in [(handles.fuel, fuel), (handles.stack, STACK_SLOTS), (handles.broken, 0)] {
        global.set(&mut *store, Val::I64(value)).expect("a counter is a mutable i64");
    }
    let result = with_room_on_the_stack(|| function.call(&mut *store, ()));
    let has_fuel = counter(&mut *store, handles.fuel) >= 0;
    let Err(error) = result else { return if has_fuel { Ok(()) } else { Err((Stop::OutOfFuel, Vec::new())) } };
    let stop = match (counter(&mut *store, handles.broken), error.downcast_ref::<Trap>()) {
        (broken, _) if broken == Limit::Fuel as i64 || !has_fuel => Stop::OutOfFuel,
        (broken, _) if broken == Limit::Memory as i64 => Stop::OutOfMemory,
        (broken, trap) if broken == Limit::Stack as i64 || trap == Some(&Trap::StackOverflow) => Stop::StackOverflow,
        (_, Some(trap)) => Stop::Trap(describe(*trap).into()),
        (_, None) => error.downcast_ref().cloned().unwrap_or_else(|| panic!("the engine has failed: {error:#}")),
    };
    let frames = error.downcast_ref::<WasmBacktrace>().map_or(&[][..], WasmBacktrace::frames);
    let mut names: Vec<&str> = frames.iter().filter_map(|frame| frame.func_name()).collect();
    names.dedup();
    Err((stop, names.into_iter().map(|name| format!("{:#}", rustc_demangle::demangle(name))).collect()))
}

/// Replicas keep the reason for a refusal, so its words must not be the engine's. Where an instruction can be wrong in
/// two ways at once, processors may differ in which they report, so such traps share their words.
fn describe(trap: Trap) -> &'static str {
    match trap {
        Trap::UnreachableCodeReached => "it has reached `unreachable`",
        Trap::MemoryOutOfBounds => "it has used an address outside its memory",
        Trap::IntegerDivisionByZero | Trap::IntegerOverflow | Trap::BadConversionToInteger => {
            "it has divided by zero, or a result does not fit an integer"
        }
        _ => "it has made a bad indirect call",
    }
}

impl<T: 'static> Sandbox<T> {
    pub(crate) fn new(program: Arc<Program<T>>, instance: Box<Instance<T>>) -> Self {
        Self { program, instance: Some(instance) }
    }

    fn instance(&mut self) -> &mut Instance<T> {
        self.instance.as_mut().expect("the sandbox is not being dropped")
    }

    pub fn has_entry(&self, entry: usize) -> bool {
        self.program.has_entry(entry)
    }

    /// Calls an entry that the program has. What a call has written stays, even if it stops, until it is undone.
    pub fn call(&mut self, entry: usize, host: T, fuel: u64) -> Outcome<T> {
        let Instance { store, handles, entries, .. } = self.instance();
        store.data_mut().host = Some(host);
        let called = call(store, *handles, entries[entry].as_ref().expect("the program has this entry"), fuel);
        let host = store.data_mut().host.take().expect("the host is still there");
        let (result, trace) = called.map_or_else(|(stop, trace)| (Err(stop), trace), |()| (Ok(()), Vec::new()));
        // Some processors write a part of a store that runs over the end of the memory, before it traps and is marked.
        if matches!(result, Err(Stop::Trap(_))) {
            let end = handles.memory.data_size(&*store);
            UndoLog::mark(handles.marks.data_mut(&mut *store), end.saturating_sub(1)..end);
        }
        let fuel_left = match result {
            Ok(()) | Err(Stop::Trap(_)) => counter(store, handles.fuel) as u64,
            Err(_) => 0,
        };
        Outcome { host, fuel_left, result, trace }
    }

    /// Makes a savepoint, in place of the last.
    pub fn save(&mut self) {
        let instance = self.instance();
        instance.collect_marks();
        instance.undo.save(instance.handles.memory.data(&instance.store));
        for tracked in &mut instance.globals {
            tracked.saved = tracked.global.get(&mut instance.store);
        }
    }

    /// Goes back to the savepoint, or to the start if there is none.
    pub fn undo(&mut self) {
        self.instance().undo();
    }

    /// Like dropping it. Returns the fuel that all its savepoints and undoing have cost.
    pub fn close(mut self) -> u64 {
        self.put_back()
    }

    fn put_back(&mut self) -> u64 {
        // A panic of the host may have left the instance in the middle of a call.
        let Some(mut instance) = self.instance.take().filter(|_| !std::thread::panicking()) else { return 0 };
        let fuel = instance.reset();
        self.program.put_back(instance);
        fuel
    }
}

impl<T: 'static> Drop for Sandbox<T> {
    fn drop(&mut self) {
        self.put_back();
    }
}
