//! The command line. Each command's own flags stand beside its code.

use std::path::Path;

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};

use crate::commands::{
    backup, bans, bots, console, content, control, dev, doctor, get, logic, logs, new, node, operator, play, record,
    replay, send, sim, state, token, up, validate,
};
use crate::output::Format;
use crate::target::Target;

/// Multiplayer worlds in which a machine can die and no player notices.
#[derive(Debug, Parser)]
#[command(name = "vnet", version)]
pub(crate) struct Arguments {
    #[command(subcommand)]
    pub(crate) command: Command,
    /// How results are printed
    #[arg(short, long, global = true, value_enum, default_value_t, display_order = 100)]
    pub(crate) output: Format,
    #[command(flatten)]
    pub(crate) target: Target,
}

impl Arguments {
    /// `kubectl` runs a program named `kubectl-vnet` as its plugin.
    pub(crate) fn read() -> Self {
        let program = std::env::args_os().next().unwrap_or_default();
        let is_plugin = Path::new(&program).file_name().is_some_and(|name| name == "kubectl-vnet");
        let matches = Self::command().bin_name(if is_plugin { "kubectl vnet" } else { "vnet" }).get_matches();
        let mut own = Self::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
        match own.command {
            Command::New(_) | Command::Validate(_) | Command::Replay(_) | Command::Completion { .. } => {}
            Command::Sim(_) | Command::Node(_) | Command::Operator(_) => {}
            // The plugin is for clusters.
            _ if is_plugin => {}
            Command::Up(_) | Command::Dev(_) => own.target.read_environment(),
            _ => {
                own.target.read_environment();
                own.target.find_local();
            }
        }
        own
    }
}

#[derive(Debug, Subcommand)]
pub(crate) enum Command {
    /// Write a small working game into a new folder
    New(new::New),
    /// Run the game of this folder, and build and push it again on each save
    Dev(dev::Dev),
    /// Run a world on this machine, one process per node
    Up(up::Up),
    /// Check a manifest
    Validate(validate::Validate),
    /// List worlds, pools, nodes, groups, rooms, stuck transfers or events
    Get(get::Get),
    /// Watch them live, down to each cycle
    Console(console::Console),
    /// Name what is wrong with an installation
    Doctor(doctor::Doctor),
    #[command(flatten)]
    Control(control::Control),
    /// Log in, submit each line of standard input as an operation, and print updates
    Play(play::Play),
    /// Make a token with which one user can play, or the backend can act, until it expires
    Token(token::Token),
    #[command(flatten)]
    Bans(bans::Bans),
    /// Play many clients at once, and check what they are told
    Bots(bots::Bots),
    /// Store, fetch, compare or list a user's files
    #[command(subcommand)]
    Content(content::Content),
    /// Give a world your own logic
    #[command(subcommand)]
    Logic(logic::Logic),
    /// Print what logic has logged, and how it has failed
    Logs(logs::Logs),
    /// Print the whole state of an avatar or of a room, whether or not it is awake
    State(state::State),
    /// Write the log of an avatar or of a room to a file, as it is played
    Record(record::Record),
    /// Run a recording again, under its own module or another
    Replay(replay::Replay),
    /// Send a transfer as the studio's backend, and wait until it is stored
    Send(send::Send),
    /// Copy a world's avatars, rooms and content to a folder or to S3, while it plays
    Backup(backup::Backup),
    /// Put a backup into a world, overwriting nothing
    Restore(backup::Restore),
    /// Print a shell's completion script
    Completion { shell: clap_complete::Shell },
    /// Run the protocol in the simulator
    #[command(subcommand)]
    Sim(sim::Sim),
    /// Run one node. The operator and `vnet up` do this for you
    Node(node::Node),
    /// Run the Kubernetes operator and the Rendezvous. The chart does this for you
    Operator(operator::Operator),
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_two_commands_or_flags_clash() {
        Arguments::command().debug_assert();
    }
}
