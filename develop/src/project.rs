//! Building a game with Cargo and npm, and noticing when its files are saved.

use std::collections::BTreeMap;
use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::time::{Duration, SystemTime};

use anyhow::{Context, Result, ensure};
use nix::sys::signal::{Signal, killpg};
use nix::unistd::Pid;
use serde_json::Value;
use tokio::io::{AsyncBufReadExt, BufReader};
use tokio::process::{Child, Command};

const TARGET: &str = "wasm32-unknown-unknown";
const PAGE: &str = "page";
/// The page's build writes the first, and the check of its types the second. Neither must set off the next build.
const GENERATED: [&str; 2] = ["page/main.js", "page/types.ts"];
const UNWATCHED: [&str; 3] = ["target", "node_modules", "sdk"];
const CANNOT_RUN_CARGO: &str = "cannot run cargo: install Rust";
const POLL: Duration = Duration::from_millis(100);

/// No change to the game can mend this.
#[derive(Debug, thiserror::Error)]
#[error("Rust cannot build WebAssembly here: run `rustup target add {TARGET}`")]
pub struct MissingTarget;

/// A folder with a `Cargo.toml`, and perhaps a `page/`, a `package.json` and a `world.yaml`.
pub struct Project {
    folder: PathBuf,
}

impl Project {
    /// The one that this folder is, or is inside.
    pub fn find(folder: &Path) -> Result<Self> {
        let found = folder.ancestors().find(|folder| folder.join("Cargo.toml").is_file());
        let found =
            found.context("there is no Cargo.toml here: go to your game's folder, or make one with `vnet new DIR`")?;
        Ok(Self { folder: found.into() })
    }

    pub fn folder(&self) -> &Path {
        &self.folder
    }

    pub fn manifest(&self) -> Option<PathBuf> {
        Some(self.folder.join("world.yaml")).filter(|file| file.exists())
    }

    /// Returns the module's file. The compiler's messages go to standard error.
    pub async fn build_logic(&self) -> Result<PathBuf> {
        let mut cargo = self.command("cargo", &["build", "--release", "--target", TARGET]);
        if io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none() {
            cargo.env("CARGO_TERM_COLOR", "always");
        }
        let mut child = cargo.stderr(Stdio::piped()).spawn().context(CANNOT_RUN_CARGO)?;
        let mut lines = BufReader::new(child.stderr.take().expect("it is piped")).split(b'\n');
        while let Some(line) = lines.next_segment().await? {
            let line = String::from_utf8_lossy(&line);
            ensure!(!line.contains(&format!("`{TARGET}` target may not be installed")), MissingTarget);
            let _ = writeln!(io::stderr(), "{line}");
        }
        ensure!(child.wait().await?.success(), "the logic does not compile");
        self.module().await
    }

