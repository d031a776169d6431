use std::io::{self, IsTerminal};

use anyhow::{Result, ensure};

use crate::process::Stop;
use crate::target::Target;

pub(super) async fn run(target: &Target) -> Result<()> {
    ensure!(io::stdout().is_terminal(), "the console needs a terminal: in a script, use `vnet get groups`");
    let connection = target.connect_to_view().await?;
    // A refusal is better said now than shown as an outage.
    connection.check_token().await?;
    Stop::listen()?.interrupt(vnet_tui::run(connection.authorized(), &connection.namespace, &connection.place)).await
}
