use anyhow::Result;
use serde_json::{Value, json};

use crate::backend::Entity;
use crate::output::Format;
use crate::target::Target;

#[derive(Debug, clap::Args)]
pub(crate) struct Send {
    #[command(flatten)]
    entity: Entity,
    /// The idempotency key. The same key for the same recipient has no further effect
    #[arg(long, value_name = "KEY")]
    id: String,
    /// What the logic's `receive` gets
    #[arg(value_name = "JSON", value_parser = |text: &str| serde_json::from_str::<Value>(text))]
    transfer: Value,
}

impl Send {
    pub(super) async fn run(self, target: &Target, output: Format) -> Result<()> {
        self.entity.send(&target.connect().await?, &self.id, self.transfer).await?;
        Ok(output.print(&json!({"id": self.id, "stored": true}), || "the transfer is stored".into())?)
    }
}
