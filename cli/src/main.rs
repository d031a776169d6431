//! The `vnet` binary.

mod arguments;
mod backend;
mod cluster;
mod commands;
mod controls;
mod output;
mod page;
mod process;
mod progress;
mod resources;
mod target;

use std::process::ExitCode;

fn main() -> ExitCode {
    match commands::run(arguments::Arguments::read()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => output::fail(&error),
    }
}
