use std::io::{self, IsTerminal};

use anyhow::{Result, ensure};
use futures::FutureExt;

use crate::controls;
use crate::process::Stop;
use crate::target::{Connection, Target};

#[derive(Debug, clap::Args)]
pub(crate) struct Console {
    /// Offer nothing that changes the world
    #[arg(long)]
    readonly: bool,
}

impl Console {
    pub(super) async fn run(self, target: &Target) -> Result<()> {
        ensure!(io::stdout().is_terminal(), "the console needs a terminal: in a script, use `vnet get groups`");
        let connection = target.connect_to_view().await?;
        // The console would show a refused token as an outage, so the token is checked first.
        connection.check_token().await?;
        Stop::listen()?.interrupt(open(&connection, &connection.place, Some(target).filter(|_| !self.readonly))).await
    }
}

/// Each command finds its own rights at `target`, so looking needs no more than a viewer's.
pub(super) async fn open(connection: &Connection, place: &str, target: Option<&Target>) -> io::Result<()> {
    let controls = target.map(|target| {
        move |command| {
            async move { controls::execute(target, &command).await.map_err(|error| format!("{error:#}")) }.boxed_local()
        }
    });
    let controls = controls.as_ref().map(|controls| controls as vnet_tui::Controls);
    vnet_tui::run(connection.authorized(), &connection.namespace, place, controls).await
}
