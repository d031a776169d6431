use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail, ensure};
use serde_json::json;
use tokio::time::{Instant, sleep};
use vnet_admin::modules;
use vnet_client::Address;
use vnet_hosting::{to_limits, to_stored};
use vnet_protocol::EntityId;
use vnet_world::{Instance, Stored, limits};

use crate::output::{Format, remark};
use crate::target::{Connection, Target};
use crate::{process, resources};

const TIMEOUT: Duration = Duration::from_secs(60);

#[derive(Debug, clap::Subcommand)]
pub(crate) enum Logic {
    /// Check a WebAssembly module against every stored avatar and room, store it, and have it take over while players stay
    Push {
        #[arg(value_name = "FILE")]
        module: PathBuf,
        #[command(flatten)]
        how: Push,
    },
}

#[derive(Debug, Default, clap::Args)]
#[group(skip)]
pub(crate) struct Push {
    /// Needed only if there are several
    #[arg(long)]
    pub(super) world: Option<String>,
    /// Check and store it, but leave it to you to name its hash in the World
    #[arg(long)]
    pub(super) store_only: bool,
    /// Do not try it on the stored states. One that it cannot take over stays with its old logic
    #[arg(long)]
    pub(super) skip_rehearsal: bool,
    /// Let it take over states of a later version than its own, which may drop parts of them for good
    #[arg(long)]
    pub(super) allow_downgrade: bool,
}

/// A module that has passed every check that needs no world.
pub(super) struct Module {
    pub(super) wasm: Vec<u8>,
    pub(super) address: Address,
    pub(super) logic: vnet_world::Logic,
}

impl Module {
    pub(super) fn read(path: &Path) -> Result<Self> {
        let mut wasm = Vec::new();
        (File::open(path).and_then(|file| file.take(limits::MODULE_BYTES as u64 + 1).read_to_end(&mut wasm)))
            .with_context(|| format!("cannot read {}", path.display()))?;
        let logic = vnet_world::Logic::compile(&wasm).with_context(|| format!("{} is refused", path.display()))?;
        Ok(Self { address: Address::of(&wasm), wasm, logic })
    }
}

impl Logic {
    pub(super) async fn run(self, target: &Target, output: Format) -> Result<()> {
        process::log("warn");
        let Self::Push { module: path, how } = self;
        let module = Module::read(&path)?;
        let (connection, address) = (target.connect().await?, module.address);
        if !how.skip_rehearsal {
            let rehearsed = how.rehearse(&module, &connection).await;
            remark(&rehearsed.with_context(|| format!("{} is refused", path.display()))?);
        }
        let world = how.store(module, &connection, target.is_cluster().then_some(target)).await?;
        Ok(output.print(&json!({"world": world, "module": address, "running": !how.store_only}), || {
            match how.store_only {
                true => format!("stored for world {world}: set its spec.logic.module to {address}"),
                false => format!("world {world} runs module {address}"),
            }
        })?)
    }
}

impl Push {
    /// Tries the module on every stored state, and says how many there are.
    pub(super) async fn rehearse(&self, Module { logic, .. }: &Module, connection: &Connection) -> Result<String> {
        let worlds = connection.overview().await?.worlds;
        let own = worlds.iter().find(|view| self.world.as_ref().is_none_or(|name| *name == view.name));
        let limits = own.and_then(|view| view.terms).map(to_limits).unwrap_or_default();
        (Instance::rehearse(logic, limits, None))
            .map_err(|why| anyhow!("it cannot make a new avatar within the world's limits: {why}"))?;
        let (mut avatars, mut rooms) = (0, 0);
        let rehearse = |entity: EntityId, saved| {
            let stored = to_stored(saved)?;
            if !self.allow_downgrade {
                forbid_downgrade(logic.version_for(&entity), &entity, &stored)?;
            }
            *(if entity.room().is_some() { &mut rooms } else { &mut avatars }) += 1;
            let rehearsed = Instance::rehearse(logic, limits, Some((&entity, &stored)));
            rehearsed.map(drop).map_err(|why| anyhow!("it cannot take over {entity}: {why}"))
        };
        modules::each_stored(&connection.client(self.world.as_deref()), rehearse).await?;
        let rooms = if rooms > 0 { format!(" and {rooms} rooms") } else { String::new() };
        Ok(format!("the module can take over all {avatars} stored avatars{rooms}"))
    }

    /// Stores the module and, unless that is all, waits until it runs. Returns the world's name.
    pub(super) async fn store(
        &self,
        module: Module,
        connection: &Connection,
        cluster: Option<&Target>,
    ) -> Result<String> {
        let client = connection.client(self.world.as_deref());
        let world = modules::store(&client, module.wasm.into()).await?;
        if !self.store_only {
            match cluster {
                Some(target) => resources::declare_module(target, &world, module.address, self.allow_downgrade).await?,
                None => modules::declare(&client, module.address, self.allow_downgrade).await?,
            }
            wait_for_groups(connection, &world, &module.address.to_string()).await?;
        }
        Ok(world)
    }
}

/// Fails if logic of that version would take the state back to an earlier version. Logic that lacks a room's kind has none.
pub(super) fn forbid_downgrade(version: Option<u32>, entity: &EntityId, stored: &Stored) -> Result<()> {
    let Some(version) = version else { return Ok(()) };
    ensure!(
        stored.version() <= version,
        "it has version {version}, and would drop what version {} has stored for {entity}: to go back, give \
         --allow-downgrade",
        stored.version()
    );
    Ok(())
}

async fn wait_for_groups(connection: &Connection, world: &str, module: &str) -> Result<()> {
    let deadline = Instant::now() + TIMEOUT;
    loop {
        let view = connection.overview().await?.worlds.into_iter().find(|view| view.name == world).unwrap_or_default();
        if view.wanted_logic == module && !view.refusal.is_empty() {
            bail!("the module is declared, but {}. What it cannot take over keeps its old logic", view.refusal);
        } else if view.logic == module && view.upgrading == 0 {
            return Ok(());
        }
        ensure!(
            Instant::now() < deadline,
            "the module is declared, but {} groups have yet to change to it",
            view.upgrading
        );
        sleep(Duration::from_millis(100)).await;
    }
}
