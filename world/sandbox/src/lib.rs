//! Runs WebAssembly as machine code, with the same result on every machine. It knows nothing of games.
//!
//! Learn two types first. A [`Program`] is a compiled module. A [`Sandbox`] is one instance of it, whose calls can be
//! undone, and which starts from the same memory each time that it is taken.
//!
//! Nothing that decides a result is left to the engine. Before a module is compiled, code is added to it that counts
//! fuel and the depth of the stack, bounds its memory, and marks what it writes. So a later version of the engine, or
//! another processor, changes only the speed.

mod imports;
mod instrument;
mod program;
mod sandbox;
#[cfg(test)]
mod tests;
mod undo;

pub use self::imports::{BAD_ARGUMENT, IMPORT_FUEL, Import, Imports, span};
pub use self::program::{CompileError, Program, compile_quickly, imports_from};
pub use self::sandbox::{Outcome, Sandbox, Stop};

/// The most memory that a sandbox can be given.
pub const MOST_MEMORY_BYTES: usize = 256 << 20;
/// The most tables in a module, and the most elements in each.
pub const TABLES: usize = 4;
pub const TABLE_ELEMENTS: usize = 65_536;

/// The size of a page of WebAssembly.
const PAGE_BYTES: usize = 64 << 10;
