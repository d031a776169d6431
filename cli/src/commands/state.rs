use anyhow::Result;

use crate::backend::Entity;
use crate::output::Format;
use crate::target::Target;

#[derive(Debug, clap::Args)]
pub(crate) struct State {
    #[command(flatten)]
    entity: Entity,
}

impl State {
    pub(super) async fn run(self, target: &Target, output: Format) -> Result<()> {
        let answer = self.entity.read_state(&target.connect().await?).await?;
        Ok(output.print(&answer, || format!("{:#}", answer["state"]))?)
    }
}
