//! One process for each node of each pool, started again when it dies.

use std::convert::Infallible;
use std::fs::File;
use std::net::IpAddr;
use std::path::PathBuf;
use std::process::Stdio;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use kube::ResourceExt;
use tokio::process::Command;
use tokio::sync::watch;
use tokio::task::JoinSet;
use vnet_crds::Manifest;

/// Long enough to watch the groups do without it.
const RESTART_DELAY: Duration = Duration::from_secs(3);

pub(crate) struct Launch {
    pub(crate) ip: IpAddr,
    pub(crate) rendezvous: String,
    pub(crate) namespace: String,
    pub(crate) credentials: PathBuf,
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
            for name in (0..pool.spec.replicas).map(|index| format!("{}-{index}", pool.name_any())) {
                let mut command = Command::new(&program);
                command
                    .args([
                        "node",
                        "--supervised",
                        "--name",
                        &name,
                        "--pool",
                        &pool.name_any(),
                        "--role",
                        pool.spec.role.name(),
                    ])
                    .args([
                        "--rendezvous",
                        &launch.rendezvous,
                        &format!("--namespace={}", launch.namespace),
                        "--credentials",
                    ])
                    .arg(std::path::absolute(&launch.credentials)?)
                    .arg(format!("--ip={}", launch.ip))
                    .stdin(Stdio::piped())
                    .stdout(Stdio::null())
                    // Ctrl-C is for `vnet up`, which then stops its nodes itself.
                    .process_group(0)
                    .kill_on_drop(true);
                if let Some(logs) = &launch.logs {
                    command.stderr(File::create(logs.join(format!("{name}.log"))).context("cannot open a node's log")?);
                }
                nodes.supervisors.spawn(supervise(name, command, nodes.stop.subscribe()));
            }
        }
        Ok(nodes)
    }

    /// Waits for a node that cannot be started at all.
    pub(crate) async fn failure(&mut self) -> Result<Infallible> {
        match self.supervisors.join_next().await {
            Some(result) => result??,
            None => std::future::pending().await,
        }
        bail!("a node's supervisor has stopped")
    }

    /// Returns once every process has ended.
    pub(crate) async fn stop(mut self) {
        self.stop.send_replace(true);
        while self.supervisors.join_next().await.is_some() {}
    }
}

async fn supervise(name: String, mut command: Command, mut stop: watch::Receiver<bool>) -> Result<()> {
    loop {
        let mut child = command.spawn().with_context(|| format!("cannot start node {name}"))?;
        // The node ends when this pipe closes, so it cannot outlive a `vnet up` that was killed.
        let _lifeline = child.stdin.take();
        tokio::select! {
            status = child.wait() => tracing::warn!("node {name} has ended ({}), and will be started again", status?),
            _ = stop.changed() => return Ok(child.kill().await?),
        }
        if tokio::time::timeout(RESTART_DELAY, stop.changed()).await.is_ok() {
            return Ok(());
        }
    }
}
