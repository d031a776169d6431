//! A world under `vnet up`, in a folder of its own.

use std::ops::Deref;
use std::path::{Path, PathBuf};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use serde_json::Value;
use tempfile::TempDir;
pub(crate) use vnet_harness::MOVE;
use vnet_harness::{Finished, Running, Vnet, manifests, wait_until};

pub(crate) fn vnet() -> Vnet {
    Vnet { program: vec![env!("CARGO_BIN_EXE_vnet").into()], target: Vec::new() }
}

/// Its cache is in that folder too.
pub(crate) fn vnet_in(folder: &Path) -> Vnet {
    let cache = format!("XDG_CACHE_HOME={}", folder.join("cache").display());
    let program = ["env".into(), cache].into_iter().chain(vnet().program).collect();
    Vnet { program, target: vec!["--data-dir".into(), folder.join("data").display().to_string()] }
}

pub(crate) fn free_port() -> u16 {
    std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port()
}

/// Empty while nothing answers.
pub(crate) fn fetch(url: &str, query: &[(&str, &str)]) -> String {
    let client = reqwest::blocking::Client::builder().tls_backend_preconfigured(vnet_wire::public_client_config());
    let request = client.no_proxy().build().unwrap().get(reqwest::Url::parse_with_params(url, query).unwrap());
    request.send().and_then(|answer| answer.text()).unwrap_or_default()
}

pub(crate) struct World {
    pub(crate) up: Running,
    vnet: Vnet,
    folder: TempDir,
}

fn up(vnet: &Vnet, folder: &Path, manifest: &str, flags: &[&str]) -> Running {
    let file = folder.join("world.yaml");
    std::fs::write(&file, manifest).unwrap();
    let mut up = vnet.start(&[&["up", "--headless", "-f", file.to_str().unwrap()], flags].concat());
    up.wait_for("{\"ready\":true}\n");
    up
}

impl World {
    pub(crate) fn sample() -> Self {
        Self::of(manifests::SAMPLE)
    }

    pub(crate) fn of(manifest: &str) -> Self {
        Self::start(manifest, "127.0.0.1", |vnet| vnet)
    }

    /// With more flags for `vnet up`.
    pub(crate) fn with_flags(manifest: &str, flags: &[&str]) -> Self {
        let folder = TempDir::new().unwrap();
        let vnet = vnet_in(folder.path());
        Self { up: up(&vnet, folder.path(), manifest, flags), vnet, folder }
    }

    /// `place` can have it run in a network namespace.
    pub(crate) fn start(manifest: &str, ip: &str, place: impl Fn(Vnet) -> Vnet) -> Self {
        Self::start_in(TempDir::new().unwrap(), manifest, ip, place)
    }

    /// The sample, and another world on its pools.
    pub(crate) fn with_second(name: &str) -> Self {
        let spec = "{logic: {builtin: plaza}, cachePool: fog, storagePool: cloud}";
        let head = format!("apiVersion: virtualnet.dev/v1alpha1\nkind: World\nmetadata: {{name: {name}}}");
        Self::of(&format!("{}---\n{head}\nspec: {spec}\n", manifests::SAMPLE))
    }

    /// The sample's pools and world, with groups of three, and with that module pushed. It also returns a manifest with
    /// which to start it again.
    pub(crate) fn of_pushed(wasm: &[u8], cycle: &str) -> (Self, String) {
        let manifest = manifests::edited("extraReplicas: 2", "extraReplicas: 0").replace("50ms", cycle);
        let manifest = manifest.rsplit_once("---").unwrap().0;
        let world = Self::of(manifest);
        let module = world.push(wasm, &[]).succeeded().last_json()["module"].take();
        (world, manifest.replace("builtin: plaza", &format!("module: {module}")))
    }

    /// What `vnet up --logic` makes of a module, with no manifest.
    pub(crate) fn of_module(wasm: &[u8]) -> Self {
        Self::of_module_with(wasm, &[])
    }

    pub(crate) fn of_module_with(wasm: &[u8], flags: &[&str]) -> Self {
        let folder = TempDir::new().unwrap();
        let vnet = vnet_in(folder.path());
        let file = folder.path().join("first.wasm");
        std::fs::write(&file, wasm).unwrap();
        let mut up = vnet.start(&[&["up", "--headless", "--logic", file.to_str().unwrap()], flags].concat());
        up.wait_for("{\"ready\":true}\n");
        Self { up, vnet, folder }
    }

    /// The address that `vnet up` has printed.
    pub(crate) fn url(&mut self) -> String {
        let output = self.up.wait_for("Ctrl-C").output();
        let (_, rest) = output.split_once("browser at ").or_else(|| output.split_once("log in at ")).unwrap();
        rest.split(' ').next().unwrap().into()
    }

