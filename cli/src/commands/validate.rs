use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use vnet_crds::Manifest;

use crate::output::Format;

const MAX_MANIFEST_BYTES: u64 = 4 * 1024 * 1024;

#[derive(Debug, clap::Args)]
pub(crate) struct Validate {
    /// The manifest: a file, a folder, or - for standard input
    #[arg(short, long, visible_alias = "filename")]
    file: PathBuf,
}

impl Validate {
    pub(super) fn run(self, output: Format) -> Result<()> {
        let resources = read_manifest(&self.file, None)?.to_json();
        let line = |resource: &serde_json::Value| {
            let [kind, name] =
                [&resource["kind"], &resource["metadata"]["name"]].map(|text| text.as_str().unwrap_or_default());
            format!("{kind} {name} is valid")
        };
        Ok(output.print(&resources, || resources.iter().map(line).collect::<Vec<_>>().join("\n"))?)
    }
}

/// A folder is read as `kubectl apply -f` reads it: its YAML and JSON files by name, and no folder inside it.
pub(super) fn read_manifest(path: &Path, module: Option<&str>) -> Result<Manifest> {
    let from_stdin = path == Path::new("-");
    let name = |path: &Path| if from_stdin { "standard input".into() } else { path.display().to_string() };
    let paths = if !from_stdin && path.is_dir() { manifests_in(path)? } else { vec![path.into()] };
    let mut files = Vec::new();
    let mut room = MAX_MANIFEST_BYTES;
    for file in paths {
        let read = || {
            let source: Box<dyn Read> = if from_stdin { Box::new(io::stdin()) } else { Box::new(File::open(&file)?) };
            let mut bytes = Vec::new();
            source.take(room + 1).read_to_end(&mut bytes).map(|_| bytes)
        };
        let bytes = read().with_context(|| format!("cannot read {}", name(&file)))?;
        let too_large = || format!("{}: a manifest has at most {} MiB in all", name(&file), MAX_MANIFEST_BYTES >> 20);
        room = room.checked_sub(bytes.len() as u64).with_context(too_large)?;
        files.push((name(&file), bytes));
    }
    Ok(Manifest::parse_files(&name(path), files.iter().map(|(name, bytes)| (name.as_str(), bytes.as_slice())), module)?)
}

fn manifests_in(folder: &Path) -> Result<Vec<PathBuf>> {
    let listed = folder.read_dir().and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut paths: Vec<PathBuf> = listed.with_context(|| format!("cannot read {}", folder.display()))?;
    let is_manifest = |path: &Path| [".yaml", ".yml", ".json"].iter().any(|end| path.to_string_lossy().ends_with(end));
    paths.retain(|path| is_manifest(path) && !path.is_dir());
    paths.sort_unstable();
    ensure!(!paths.is_empty(), "{}: holds no file whose name ends in .yaml, .yml or .json", folder.display());
    Ok(paths)
}
