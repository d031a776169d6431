//! A compiled module, and the sandboxes of it that are not in use.

use std::num::NonZeroUsize;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, LazyLock, Mutex, MutexGuard, PoisonError};

use wasmparser::{Parser, Payload};
use wasmtime::{Config, Engine, ExternType, Linker, Module};

use crate::imports::link;
use crate::instrument::{Instrumented, Layout, instrument};
use crate::sandbox::{Instance, NATIVE_STACK_BYTES, StoreData};
use crate::{Imports, MOST_MEMORY_BYTES, Sandbox, Stop};

/// Worlds that run one module under different limits each need a sandbox.
const IDLE_SANDBOXES: usize = 4;
const TRACED_FRAMES: usize = 4;

static COMPILES_QUICKLY: AtomicBool = AtomicBool::new(false);

/// Has this process compile several times sooner, to slower code. Call it before the first module is compiled. The code
/// computes the same and uses the same fuel. wasmtime gives no assurance of security for this register allocator, so it
/// is only for a developer's own modules.
pub fn compile_quickly() {
    COMPILES_QUICKLY.store(true, Ordering::Relaxed);
}

/// It is made at the first use, so that a node with no module does not pay for it.
static ENGINE: LazyLock<Result<Engine, String>> = LazyLock::new(|| {
    let mut config = Config::new();
    config.cranelift_nan_canonicalization(true).wasm_multi_memory(true);
    config.max_wasm_stack(NATIVE_STACK_BYTES).async_stack_size(NATIVE_STACK_BYTES);
    config.wasm_backtrace_max_frames(NonZeroUsize::new(TRACED_FRAMES)).generate_address_map(false);
    // The usual 4 GiB for each memory would soon fill the 39 bits of address space that some ARM kernels have.
    config.memory_reservation(MOST_MEMORY_BYTES as u64).memory_may_move(false);
    config.memory_guard_size(crate::PAGE_BYTES as u64).memory_init_cow(false);
    if COMPILES_QUICKLY.load(Ordering::Relaxed) {
        config.cranelift_opt_level(wasmtime::OptLevel::None);
        config.cranelift_regalloc_algorithm(wasmtime::RegallocAlgorithm::SinglePass);
    }
    Engine::new(&config).map_err(|error| format!("{error:#}"))
});

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum CompileError {
    #[error("it is not a valid WebAssembly module: {0}")]
    Invalid(String),
    #[error("it has {0}, which is not supported")]
    Unsupported(String),
    #[error("it does not export its memory, as `memory`")]
    NoMemory,
    #[error("it imports {0}, which is not offered")]
    Import(String),
    #[error("it does not export {0}, as a function with no parameters or results")]
    Export(String),
    #[error("it cannot be started: {0}")]
    Start(String),
    /// Unlike the others, this may depend on the machine.
    #[error("it cannot be compiled: {0}")]
    Engine(String),
}

impl CompileError {
    pub(crate) fn invalid(error: impl ToString) -> Self {
        Self::Invalid(error.to_string().split_whitespace().collect::<Vec<_>>().join(" "))
    }
}

/// Whether the module imports anything from a module of that name.
pub fn imports_from(wasm: &[u8], module: &str) -> bool {
    Parser::new(0).parse_all(wasm).map_while(Result::ok).any(|payload| match payload {
        Payload::ImportSection(all) => all.into_imports().map_while(Result::ok).any(|import| import.module == module),
        _ => false,
    })
}

/// Each is boxed, since it is large and moves in and out for every cycle.
type Idle<T> = Vec<Box<Instance<T>>>;

/// A compiled module, whose imports work on a `T`.
pub struct Program<T: 'static> {
    pub(crate) module: Module,
    pub(crate) linker: Linker<StoreData<T>>,
    pub(crate) layout: Layout,
    /// The exports that can be called, by their index.
    pub(crate) entries: Vec<Option<&'static str>>,
    /// The module is known not to start with less.
    least_memory_bytes: AtomicUsize,
    idle: Mutex<Idle<T>>,
}

impl<T: 'static> Program<T> {
    /// Takes about a second. The module may lack any of the `entries`. Its start function, and then the export named by
    /// `initializer` if it has that, run once before anything else.
    pub fn compile(
        wasm: &[u8],
        imports: &Imports<T>,
        entries: &[&'static str],
        initializer: Option<&str>,
    ) -> Result<Arc<Self>, CompileError> {
        let Instrumented { wasm, layout } = instrument(wasm, initializer)?;
        let failed = |error| CompileError::Engine(format!("{error:#}"));
        let engine = ENGINE.as_ref().map_err(|why| CompileError::Engine(why.clone()))?;
        let module = Module::new(engine, wasm).map_err(failed)?;
        // The last import is the memory.
        for import in module.imports().take(module.imports().len() - 1) {
            if !imports.iter().any(|(module, name, _)| (*module, *name) == (import.module(), import.name())) {
                return Err(CompileError::Import(format!("{}.{}", import.module(), import.name())));
            }
        }
        let entries: Vec<_> = entries
            .iter()
            .map(|name| Some(*name).filter(|name| !name.is_empty() && module.get_export(name).is_some()))
            .collect();
        for name in entries.iter().flatten().copied().chain(layout.initializers.iter().map(String::as_str)) {
            match module.get_export(name) {
                Some(ExternType::Func(function)) if function.params().len() + function.results().len() == 0 => {}
                _ => return Err(CompileError::Export(name.into())),
            }
        }
        let program = Self {
            entries,
            module,
            linker: link(engine, imports).map_err(failed)?,
            layout,
            least_memory_bytes: AtomicUsize::new(0),
            idle: Mutex::default(),
        };
        Instance::start(&program, MOST_MEMORY_BYTES).map_err(|error| CompileError::Start(format!("{error:#}")))?;
        Ok(program.into())
    }

    pub fn has_entry(&self, entry: usize) -> bool {
        self.entries.get(entry).is_some_and(Option::is_some)
    }

    /// Gives a sandbox as the initializers have left it, whose memory can grow to `memory_bytes`. There is none if the
    /// module needs more than that to start.
    ///
    /// # Panics
    ///
    /// If the machine is out of memory. A replica must then stop, and not differ from the others.
    pub fn sandbox(self: &Arc<Self>, memory_bytes: usize) -> Option<Sandbox<T>> {
        let memory_bytes = memory_bytes.min(MOST_MEMORY_BYTES);
        if memory_bytes < self.least_memory_bytes.load(Ordering::Relaxed) {
            return None;
        }
        let idle = self.idle().extract_if(.., |instance| instance.limit_bytes == memory_bytes).next();
        match idle.map_or_else(|| Instance::start(self, memory_bytes), Ok) {
            Ok(instance) => Some(Sandbox::new(self.clone(), instance)),
            Err(error) => {
                assert!(error.is::<Stop>(), "a module that has started once cannot start again: {error:#}");
                self.least_memory_bytes.fetch_max(memory_bytes + 1, Ordering::Relaxed);
                None
            }
        }
    }

    /// Frees the memory of the sandboxes that are not in use.
    pub fn drop_idle(&self) {
        self.idle().clear();
    }

    pub(crate) fn put_back(&self, instance: Box<Instance<T>>) {
        let mut idle = self.idle();
        idle.truncate(IDLE_SANDBOXES - 1);
        idle.insert(0, instance);
    }

    fn idle(&self) -> MutexGuard<'_, Idle<T>> {
        self.idle.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
