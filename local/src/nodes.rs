//! One process for each node of each pool, started again when it dies.

use std::collections::{BTreeMap, BTreeSet};
use std::convert::Infallible;
use std::ffi::OsStr;
use std::fs::{self, File};
use std::net::IpAddr;
use std::path::PathBuf;
use std::process::Stdio;
use std::time::Duration;

use anyhow::{Context, Result};
use kube::ResourceExt;
use tokio::process::Command;
use tokio::sync::{broadcast, watch};
use tokio::task::JoinSet;
use vnet_crds::{Manifest, Role};
use vnet_wire::node_number;

/// The exit code of a node that has retired, and whose volume can go.
pub const RETIRED_EXIT_CODE: i32 = 3;

/// A dead node stays down for long enough that a user can watch its groups fail over.
const RESTART_DELAY: Duration = Duration::from_secs(3);

pub(crate) struct Launch {
    pub(crate) program: PathBuf,
    pub(crate) ip: IpAddr,
    pub(crate) rendezvous: String,
    pub(crate) namespace: String,
    pub(crate) credentials: PathBuf,
    /// Holds a folder for each storage node.
    pub(crate) volumes: PathBuf,
    /// Where each node's log goes, if not to standard error.
    pub(crate) logs: Option<PathBuf>,
    pub(crate) compiles_quickly: bool,
    /// Gives the name of each node that is to be killed.
    pub(crate) kill: broadcast::Sender<String>,
}

pub(crate) struct Nodes {
    launch: Launch,
    roles: BTreeMap<String, Role>,
    sizes: watch::Receiver<BTreeMap<String, usize>>,
    /// Each task runs one process, and returns its node's name once another may be started.
    supervisors: JoinSet<Result<String>>,
    running: BTreeSet<String>,
    stop: watch::Sender<bool>,
}

impl Nodes {
    pub(crate) fn new(manifest: &Manifest, sizes: watch::Receiver<BTreeMap<String, usize>>, launch: Launch) -> Self {
        let roles = manifest.pools.iter().map(|pool| (pool.name_any(), pool.spec.role)).collect();
        Self {
            launch,
            roles,
            sizes,
            supervisors: JoinSet::new(),
            running: BTreeSet::new(),
            stop: watch::Sender::new(false),
        }
    }

    /// Keeps the pools at their sizes, until a node cannot be started at all. A surplus node ends by itself.
    pub(crate) async fn run(&mut self) -> Result<Infallible> {
        loop {
            let sizes = self.sizes.borrow_and_update().clone();
            for (pool, size) in sizes {
                for name in self.wanted(&pool, size) {
                    if self.running.insert(name.clone()) {
                        let (command, volume) = self.command(&pool, &name)?;
                        let (stop, kill) = (self.stop.subscribe(), self.launch.kill.subscribe());
                        self.supervisors.spawn(supervise(name, command, volume, stop, kill));
                    }
                }
            }
            tokio::select! {
                Some(ended) = self.supervisors.join_next() => drop(self.running.remove(&ended??)),
                Ok(()) = self.sizes.changed() => {}
                else => std::future::pending().await,
            }
        }
    }

    /// A storage pool that has shrunk needs its old nodes until they have handed their volumes over.
    fn wanted(&self, pool: &str, size: usize) -> Vec<String> {
        let volumes = fs::read_dir(&self.launch.volumes).into_iter().flatten().flatten();
        let volumes = volumes.filter_map(|entry| entry.file_name().into_string().ok());
        let is_own = |name: &String| {
            self.roles[pool] == Role::Storage
                && node_number::<u16>(name).is_some_and(|number| *name == format!("{pool}-{number}"))
        };
        (0..size).map(|number| format!("{pool}-{number}")).chain(volumes.filter(is_own)).collect()
    }

    fn command(&self, pool: &str, name: &str) -> Result<(Command, PathBuf)> {
        let launch = &self.launch;
        let volume = std::path::absolute(self.launch.volumes.join(name))?;
        let mut command = Command::new(&launch.program);
        command
            .args(["node", "--supervised", "--name", name, "--pool", pool, "--role", self.roles[pool].name()])
            .args(["--rendezvous", &launch.rendezvous, &format!("--namespace={}", launch.namespace)])
            .args(launch.compiles_quickly.then_some("--compile-quickly"))
            .arg(format!("--ip={}", launch.ip))
            .args([OsStr::new("--credentials"), std::path::absolute(&launch.credentials)?.as_os_str()])
            .args([OsStr::new("--volume"), volume.as_os_str()])
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            // Ctrl-C is for `vnet up`, which then stops its nodes itself.
            .process_group(0)
            .kill_on_drop(true);
        if let Some(logs) = &launch.logs {
            let log = File::options().create(true).append(true).open(logs.join(format!("{name}.log")));
            command.stderr(log.context("cannot open a node's log")?);
        }
        Ok((command, volume))
    }

    /// Returns once every process has ended.
    pub(crate) async fn stop(mut self) {
        self.stop.send_replace(true);
        while self.supervisors.join_next().await.is_some() {}
    }
}

async fn supervise(
    name: String,
    mut command: Command,
    volume: PathBuf,
    mut stop: watch::Receiver<bool>,
    mut kill: broadcast::Receiver<String>,
) -> Result<String> {
    let mut child = command.spawn().with_context(|| format!("cannot start node {name}"))?;
    // The node ends when this pipe closes, so it cannot outlive a `vnet up` that was killed.
    let _stdin = child.stdin.take();
    let ended = async {
        loop {
            tokio::select! {
                status = child.wait() => return status,
                victim = kill.recv() => if victim.as_ref() == Ok(&name) {
                    child.start_kill()?;
                },
            }
        }
    };
    tokio::select! {
        status = ended => match status? {
            status if status.code() == Some(RETIRED_EXIT_CODE) => {
                tracing::info!("node {name} has handed over all that it held, and has left its pool");
                fs::remove_dir_all(&volume).with_context(|| format!("cannot remove {}", volume.display()))?;
            }
            status => {
                tracing::warn!("node {name} has ended ({status})");
                let _ = tokio::time::timeout(RESTART_DELAY, stop.changed()).await;
            }
        },
        _ = stop.changed() => child.kill().await?,
    }
    Ok(name)
}