    /// A field of what `vnet up` leaves for its administrator.
    pub(crate) fn address(&self, field: &str) -> String {
        let address: Value = serde_json::from_slice(&std::fs::read(self.path("data/address.json")).unwrap()).unwrap();
        address[field].as_str().unwrap().into()
    }

    /// Adds a node to the pool `fog`, which runs `binary` and reaches the Rendezvous at that URL.
    pub(crate) fn start_cache_node(&self, binary: &Vnet, name: &str, rendezvous: &str) -> Running {
        let mut node = binary.command(&["node", "--name", name, "--pool", "fog", "--role", "cache"]);
        node.arg("--credentials").arg(self.path("data/credentials"));
        Running::start(node.args(["--rendezvous", rendezvous, "--namespace", &self.address("namespace")]))
    }

    pub(crate) fn push(&self, wasm: &[u8], flags: &[&str]) -> Finished {
        std::fs::write(self.path("next.wasm"), wasm).unwrap();
        self.vnet.start(&[&["logic", "push", self.path("next.wasm").to_str().unwrap()], flags].concat()).finish()
    }

    pub(crate) fn start_in(folder: TempDir, manifest: &str, ip: &str, place: impl Fn(Vnet) -> Vnet) -> Self {
        let vnet = place(vnet_in(folder.path()));
        Self { up: up(&vnet, folder.path(), manifest, &["--ip", ip]), vnet, folder }
    }

    /// Ends the world, and with SIGKILL all its processes at one time.
    pub(crate) fn stop(&mut self, signal: Signal) {
        let pids: Vec<Pid> =
            self.nodes().iter().filter_map(|node| Some(Pid::from_raw(node["pid"].as_i64()? as i32))).collect();
        if signal == Signal::SIGKILL {
            for pid in &pids {
                kill(*pid, signal).unwrap();
            }
        }
        self.up.signal(signal);
        let finished = self.up.finish();
        assert_eq!(finished.success, signal != Signal::SIGKILL, "{finished:#?}");
    }

    pub(crate) fn start_again(&mut self, manifest: &str) {
        self.up = up(&self.vnet, self.folder.path(), manifest, &[]);
    }

    /// A path in the world's own temporary folder.
    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub(crate) fn volume(&self, node: &str) -> PathBuf {
        self.path("data/volumes").join(node)
    }

    pub(crate) fn start_content(&self, verb: &str, user: &str, folder: &str) -> Running {
        self.vnet.start(&["content", verb, "--user", user, self.path(folder).to_str().unwrap()])
    }

    pub(crate) fn content(&self, verb: &str, user: &str, folder: &str) -> Finished {
        self.start_content(verb, user, folder).finish()
    }

    /// Plays a session of that many moves, and returns where it ends.
    pub(crate) fn walk(&self, user: &str, moves: usize) -> u64 {
        self.play(user).write(MOVE.repeat(moves)).finish().succeeded().last_json()["state"]["x"].as_u64().unwrap()
    }

    /// Waits until the pool has that many nodes, with nothing to repair and reports that meet `holds`.
    #[track_caller]
    pub(crate) fn wait_for_pool(&self, size: usize, holds: impl Fn(&[Value]) -> bool) -> Vec<Value> {
        let observe = || -> Vec<Value> {
            self.nodes()
                .into_iter()
                .filter(|node| node["role"] == "storage")
                .map(|node| node["storage"].clone())
                .collect()
        };
        let is_fully_replicated =
            |pool: &Vec<Value>| pool.len() == size && pool.iter().all(|node| node["whole"] == true) && holds(pool);
        wait_until("the storage pool is fully replicated", observe, is_fully_replicated)
    }

    /// Signals these nodes at one time, and returns their process IDs.
    pub(crate) fn signal_nodes(&self, names: &[impl AsRef<str>], signal: Signal) -> Vec<Pid> {
        let observe = || {
            let nodes = self.nodes();
            let pid = |name: &str| nodes.iter().find(|node| node["name"] == name)?["pid"].as_i64();
            names.iter().map(|name| pid(name.as_ref()).map(|pid| Pid::from_raw(pid as i32))).collect::<Option<Vec<_>>>()
        };
        let pids = wait_until("the nodes are running", observe, Option::is_some).unwrap();
        for pid in &pids {
            kill(*pid, signal).unwrap();
        }
        pids
    }

    pub(crate) fn kill_cache_nodes(&self) {
        let nodes = self.nodes();
        let cache_nodes = nodes.iter().filter(|node| node["role"] == "cache");
        self.kill_nodes(&Vec::from_iter(cache_nodes.map(|node| node["name"].as_str().unwrap())));
    }

    /// `flag` is `--user` or `--room`. It is null if the state cannot be read.
    pub(crate) fn state(&self, flag: &str, name: &str) -> Value {
        let printed = self.vnet.start(&["state", flag, name]).finish().stdout;
        serde_json::from_str::<Value>(&printed).map(|mut answer| answer["state"].take()).unwrap_or_default()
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
