use std::io::{self, IsTerminal};

use anyhow::{Result, ensure};

use crate::process::Stop;
use crate::target::Target;

pub(super) async fn run(target: &Target) -> Result<()> {
    ensure!(io::stdout().is_terminal(), "the console needs a terminal: in a script, use `vnet get groups`");
    let connection = target.connect().await?;
    Stop::listen()?.interrupt(vnet_tui::run(connection.channel, &connection.namespace, &connection.place)).await
}
