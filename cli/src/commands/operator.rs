use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use vnet_crds::Span;
use vnet_operator::{Monitoring, Settings};
use vnet_wire::PublicCertificate;

use crate::cluster::Cluster;
use crate::page;
use crate::process::{self, Stop};
use crate::target::Target;

#[derive(Debug, clap::Args)]
pub(crate) struct Operator {
    /// The name of its own pod
    #[arg(long, required_unless_present = "check")]
    pod: Option<String>,
    /// The image for node pods
    #[arg(long, required_unless_present = "check")]
    node_image: Option<String>,
    #[arg(long, default_value = "IfNotPresent", value_parser = ["Always", "IfNotPresent", "Never"])]
    node_image_pull_policy: String,
    /// Make a NetworkPolicy for each pool
    #[arg(long)]
    network_policies: bool,
    /// The namespace whose pods those policies let scrape the nodes
    #[arg(long, requires = "network_policies")]
    monitoring_namespace: Option<String>,
    /// How often each namespace's authority is replaced
    #[arg(long, default_value = "2160h")]
    rotate_every: Span,
    /// A folder with a tls.crt and tls.key that browsers accept
    #[arg(long, value_name = "DIR")]
    public_certificate: Option<PathBuf>,
    /// The TCP port for probes and /metrics
    #[arg(long, default_value_t = 8080)]
    health_port: u16,
    /// Only check that the Rendezvous answers
    #[arg(long)]
    check: bool,
}

impl Operator {
    pub(super) async fn run(self, target: &Target) -> Result<()> {
        let _log = process::log_in_background("info", None);
        ensure!(self.rotate_every.duration() >= Duration::from_hours(1), "--rotate-every must be at least 1h");
        let rendezvous = target
            .rendezvous
            .as_ref()
            .context("the operator needs --rendezvous: the URL at which pods reach it")?
            .uri();
        if self.check {
            let address = rendezvous.authority().map(ToString::to_string).unwrap_or_default();
            return vnet_operator::check(&address).await.context("the Rendezvous does not answer");
        }
        let pod = self.pod.unwrap_or_default();
        let telemetry = process::telemetry("vnet-operator", &pod, &[])?;
        let settings = Settings {
            namespace: target.namespace_or_default(),
            pod,
            metrics: telemetry.routes(),
            monitoring: Monitoring::new(self.monitoring_namespace, std::env::vars_os()),
            health_port: self.health_port,
            image: self.node_image.unwrap_or_default(),
            image_pull_policy: self.node_image_pull_policy,
            rendezvous: rendezvous.to_string(),
            network_policies: self.network_policies,
            rotate_every: self.rotate_every.duration(),
            public_certificate: self.public_certificate.as_deref().map(PublicCertificate::read).transpose()?,
            page: page::plaza().into(),
        };
        let client = Cluster::of(target).await?.client;
        let mut stop = Stop::listen()?;
        Ok(vnet_operator::run(client, settings, stop.requested()).await?)
    }
}
