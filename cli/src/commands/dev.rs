use std::path::PathBuf;

use anyhow::{Context, Result};
use vnet_client::Address;
use vnet_develop::{Changes, MissingTarget, Project, Watcher};
use vnet_rendezvous::Page;

use super::logic::{Module, Push};
use super::logs::Logs;
use super::up::{Running, Up};
use super::validate::read_manifest;
use crate::output::{Format, remark, report};
use crate::page;
use crate::process::Stop;
use crate::target::{DATA_DIR, Target};

#[derive(Debug, clap::Args)]
pub(crate) struct Dev {
    /// The port of the page, at which clients also log in
    #[arg(long, default_value_t = 7300)]
    port: u16,
    /// Open the page in a browser
    #[arg(long)]
    open: bool,
    /// Let the logic take over stored states of a later version than its own, which may drop parts of them for good
    #[arg(long)]
    allow_downgrade: bool,
}

impl Dev {
    pub(super) async fn run(self, target: &Target, output: Format) -> Result<()> {
        target.require_local("dev")?;
        vnet_world::compile_quickly();
        let project = Project::find(&std::env::current_dir()?)?;
        let mut target = target.clone();
        let folder = target.data_dir.get_or_insert_with(|| project.folder().join(DATA_DIR)).clone();
        // These would otherwise show only after a minute of building.
        drop(vnet_local::Folder::lock(&folder)?);
        project.manifest().map(|file| read_manifest(&file, Some(&Address::of(&[]).to_string()))).transpose()?;
        drop(vnet_local::listen(([127, 0, 0, 1], self.port).into()).await?);

        let (page, mut watcher) = (Page::from(page::inspector()), project.watch());
        let first = async { tokio::join!(first_module(&project, &mut watcher), update_page(&project, &page)).0 };
        let mut stop = Stop::listen()?;
        let (file, module, missed) = tokio::select! {
            built = first => built?,
            () = stop.requested() => return Ok(()),
        };
        let up = Up::for_development(project.manifest(), file, self.port, self.allow_downgrade);
        up.host(&target, page.clone(), true, async |running| {
            let _ =
                output.print(&serde_json::json!({"ready": true, "url": running.url}), || "The world is ready.".into());
            remark(&format!(
                "Play in a browser at {} and save a file to change the game. Ctrl-C stops the world.",
                running.url
            ));
            // A state that the logic cannot take over would otherwise stay with its old logic, and nothing would say so.
            if let Err(error) = self.rehearse(&module, &running).await {
                report(&error);
            }
            if self.open {
                page::open_in_browser(&running.url);
            }
            tokio::select! {
                result = Logs::default().follow(&running.connection, output) => result,
                result = self.follow_saves(&project, watcher, missed, &page, &running) => result,
            }
        })
        .await
    }

    async fn follow_saves(
        &self,
        project: &Project,
        mut watcher: Watcher,
        mut changes: Changes,
        page: &Page,
        running: &Running,
    ) -> Result<()> {
        let mut is_sound = true;
        loop {
            if changes.manifest {
                remark("world.yaml has changed: stop `vnet dev` and start it again to use it");
            }
            if changes.logic {
                let pushed = self.push(project, running).await;
                is_sound = pushed.is_ok();
                if let Err(error) = pushed {
                    report(&error);
                    remark("The last good logic is still running. Save a file to try again.");
                }
            }
            if changes.page {
                update_page(project, page).await;
            }
            let check = async {
                if is_sound && let Err(error) = project.check_types().await {
                    report(&error);
                }
                std::future::pending().await
            };
            changes = tokio::select! {
                changes = watcher.changes() => changes,
                never = check => never,
            };
        }
    }

    async fn push(&self, project: &Project, running: &Running) -> Result<()> {
        let module = Module::read(&project.build_logic().await?)?;
        self.rehearse(&module, running).await?.store(module, &running.connection, None).await?;
        remark("The new logic is running.");
        Ok(())
    }

    async fn rehearse(&self, module: &Module, running: &Running) -> Result<Push> {
        const ADVICE: &str = "if a saved state does not fit, write a `migrate`, or stop `vnet dev` and delete .vnet";
        let push =
            Push { world: Some(running.world.clone()), allow_downgrade: self.allow_downgrade, ..Push::default() };
        push.rehearse(module, &running.connection).await.with_context(|| format!("the logic is refused ({ADVICE})"))?;
        Ok(push)
    }
}

/// Builds until there is a module that can run. Also returns what else has been saved meanwhile.
async fn first_module(project: &Project, watcher: &mut Watcher) -> Result<(PathBuf, Module, Changes)> {
    let mut missed = Changes::default();
    loop {
        match project.build_logic().await.and_then(|file| Module::read(&file).map(|module| (file, module))) {
            Ok((file, module)) => return Ok((file, module, missed)),
            Err(error) if error.is::<MissingTarget>() || error.is::<std::io::Error>() => return Err(error),
            Err(error) => report(&error),
        }
        remark("The world starts once the logic builds. Save a file to try again.");
        missed.page |= watcher.changes().await.page;
    }
}

async fn update_page(project: &Project, page: &Page) {
    match project.build_page().await.and_then(|folder| folder.as_deref().map(page::read).transpose()) {
        Ok(Some(files)) => page.replace(files),
        Ok(None) => {}
        Err(error) => {
            report(&error);
            remark("The last good page is still served. Save a file in page/ to try again.");
        }
    }
}
