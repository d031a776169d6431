//! One file for each command.

pub(crate) mod backup;
pub(crate) mod bans;
pub(crate) mod bots;
pub(crate) mod console;
pub(crate) mod content;
pub(crate) mod control;
pub(crate) mod dev;
pub(crate) mod doctor;
pub(crate) mod get;
pub(crate) mod logic;
pub(crate) mod logs;
pub(crate) mod new;
pub(crate) mod node;
pub(crate) mod operator;
pub(crate) mod play;
pub(crate) mod record;
pub(crate) mod replay;
pub(crate) mod send;
pub(crate) mod sim;
pub(crate) mod state;
pub(crate) mod token;
pub(crate) mod up;
pub(crate) mod validate;

use std::io::Write;

use anyhow::Result;
use clap::CommandFactory;
use tokio::runtime::Runtime;

use crate::arguments::{Arguments, Command};

pub(crate) fn run(Arguments { command, output, target }: Arguments) -> Result<()> {
    let runtime = if matches!(command, Command::Node(_)) { vnet_node::runtime()? } else { Runtime::new()? };
    let result = runtime.block_on(async {
        match command {
            Command::New(new) => new.run(output),
            Command::Dev(dev) => dev.run(&target, output).await,
            Command::Record(record) => record.run(&target, output).await,
            Command::Replay(replay) => replay.run(output),
            Command::Up(up) => up.run(&target, output).await,
            Command::Validate(validate) => validate.run(output),
            Command::Get(get) => get.run(&target, output).await,
            Command::Play(play) => play.run(&target, output).await,
            Command::Token(token) => token.run(&target, output).await,
            Command::Bans(bans) => bans.run(&target, output).await,
            Command::Bots(bots) => bots.run(&target, output).await,
            Command::Content(content) => content.run(&target, output).await,
            Command::Logic(logic) => logic.run(&target, output).await,
            Command::Logs(logs) => logs.run(&target, output).await,
            Command::State(state) => state.run(&target, output).await,
            Command::Send(send) => send.run(&target, output).await,
            Command::Backup(backup) => backup.run(&target, output).await,
            Command::Restore(restore) => restore.run(&target, output).await,
            Command::Console(console) => console.run(&target).await,
            Command::Doctor(doctor) => doctor.run(&target, output).await,
            Command::Control(control) => control.run(&target, output).await,
            Command::Completion { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut Arguments::command(), "vnet", &mut script);
                Ok(std::io::stdout().write_all(&script)?)
            }
            Command::Sim(sim) => sim.run(output),
            Command::Node(node) => node.run(&target).await,
            Command::Operator(operator) => operator.run(&target).await,
        }
    });
    // A read of standard input cannot be cancelled, and must not hold up the exit.
    runtime.shutdown_background();
    result
}
