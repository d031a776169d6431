use std::net::IpAddr;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use vnet_node::{Ending, VolumeLimits};
use vnet_wire::proto::{NodeIdentity, Role};

use crate::process::{self, Stop};
use crate::target::Target;

#[derive(Debug, clap::Args)]
pub(crate) struct Node {
    /// Unique in its namespace. A storage node's ends in its number, as in cloud-0
    #[arg(long)]
    name: String,
    #[arg(long)]
    pool: String,
    #[arg(long, value_parser = ["cache", "storage"])]
    role: String,
    /// Nodes on one machine are taken to fail together [default: the node's name]
    #[arg(long)]
    machine: Option<String>,
    /// The address at which other nodes reach this one
    #[arg(long, default_value = "127.0.0.1")]
    ip: IpAddr,
    /// Listen on every address, of IPv4 and IPv6
    #[arg(long)]
    all_addresses: bool,
    /// The UDP port for play, or a storage node's TCP port [default: a free one]
    #[arg(long)]
    port: Option<u16>,
    /// The TCP port for /healthz and /metrics [default: a free one]
    #[arg(long)]
    health_port: Option<u16>,
    /// A folder with ca.crt, tls.crt and tls.key
    #[arg(long, value_name = "DIR")]
    credentials: PathBuf,
    /// A folder with a tls.crt and tls.key that browsers accept
    #[arg(long, value_name = "DIR")]
    public_certificate: Option<PathBuf>,
    /// A storage node's folder
    #[arg(long, value_name = "DIR", default_value = "/data")]
    volume: PathBuf,
    /// The most bytes of content in that folder [default: no limit]
    #[arg(long, value_name = "BYTES")]
    volume_bytes: Option<u64>,
    /// How much of its disk content leaves free, if that is more than 256 MiB
    #[arg(long, value_name = "PERCENT", default_value_t = 0, value_parser = clap::value_parser!(u8).range(..100))]
    disk_reserve: u8,
    /// The Rendezvous's address, for as long as its name cannot be looked up
    #[arg(long, value_name = "IP", env = "VNET_RENDEZVOUS_FALLBACK")]
    rendezvous_fallback: Option<IpAddr>,
    /// Report the process ID. End when standard input closes, or on having left a storage pool
    #[arg(long, hide = true)]
    supervised: bool,
    /// For `vnet dev`
    #[arg(long, hide = true)]
    compile_quickly: bool,
}

impl Node {
    pub(super) async fn run(self, target: &Target) -> Result<()> {
        let _log = process::log_in_background(if self.supervised { "warn" } else { "info" }, None);
        ensure!(!self.ip.is_unspecified(), "--ip must be an address that others can reach, not {}", self.ip);
        let role = if self.role == Role::Cache.name() { Role::Cache } else { Role::Storage };
        let namespace = target.namespace_or_default();
        let labels = [("namespace", namespace.as_str()), ("pool", &self.pool), ("node", &self.name)];
        if self.compile_quickly {
            vnet_world::compile_quickly();
        }
        let telemetry = process::telemetry("vnet-node", &self.name, &labels)?;
        let settings = vnet_node::Settings {
            identity: NodeIdentity {
                namespace,
                machine: self.machine.unwrap_or_else(|| self.name.clone()),
                name: self.name,
                pool: self.pool,
                role: role.into(),
                pid: self.supervised.then(std::process::id),
                ..NodeIdentity::default()
            },
            listen: (self.ip, self.port.unwrap_or(0)).into(),
            everywhere: self.all_addresses,
            health: (self.ip, self.health_port.unwrap_or(0)).into(),
            metrics: telemetry.routes(),
            rendezvous: target.rendezvous.clone().context("a node needs --rendezvous")?,
            credentials: self.credentials,
            public_certificate: self.public_certificate,
            volume: self.volume,
            volume_limits: VolumeLimits { most_bytes: self.volume_bytes, reserve_percent: self.disk_reserve },
            retire: self.supervised,
        };
        let url = settings.rendezvous.uri();
        if let Some(((ip, host), port)) = self.rendezvous_fallback.zip(url.host()).zip(url.port_u16()) {
            vnet_wire::assume_address(host, (ip, port).into());
        }
        let mut stdin = tokio::io::stdin();
        let mut sink = tokio::io::sink();
        let mut stop = Stop::listen()?;
        tokio::select! {
            ending = vnet_node::run(settings, Box::pin(stop.requested())) => match ending? {
                Ending::Stopped => Ok(()),
                Ending::Retired => {
                    drop(telemetry);
                    std::process::exit(vnet_local::RETIRED_EXIT_CODE)
                }
            },
            _ = tokio::io::copy(&mut stdin, &mut sink), if self.supervised => Ok(()),
        }
    }
}
