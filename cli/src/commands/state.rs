use anyhow::{Context, Result, anyhow};
use serde_json::{Value, json};
use vnet_admin::modules;
use vnet_hosting::to_stored;
use vnet_protocol::{EntityId, RoomName, UserName};
use vnet_world::{Instance, Library, Logic};

use crate::output::Format;
use crate::process;
use crate::target::Target;

#[derive(Debug, clap::Args)]
pub(crate) struct State {
    /// Whose avatar to show
    #[arg(long, required_unless_present = "room", conflicts_with = "room")]
    user: Option<String>,
    /// Which room to show
    #[arg(long, value_name = "KIND/NAME", value_parser = RoomName::new)]
    room: Option<RoomName>,
    /// Needed only if there are several
    #[arg(long)]
    world: Option<String>,
}

impl State {
    pub(super) async fn run(self, target: &Target, output: Format) -> Result<()> {
        process::log("warn", None);
        let entity = match self.room {
            Some(room) => EntityId::Room(room),
            None => EntityId::Avatar(UserName::new(&self.user.unwrap_or_default())?),
        };
        let client = target.connect().await?.client(self.world.as_deref());
        let mut found = None;
        let keep = |stored: EntityId, saved| {
            if stored == entity {
                found = Some(to_stored(saved));
            }
            anyhow::Ok(())
        };
        modules::each_stored(&client, keep).await?;
        let stored = found.with_context(|| format!("nothing is stored for {entity}"))?;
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
