use std::net::IpAddr;

use anyhow::{Context, Result};
use vnet_operator::{NodeTemplate, RENDEZVOUS_PORT, Settings};

use crate::cluster;
use crate::process::{self, Stop};
use crate::target::Target;

#[derive(Debug, clap::Args)]
pub(crate) struct Operator {
    /// The image for node pods
    #[arg(long)]
    node_image: String,
    #[arg(long, default_value = "IfNotPresent", value_parser = ["Always", "IfNotPresent", "Never"])]
    node_image_pull_policy: String,
    /// The address to listen on
    #[arg(long, default_value = "0.0.0.0")]
    ip: IpAddr,
    /// The TCP port for /healthz
    #[arg(long, default_value_t = 8080)]
    health_port: u16,
}

impl Operator {
    pub(super) async fn run(self, target: &Target) -> Result<()> {
        process::log("info", None);
        let rendezvous =
            target.rendezvous.as_ref().context("the operator needs --rendezvous: the URL at which pods reach it")?;
        let nodes = NodeTemplate {
            image: self.node_image,
            image_pull_policy: self.node_image_pull_policy,
            rendezvous: rendezvous.uri().to_string(),
        };
        let settings =
            Settings { listen: (self.ip, RENDEZVOUS_PORT).into(), health: (self.ip, self.health_port).into(), nodes };
        let client = kube::Client::try_from(cluster::config(None).await?)?;
        Stop::listen()?.interrupt(vnet_operator::run(client, settings)).await
    }
}
