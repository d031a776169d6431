//! The `vnet` binary.

mod arguments;
mod backend;
mod cluster;
mod commands;
mod controls;
mod log_queue;
mod output;
mod page;
mod process;
mod progress;
mod resources;
mod target;

use std::process::ExitCode;

fn main() -> ExitCode {
    vnet_node::raise_open_files();
    match commands::run(arguments::Arguments::read()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => output::fail(&error),
    }
}
