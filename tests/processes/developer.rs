//! A game developer's machine: an empty home folder, far from this checkout, with `vnet` installed.

use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;
use vnet_harness::Running;
use vnet_harness::modules::{node, repository};

pub(crate) struct Developer {
    home: TempDir,
    /// Where Cargo builds, if not in the game's folder.
    builds: Option<PathBuf>,
}

impl Developer {
    /// Its `cargo` can build WebAssembly, its `vnet dev` takes a free port, and its browser writes the address to a file.
    pub(crate) fn new(builds: Option<PathBuf>) -> Self {
        let own = Self { home: TempDir::new().unwrap(), builds };
        std::fs::create_dir(own.path("bin")).unwrap();
        let installed = own.path("bin/installed");
        // A file that this process had open for writing could stay busy in another test's child.
        Running::start(Command::new("cp").arg(env!("CARGO_BIN_EXE_vnet")).arg(&installed)).finish().succeeded();
        own.install("vnet", &format!(r#"[ "$1" != dev ] || set -- "$@" --port 0; exec {installed:?} "$@""#));
        let (path, wasm) = (std::env::var("PATH").unwrap(), repository().join("tests/tools/cargo-wasm"));
        let build = format!(r#"[ "$*" != 'build --release --target wasm32-unknown-unknown' ] || exec {wasm:?}"#);
        own.install("cargo", &format!(r#"PATH='{path}'; {build}; exec cargo "$@""#));
        own.install("xdg-open", &format!(r#"echo "$1" > {:?}"#, own.path("opened")));
        own
    }

    pub(crate) fn install(&self, name: &str, script: &str) {
        let file = self.path("bin").join(name);
        std::fs::write(&file, format!("#!/bin/sh\n{script}\n")).unwrap();
        std::fs::set_permissions(file, std::fs::Permissions::from_mode(0o755)).unwrap();
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.home.path().join(name)
    }

    /// It has no kubeconfig. `folder` is inside the home folder.
    pub(crate) fn shell(&self, folder: &str, script: &str) -> Command {
        let mut bash = Command::new("bash");
        bash.current_dir(self.path(folder)).args(["-e", "-o", "pipefail", "-c", script]);
        bash.env("PATH", format!("{}:{}", self.path("bin").display(), std::env::var("PATH").unwrap()));
        bash.env_remove("KUBECONFIG").env_remove("KUBERNETES_SERVICE_HOST").env_remove("CARGO_TARGET_DIR");
        bash.env("VNET_DATA_DIR", "").envs(self.builds.iter().map(|builds| ("CARGO_TARGET_DIR", builds)));
        // Rust's and npm's settings stay where they are.
        let real = std::env::home_dir().unwrap();
        for (name, usual) in [("CARGO_HOME", ".cargo"), ("RUSTUP_HOME", ".rustup"), ("NPM_CONFIG_USERCONFIG", ".npmrc")]
        {
            bash.env(name, std::env::var_os(name).map_or(real.join(usual), PathBuf::from));
        }
        bash.env("HOME", self.home.path());
        bash
    }

    pub(crate) fn start(&self, folder: &str, script: &str) -> Running {
        Running::start(&mut self.shell(folder, script))
    }
}

/// Replaces a text that the file has once.
#[track_caller]
pub(crate) fn edit(file: &Path, before: &str, after: &str) {
    let source = std::fs::read_to_string(file).unwrap();
    assert_eq!(source.matches(before).count(), 1, "{before}");
    std::fs::write(file, source.replace(before, after)).unwrap();
}

/// The address that `vnet dev` prints once players can log in.
pub(crate) fn url(dev: &mut Running) -> String {
    let output = dev.wait_for("Ctrl-C").output();
    output.split_once("browser at ").unwrap().1.split(' ').next().unwrap().into()
}

/// A script in Chromium that takes steps, one on each line of its input.
pub(crate) struct Browser {
    pub(crate) script: Running,
    pub(crate) steps: usize,
}

impl Browser {
    /// Two pages of the game that `vnet new` writes. `client/typescript/test/coins.js` has the steps.
    pub(crate) fn with_new_game(url: &str) -> Self {
        Self { script: node(&repository().join("client/typescript"), "test/coins.js", &[url]), steps: 0 }
    }

    #[track_caller]
    pub(crate) fn take(&mut self, step: &str) {
        self.steps += 1;
        self.script.write(format!("{step}\n")).wait_for(&format!("step {} is done", self.steps));
    }
}
