use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use vnet_crds::Manifest;

use crate::output::Format;

const LARGEST_MANIFEST: u64 = 4 * 1024 * 1024;

#[derive(Debug, clap::Args)]
pub(crate) struct Validate {
    /// The manifest, or - for standard input
    #[arg(short, long, visible_alias = "filename")]
    file: PathBuf,
}

impl Validate {
    pub(super) fn run(self, output: Format) -> Result<()> {
        let resources = read_manifest(&self.file)?.to_json();
        let line = |resource: &serde_json::Value| {
            let [kind, name] =
                [&resource["kind"], &resource["metadata"]["name"]].map(|text| text.as_str().unwrap_or_default());
            format!("{kind} {name} is valid")
        };
        Ok(output.print(&resources, || resources.iter().map(line).collect::<Vec<_>>().join("\n"))?)
    }
}

pub(super) fn read_manifest(path: &Path) -> Result<Manifest> {
    let from_stdin = path == Path::new("-");
    let name = if from_stdin { "standard input".into() } else { path.display().to_string() };
    let read = || {
        let source: Box<dyn Read> = if from_stdin { Box::new(io::stdin()) } else { Box::new(File::open(path)?) };
        let mut bytes = Vec::new();
        source.take(LARGEST_MANIFEST + 1).read_to_end(&mut bytes).map(|_| bytes)
    };
    let bytes = read().with_context(|| format!("cannot read {name}"))?;
    ensure!(bytes.len() as u64 <= LARGEST_MANIFEST, "{name}: a manifest has at most 4 MiB");
    Ok(Manifest::parse(&name, &bytes)?)
}
