//! Checking a WebAssembly module, and making it ready for each engine that may have to run it.

use std::sync::Arc;

use vnet_sandbox::{CompileError, Program};

use super::imports::{self, FIRST_ABI, SECOND_ABI};
use super::interpreter::Interpreted;
use super::{Call, Hook};
use crate::limits;

/// Each hook's export, in the order of [`Hook`].
pub(super) const ENTRIES: [&str; 18] = [
    "vnet_create",
    "vnet_load",
    "vnet_save",
    "vnet_view",
    "vnet_inspect",
    "vnet_apply",
    "vnet_receive",
    "vnet_returned",
    "vnet_step",
    "vnet_arrived",
    "vnet_left",
    "vnet_describe",
    "vnet_join",
    "vnet_leave",
    "vnet_disconnected",
    "vnet_reconnected",
    "vnet_end",
    "vnet_delivered",
];
const REQUIRED: [Hook; 5] = [Hook::Create, Hook::Load, Hook::Save, Hook::View, Hook::Apply];

/// The same for the first ABI. No module is asked for the hooks that are empty here.
pub(super) const FIRST_ENTRIES: [&str; 9] =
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

pub(crate) struct Module {
    /// A module of the first ABI may have to run in a group that counts fuel as the interpreter does.
    pub(super) interpreted: Option<Arc<Interpreted>>,
    /// It is absent for a module of the first ABI that uses what the sandbox cannot undo, such as a table that changes.
    pub(super) compiled: Option<Arc<Program<Box<Call>>>>,
}

impl Module {
    pub(super) fn compile(wasm: &[u8]) -> Result<Self, BadModule> {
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
