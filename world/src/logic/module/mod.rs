//! Checking a WebAssembly module, and making it ready for each engine that may have to run it.

mod imports;
mod interpreter;
mod running;

use std::sync::Arc;

use vnet_guest::v2::abi::{Description, RoomKind};
use vnet_protocol::RoomName;
use vnet_protocol::limits::SEATS;
use vnet_sandbox::{CompileError, Program};

use self::imports::{FIRST_ABI, SECOND_ABI};
use self::interpreter::Interpreted;
use super::{Call, ENTRIES, Hook, Logic};
use crate::limits::{self, ROOM_KINDS};
use crate::{Instance, Limits};

const _: () = assert!(Limits::MOST.memory_bytes == vnet_sandbox::MOST_MEMORY_BYTES as u64);

const REQUIRED: [Hook; 5] = [Hook::Create, Hook::Load, Hook::Save, Hook::View, Hook::Apply];

/// The same for the first ABI. No module is asked for the hooks that are empty here.
const FIRST_ENTRIES: [&str; 9] =
    ["vnet_create", "vnet_migrate", "", "", "", "vnet_apply", "vnet_receive", "vnet_returned", "vnet_step"];

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum BadModule {
    #[error("a module has at most {max} bytes", max = limits::MODULE_BYTES)]
    TooLarge,
    #[error(transparent)]
    Compile(CompileError),
    #[error("it imports {0}, and logic has no clock, I/O or randomness beyond the functions of its ABI")]
    Import(String),
    #[error("it cannot make a new avatar: {0}")]
    Create(String),
    #[error("its description is wrong: {0}")]
    Description(String),
}

impl From<CompileError> for BadModule {
    fn from(error: CompileError) -> Self {
        if let CompileError::Import(import) = error { Self::Import(import) } else { Self::Compile(error) }
    }
}

struct Module {
    /// A module of the first ABI may have to run in a group that counts fuel as the interpreter does.
    interpreted: Option<Arc<Interpreted>>,
    /// It is absent for a module of the first ABI that uses what the sandbox cannot undo, such as a table that changes.
    compiled: Option<Arc<Program<Box<Call>>>>,
}

impl Module {
    fn compile(wasm: &[u8]) -> Result<Self, BadModule> {
        if wasm.len() > limits::MODULE_BYTES {
            return Err(BadModule::TooLarge);
        } else if vnet_sandbox::imports_from(wasm, SECOND_ABI) {
            let compiled = Program::compile(wasm, imports::SECOND, &ENTRIES, Some("_initialize"))?;
            if let Some(hook) = REQUIRED.into_iter().find(|hook| !compiled.has_entry(*hook as usize)) {
                return Err(CompileError::Export(ENTRIES[hook as usize].into()).into());
            }
            return Ok(Self { interpreted: None, compiled: Some(compiled) });
        }
        let interpreted = Some(Interpreted::compile(wasm, FIRST_ABI, imports::FIRST)?.into());
        // Every node must choose the same engine, so a failure that may be this machine's is no reason to choose.
        match Program::compile(wasm, imports::FIRST, &FIRST_ENTRIES, None) {
            Ok(compiled) => Ok(Self { interpreted, compiled: Some(compiled) }),
            Err(CompileError::Invalid(_) | CompileError::Unsupported(_)) => Ok(Self { interpreted, compiled: None }),
            Err(error) => Err(error.into()),
        }
    }
}

impl Logic {
    /// Compiles a WebAssembly module, and checks that it can make an avatar. That takes about a second.
    pub fn compile(wasm: &[u8]) -> Result<Self, BadModule> {
        let module = Arc::new(Module::compile(wasm)?);
        let mut logic = Self::of(module.clone(), 0, Description::default());
        let description = Instance::describe(&logic).and_then(check_description);
        logic.description = description.map_err(BadModule::Description)?.into();
        let created = Instance::rehearse(&logic, Limits::MOST, None).map_err(BadModule::Create)?;
        logic.version = created.version();
        if let Some(program) = &module.compiled {
            program.drop_idle();
        }
        Ok(logic)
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
