use anyhow::{Result, ensure};
use vnet_doctor::Observed;

use crate::cluster::Cluster;
use crate::output::Format;
use crate::target::Target;

#[derive(Debug, clap::Args)]
pub(crate) struct Doctor {}

impl Doctor {
    pub(super) async fn run(self, target: &Target, output: Format) -> Result<()> {
        let cluster = if target.is_cluster() {
            let found = Cluster::of(target).await;
            Some(found.map(|Cluster { client, namespace, .. }| vnet_doctor::Cluster { client, namespace }))
        } else {
            None
        };
        let observe = async {
            let connection = target.connect_to_view().await?;
            let overview = connection.overview().await?;
            Ok(Observed { overview, namespace: connection.namespace, place: connection.place })
        };
        let findings = vnet_doctor::examine(cluster, observe).await;
        output.print(&findings, || findings.to_string())?;
        ensure!(findings.problems() == 0, "problems found: {}", findings.problems());
        Ok(())
    }
}
