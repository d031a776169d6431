//! A world under `vnet up`, in a folder of its own.

use std::ops::Deref;
use std::path::Path;

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use tempfile::TempDir;
use vnet_harness::{Running, Vnet, manifests, wait_until};

pub(crate) const MOVE: &str = "{\"op\":\"move\",\"dx\":1,\"dy\":0}\n";

pub(crate) fn vnet() -> Vnet {
    Vnet { program: vec![env!("CARGO_BIN_EXE_vnet").into()], target: Vec::new() }
}

pub(crate) fn vnet_in(folder: &Path) -> Vnet {
    Vnet { target: vec!["--data-dir".into(), folder.join("data").display().to_string()], ..vnet() }
}

pub(crate) struct World {
    pub(crate) up: Running,
    vnet: Vnet,
    _folder: TempDir,
}

impl World {
    pub(crate) fn sample() -> Self {
        Self::of(manifests::SAMPLE)
    }

    pub(crate) fn of(manifest: &str) -> Self {
        Self::start(manifest, "127.0.0.1", |vnet| vnet)
    }

    /// `place` can have it run in a network namespace.
    pub(crate) fn start(manifest: &str, ip: &str, place: impl Fn(Vnet) -> Vnet) -> Self {
        let folder = TempDir::new().unwrap();
        let (vnet, file) = (place(vnet_in(folder.path())), folder.path().join("world.yaml"));
        std::fs::write(&file, manifest).unwrap();
        let mut up = vnet.start(&["up", "--headless", "--ip", ip, "-f", file.to_str().unwrap()]);
        up.wait_for("{\"ready\":true}\n");
        Self { up, vnet, _folder: folder }
    }

    /// Signals these nodes at one time, and returns their process IDs.
    pub(crate) fn signal_nodes(&self, names: &[impl AsRef<str>], signal: Signal) -> Vec<Pid> {
        let observe = || {
            let nodes = self.nodes();
            let pid = |name: &str| nodes.iter().find(|node| node["name"] == name)?["pid"].as_i64();
            names.iter().map(|name| pid(name.as_ref()).map(|pid| Pid::from_raw(pid as i32))).collect::<Option<Vec<_>>>()
        };
        let pids = wait_until("the nodes are running", observe, Option::is_some).unwrap();
        pids.iter().for_each(|pid| kill(*pid, signal).unwrap());
        pids
    }

    pub(crate) fn kill_nodes(&self, names: &[impl AsRef<str>]) {
        self.signal_nodes(names, Signal::SIGKILL);
    }
}

impl Deref for World {
    type Target = Vnet;

    fn deref(&self) -> &Vnet {
        &self.vnet
    }
}
