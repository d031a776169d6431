use std::io::{self, IsTerminal, Write};

use anyhow::{Result, ensure};
use serde_json::json;
use vnet_tui::{Command, printable};

use crate::controls;
use crate::output::Format;
use crate::target::Target;

#[derive(Debug, clap::Subcommand)]
pub(crate) enum Control {
    /// Set how many nodes a pool has
    Scale {
        pool: String,
        #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(..=i64::from(vnet_crds::MAX_NODES)))]
        replicas: u32,
        #[command(flatten)]
        consent: Consent,
    },
    /// Have a node hand over what it holds, and be replaced
    Drain {
        node: String,
        #[command(flatten)]
        consent: Consent,
    },
    /// Move one of a group's replicas, or its leader
    #[command(subcommand)]
    Move(Move),
    /// Save a group now, or all of a world's
    Checkpoint {
        /// A group's name, or its owner's or its room's [default: every group]
        group: Option<String>,
        /// Needed only if there are several
        #[arg(long, conflicts_with = "group")]
        world: Option<String>,
        #[command(flatten)]
        consent: Consent,
    },
    /// Save a group and end its sessions. Its owner can log in again
    EndSession {
        /// A group's name, or its owner's or its room's
        group: String,
        #[command(flatten)]
        consent: Consent,
    },
}

#[derive(Debug, clap::Subcommand)]
pub(crate) enum Move {
    /// Start a replica on another node, and have it take one's place
    Replica {
        /// A group's name, or its owner's or its room's
        group: String,
        #[arg(long, value_name = "NODE")]
        from: String,
        /// [default: where placement would put it]
        #[arg(long, value_name = "NODE")]
        to: Option<String>,
        #[command(flatten)]
        consent: Consent,
    },
    /// Have another of its replicas lead
    Leader {
        /// A group's name, or its owner's or its room's
        group: String,
        #[arg(long, value_name = "NODE")]
        to: String,
        #[command(flatten)]
        consent: Consent,
    },
}

#[derive(Debug, clap::Args)]
pub(crate) struct Consent {
    /// Do not ask first
    #[arg(short, long)]
    yes: bool,
}

impl Control {
    pub(super) async fn run(self, target: &Target, output: Format) -> Result<()> {
        let (command, consent) = match self {
            Self::Scale { pool, replicas, consent } => (Command::Scale { pool, nodes: replicas }, consent),
            Self::Drain { node, consent } => (Command::Drain { node }, consent),
            Self::Move(Move::Replica { group, from, to, consent }) => {
                (Command::MoveReplica { group, from, to }, consent)
            }
            Self::Move(Move::Leader { group, to, consent }) => (Command::MoveLeader { group, to }, consent),
            Self::Checkpoint { group: Some(group), consent, .. } => (Command::CheckpointGroup { group }, consent),
            Self::Checkpoint { group: None, world, consent } => (Command::CheckpointWorld { world }, consent),
            Self::EndSession { group, consent } => (Command::EndSessions { group }, consent),
        };
        if !consent.yes {
            ensure!(io::stdin().is_terminal(), "there is no terminal to confirm this on: add --yes");
            write!(io::stderr(), "{} [y/N] ", printable(&command.question()))?;
            let mut answer = String::new();
            io::stdin().read_line(&mut answer)?;
            ensure!(["y", "yes"].contains(&answer.trim().to_lowercase().as_str()), "nothing was done");
        }
        let outcome = controls::execute(target, &command).await?;
        Ok(output.print(&json!({"done": outcome}), || outcome.clone())?)
    }
}
