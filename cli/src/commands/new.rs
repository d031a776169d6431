use std::path::PathBuf;

use anyhow::Result;
use serde_json::json;

use crate::output::Format;

#[derive(Debug, clap::Args)]
pub(crate) struct New {
    /// A folder that is new or empty. The game takes its name
    #[arg(value_name = "DIR")]
    folder: PathBuf,
}

impl New {
    pub(super) fn run(self, output: Format) -> Result<()> {
        let (name, folder) = (vnet_develop::scaffold(&self.folder)?, self.folder.display().to_string());
        Ok(output.print(&json!({"name": name, "folder": folder}), || {
            format!(
                "The game {name} is in {folder}. In that folder:\n\n  \
                 vnet dev --open    runs it, and builds it again on each save\n  \
                 cargo test         runs its tests\n\n\
                 Its rules are in src/lib.rs, and its page is page/main.ts."
            )
        })?)
    }
}