    async fn module(&self) -> Result<PathBuf> {
        let mut cargo = self.command("cargo", &["metadata", "--no-deps", "--format-version", "1"]);
        let output = cargo.stdout(Stdio::piped()).output().await.context(CANNOT_RUN_CARGO)?;
        let metadata: Value = serde_json::from_slice(&output.stdout).context("`cargo metadata` has failed")?;
        let list = |list: &Value| list.as_array().cloned().unwrap_or_default();
        let own = self.folder.join("Cargo.toml");
        let mut packages = list(&metadata["packages"]);
        packages.retain(|package| package["manifest_path"].as_str().is_some_and(|path| Path::new(path) == own));
        let mut targets = packages.iter().flat_map(|package| list(&package["targets"]));
        let library = targets.find(|target| list(&target["crate_types"]).contains(&"cdylib".into()));
        let library = library.context(r#"Cargo.toml builds no module: add `crate-type = ["cdylib"]` under `[lib]`"#)?;
        let [folder, name] =
            [&metadata["target_directory"], &library["name"]].map(|text| text.as_str().unwrap_or_default());
        Ok(Path::new(folder).join(format!("{TARGET}/release/{}.wasm", name.replace('-', "_"))))
    }

    /// Returns the folder to serve, if the game has a page.
    pub async fn build_page(&self) -> Result<Option<PathBuf>> {
        if self.has_script("build") {
            if !self.folder.join("node_modules/.package-lock.json").exists() {
                self.npm(&["install", "--no-audit", "--no-fund", "--loglevel=error"]).await?;
            }
            self.npm(&["run", "--silent", "build"]).await?;
        }
        Ok(Some(self.folder.join(PAGE)).filter(|page| page.exists()))
    }

    /// Writes the page's types from the logic's, and checks the page against them. Play does not wait for this.
    pub async fn check_types(&self) -> Result<()> {
        if self.has_script("check") {
            // It yields to the world's nodes.
            let mut npm = self.command("nice", &["npm", "run", "--silent", "check"]);
            let mut group = ProcessGroup(npm.stdout(io::stderr()).process_group(0).spawn()?);
            ensure!(group.0.wait().await?.success(), "`npm run check` has failed");
        }
        Ok(())
    }

    fn has_script(&self, name: &str) -> bool {
        let package = std::fs::read(self.folder.join("package.json"));
        // npm itself says best what is wrong with the file.
        package
            .is_ok_and(|json| serde_json::from_slice(&json).map_or(true, |all: Value| all["scripts"][name].is_string()))
    }

    async fn npm(&self, arguments: &[&str]) -> Result<()> {
        let status = self.command("npm", arguments).stdout(io::stderr()).status().await;
        let status = status.context("cannot run npm, which builds the page: install Node.js")?;
        ensure!(status.success(), "`npm {}` has failed", arguments.join(" "));
        Ok(())
    }

    fn command(&self, program: &str, arguments: &[&str]) -> Command {
        let mut command = Command::new(program);
        command.args(arguments).current_dir(&self.folder).stdin(Stdio::null()).kill_on_drop(true);
        command
    }

    pub fn watch(&self) -> Watcher {
        Watcher { seen: scan(&self.folder), folder: self.folder.clone() }
    }
}

/// A check that is cancelled must take the compilers that it has started with it.
struct ProcessGroup(Child);

impl Drop for ProcessGroup {
    fn drop(&mut self) {
        // A process that has been waited for has no ID any more.
        if let Some(id) = self.0.id() {
            let _ = killpg(Pid::from_raw(id as i32), Signal::SIGKILL);
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Changes {
    pub logic: bool,
    pub page: bool,
    pub manifest: bool,
}

/// Each file's time and size, by its path in the project.
type Files = BTreeMap<PathBuf, (SystemTime, u64)>;

/// It polls, since that works on every file system, and whichever way an editor saves.
pub struct Watcher {
    folder: PathBuf,
    seen: Files,
}

impl Watcher {
    /// Waits until a file has been saved since the last call.
    pub async fn changes(&mut self) -> Changes {
        loop {
            tokio::time::sleep(POLL).await;
            let now = scan(&self.folder);
            let mut changes = Changes::default();
            for path in now.keys().chain(self.seen.keys()).filter(|path| now.get(*path) != self.seen.get(*path)) {
                changes.logic |=
                    path.starts_with("src") || path.extension().is_some_and(|end| end == "rs" || end == "toml");
                changes.page |= path.starts_with(PAGE) && !GENERATED.map(Path::new).contains(&&**path)
                    || path == Path::new("package.json");
                changes.manifest |= path == Path::new("world.yaml");
            }
            self.seen = now;
            if changes != Changes::default() {
                return changes;
            }
        }
    }
}

fn scan(root: &Path) -> Files {
    let (mut files, mut folders) = (Files::new(), vec![PathBuf::new()]);
    while let Some(folder) = folders.pop() {
        for entry in root.join(&folder).read_dir().into_iter().flatten().flatten() {
            let name = entry.file_name();
            let is_skipped = |name: &str| name.starts_with('.') || name.ends_with('~') || UNWATCHED.contains(&name);
            match entry.metadata() {
                _ if is_skipped(&name.to_string_lossy()) => {}
                Ok(found) if found.is_dir() => folders.push(folder.join(name)),
                Ok(found) => files.extend(found.modified().map(|time| (folder.join(name), (time, found.len())))),
                Err(_) => {}
            }
        }
    }
    files
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_save_is_noticed_and_what_the_builds_write_is_not() {
        let home = tempfile::TempDir::new().unwrap();
        crate::scaffold(home.path()).unwrap();
        let mut watcher = Project::find(&home.path().join("page")).unwrap().watch();
        for name in ["page/main.js", "page/types.ts", "Cargo.lock", "src/.lib.rs.swp", "sdk/Cargo.toml", "world.yaml"] {
            std::fs::write(home.path().join(name), "new").unwrap();
        }
        assert_eq!(watcher.changes().await, Changes { manifest: true, ..Changes::default() });
        std::fs::remove_file(home.path().join("src/tests.rs")).unwrap();
        std::fs::write(home.path().join("page/new.css"), "").unwrap();
        assert_eq!(watcher.changes().await, Changes { logic: true, page: true, manifest: false });
    }
}
