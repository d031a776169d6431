use anyhow::{Context, Result, anyhow};
use serde_json::{Value, json};
use vnet_admin::modules;
use vnet_hosting::to_stored;
use vnet_protocol::EntityId;
use vnet_world::{Instance, Library, Logic};

use crate::output::Format;
use crate::process;
use crate::target::Target;

#[derive(Debug, clap::Args)]
pub(crate) struct State {
    /// Whose avatar to show
    #[arg(long)]
    user: String,
    /// Needed only if there are several
    #[arg(long)]
    world: Option<String>,
}

impl State {
    pub(super) async fn run(self, target: &Target, output: Format) -> Result<()> {
        process::log("warn", None);
        let entity = EntityId::parse(&self.user)?;
        let client = target.connect().await?.client(self.world.as_deref());
        let mut found = None;
        let keep = |user: String, saved| {
            if user == self.user {
                found = Some(to_stored(saved));
            }
            anyhow::Ok(())
        };
        modules::each_avatar(&client, keep).await?;
        let stored = found.with_context(|| format!("nothing is stored for user {:?}", self.user))?;
        // Only the logic that has written a state knows its format.
        let logic = match Library::default().find(&stored.logic) {
            Some(builtin) => builtin,
            None => {
                let module = stored.logic.parse().map_err(|_| anyhow!("this vnet has no logic {:?}", stored.logic))?;
                Logic::compile(&modules::fetch(&client, module).await?)?
            }
        };
        let shown =
            Instance::inspect(&logic, &entity, &stored).map_err(|why| anyhow!("the logic cannot show it: {why}"))?;
        // A module of another language may have a state that is not JSON, and no hook to show it.
        let state: Value = serde_json::from_slice(&shown).unwrap_or_else(|_| shown.escape_ascii().to_string().into());
        Ok(output.print(&json!({"state": state}), || format!("{state:#}"))?)
    }
}
