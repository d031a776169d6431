//! The `vnet` binary.

mod arguments;
mod cluster;
mod commands;
mod local;
mod output;
mod page;
mod process;
mod progress;
mod target;

use std::process::ExitCode;

use clap::Parser;

fn main() -> ExitCode {
    match commands::run(arguments::Arguments::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => output::fail(&error),
    }
}
