use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Result, bail, ensure};
use serde_json::json;
use vnet_crds::Span;
use vnet_develop::recording::Recorder;
use vnet_protocol::UserName;
use vnet_tui::listing::is_named;
use vnet_wire::proto::{GroupName, GroupView};

use crate::output::{Format, remark};
use crate::process::Stop;
use crate::target::{Connection, Target};

#[derive(Debug, clap::Args)]
pub(crate) struct Record {
    /// The file to write, which must not exist
    file: PathBuf,
    /// That user's avatar
    #[arg(long, required_unless_present = "room", conflicts_with = "room", value_parser = UserName::of_id)]
    user: Option<UserName>,
    /// That room, or the first of that kind
    #[arg(long, value_name = "KIND[/NAME]")]
    room: Option<String>,
    /// Needed only if there are several
    #[arg(long)]
    world: Option<String>,
    /// Stop after this long [default: when the room ends or the user logs out, or at Ctrl-C]
    #[arg(long)]
    duration: Option<Span>,
}

impl Record {
    pub(super) async fn run(self, target: &Target, output: Format) -> Result<()> {
        ensure!(!self.file.exists(), "{} exists: name a new file", self.file.display());
        let (connection, mut stop) = (target.connect().await?, Stop::listen()?);
        let group = tokio::select! {
            group = self.wait_for_group(&connection) => group?,
            () = stop.requested() => bail!("nothing was recorded"),
        };
        let mut recorder = Recorder::create(&self.file, connection.client(Some(&group.world)))?;
        let name = GroupName { namespace: connection.namespace.clone(), group: group.name };
        let result = tokio::select! {
            result = recorder.follow(connection.authorized(), name, remark) => result,
            () = tokio::time::sleep(self.duration.as_ref().map_or(Duration::MAX, |span| span.duration())) => Ok(()),
            () = stop.requested() => Ok(()),
        };
        let Some(gaps) = recorder.progress.starts.checked_sub(1) else {
            let _ = std::fs::remove_file(&self.file);
            result?;
            bail!("nothing was recorded");
        };
        result?;
        let (entity, cycles) = (group.owner + &group.room, recorder.progress.cycles);
        Ok(output.print(&json!({"entity": entity, "cycles": cycles, "gaps": gaps}), || {
            format!("recorded {cycles} cycles of {entity} in {}", self.file.display())
        })?)
    }

    async fn wait_for_group(&self, connection: &Connection) -> Result<GroupView> {
        let mut has_said = false;
        loop {
            let overview = connection.overview().await?;
            let worlds = Vec::from_iter(overview.worlds.iter().map(|world| &world.name));
            let world = match (&self.world, &worlds[..]) {
                (None, [only]) => overview.worlds.iter().find(|world| world.name == **only),
                (named, _) => overview.worlds.iter().find(|world| Some(&world.name) == named.as_ref()),
            };
            let Some(world) = world else { bail!("give --world, with one of {worlds:?}") };
            let kinds = Vec::from_iter(world.room_kinds.iter().map(|kind| kind.kind.as_str()));
            if let Some(kind) = self.room.as_ref().and_then(|room| room.split('/').next()) {
                ensure!(kinds.contains(&kind), "the world has no room of kind {kind:?}; its kinds are {kinds:?}");
            }
            let is_wanted = |group: &&GroupView| match (&self.user, &self.room) {
                (Some(user), _) => group.owner == user.as_str(),
                (_, room) => room.as_ref().is_some_and(|room| is_named(&group.room, room)),
            };
            if let Some(group) = overview.groups.iter().filter(|group| group.world == world.name).find(is_wanted) {
                return Ok(group.clone());
            } else if !std::mem::replace(&mut has_said, true) {
                remark("it is not awake: waiting for somebody to play in it");
            }
            tokio::time::sleep(Duration::from_millis(200)).await;
        }
    }
}
