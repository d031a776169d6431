//! One process for each node of each pool, started again when it dies.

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
use tokio::sync::watch;
use tokio::task::JoinSet;
use vnet_crds::{Manifest, Role};
use vnet_node::number_of;

use crate::commands::node::RETIRED;

/// Long enough to watch the groups do without it.
const RESTART_DELAY: Duration = Duration::from_secs(3);

pub(crate) struct Launch {
    pub(crate) ip: IpAddr,
    pub(crate) rendezvous: String,
    pub(crate) namespace: String,
    pub(crate) credentials: PathBuf,
    /// Holds a folder for each storage node.
    pub(crate) volumes: PathBuf,
    /// Where each node's log goes, if not to standard error.
    pub(crate) logs: Option<PathBuf>,
}

pub(crate) struct Nodes {
    supervisors: JoinSet<Result<()>>,
    stop: watch::Sender<bool>,
}

impl Nodes {
    pub(crate) fn start(manifest: &Manifest, launch: &Launch) -> Result<Self> {
        let program = std::env::current_exe().context("cannot find the vnet binary")?;
        let mut nodes = Self { supervisors: JoinSet::new(), stop: watch::Sender::new(false) };
        for pool in &manifest.pools {
            let (pool_name, role) = (pool.name_any(), pool.spec.role);
            let mut names: Vec<String> =
                (0..pool.spec.replicas).map(|number| format!("{pool_name}-{number}")).collect();
            // A pool that has shrunk needs its old nodes until they have handed their volumes over.
            let volumes =
                fs::read_dir(&launch.volumes).into_iter().flatten().flatten().filter(|_| role == Role::Storage);
            let is_surplus = |name: &String| {
                number_of(name).is_some_and(|number| {
                    *name == format!("{pool_name}-{number}") && i32::from(number) >= pool.spec.replicas
                })
            };
            names.extend(volumes.filter_map(|entry| entry.file_name().into_string().ok()).filter(is_surplus));
            for name in names {
                let volume = std::path::absolute(launch.volumes.join(&name))?;
                let mut command = Command::new(&program);
                command
                    .args(["node", "--supervised", "--name", &name, "--pool", &pool_name, "--role", role.name()])
                    .args(["--rendezvous", &launch.rendezvous, &format!("--namespace={}", launch.namespace)])
                    .arg(format!("--ip={}", launch.ip))
                    .args([OsStr::new("--credentials"), std::path::absolute(&launch.credentials)?.as_os_str()])
                    .args([OsStr::new("--volume"), volume.as_os_str()])
                    .args(is_surplus(&name).then_some("--retire"))
                    .stdin(Stdio::piped())
                    .stdout(Stdio::null())
                    // Ctrl-C is for `vnet up`, which then stops its nodes itself.
                    .process_group(0)
                    .kill_on_drop(true);
                if let Some(logs) = &launch.logs {
                    command.stderr(File::create(logs.join(format!("{name}.log"))).context("cannot open a node's log")?);
                }
                nodes.supervisors.spawn(supervise(name, command, volume, nodes.stop.subscribe()));
            }
        }
        Ok(nodes)
    }

    /// Waits for a node that cannot be started at all.
    pub(crate) async fn failure(&mut self) -> Result<Infallible> {
        while let Some(result) = self.supervisors.join_next().await {
            result??;
        }
        std::future::pending().await
    }

    /// Returns once every process has ended.
    pub(crate) async fn stop(mut self) {
        self.stop.send_replace(true);
        while self.supervisors.join_next().await.is_some() {}
    }
}

async fn supervise(name: String, mut command: Command, volume: PathBuf, mut stop: watch::Receiver<bool>) -> Result<()> {
    loop {
        let mut child = command.spawn().with_context(|| format!("cannot start node {name}"))?;
        // The node ends when this pipe closes, so it cannot outlive a `vnet up` that was killed.
        let _lifeline = child.stdin.take();
        tokio::select! {
            status = child.wait() => match status? {
                status if status.code() == Some(RETIRED) => {
                    tracing::info!("node {name} has handed over all that it held, and has left its pool");
                    return fs::remove_dir_all(&volume).with_context(|| format!("cannot remove {}", volume.display()));
                }
                status => tracing::warn!("node {name} has ended ({status}), and will be started again"),
            },
            _ = stop.changed() => return Ok(child.kill().await?),
        }
        if tokio::time::timeout(RESTART_DELAY, stop.changed()).await.is_ok() {
            return Ok(());
        }
    }
}
