use anyhow::Result;
use serde_json::{Value, json};
use vnet_tui::tables::Table;
use vnet_wire::proto::{GroupView, NodeView, ReplicaView, StorageReport};

use crate::output::Format;
use crate::target::Target;

#[derive(Debug, clap::Args)]
pub(crate) struct Get {
    #[arg(value_enum)]
    what: Kind,
}

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
enum Kind {
    #[value(alias = "node")]
    Nodes,
    #[value(alias = "group", alias = "replicagroups")]
    Groups,
}

impl Get {
    pub(super) async fn run(self, target: &Target, output: Format) -> Result<()> {
        let overview = target.connect_to_view().await?.overview().await?;
        let (json, table): (Vec<Value>, Table) = match self.what {
            Kind::Nodes => (overview.nodes.iter().map(node).collect(), Table::nodes(&overview)),
            Kind::Groups => (overview.groups.iter().map(group).collect(), Table::groups(&overview)),
        };
        Ok(output.print(&json, || table.to_text())?)
    }
}

fn node(node: &NodeView) -> Value {
    let identity = node.identity.clone().unwrap_or_default();
    let mut json = json!({
        "name": identity.name,
        "pool": identity.pool,
        "role": identity.role().name(),
        "ready": node.ready,
        "machine": identity.machine,
        "address": identity.address,
        "public": node.public,
        "leaving": node.leaving,
        "replicas": node.replicas,
    });
    if let Some(StorageReport { serving, whole, losses, pieces, bytes, trouble, .. }) = &node.storage {
        let trouble = Some(trouble).filter(|trouble| !trouble.is_empty());
        json["storage"] = json!({"serving": serving, "whole": whole, "survives": losses, "pieces": pieces, "bytes": bytes, "trouble": trouble});
    }
    // Once the process has gone, its ID may belong to a stranger.
    if let Some(pid) = identity.pid {
        json["pid"] = node.ready.then_some(pid).into();
    }
    json
}

fn group(group: &GroupView) -> Value {
    let replica = |replica: &ReplicaView| json!({"node": replica.node, "machine": replica.machine, "ready": replica.ready, "cycle": replica.confirmed});
    let (outlook, text) =
        (group.outlook.clone().unwrap_or_default(), |text: &str| (!text.is_empty()).then(|| text.to_owned()));
    json!({
        "name": group.name,
        "world": group.world,
        "owner": group.owner,
        "status": group.health().name(),
        "generation": group.generation,
        "leader": text(&group.leader),
        "cycle": group.cycle,
        "round": group.round,
        "savedCycle": group.saved,
        "replicas": group.replicas.iter().map(replica).collect::<Vec<_>>(),
        "neighbors": outlook.neighbors,
        "logic": text(&outlook.logic),
        "logicRefusal": text(&outlook.refusal),
    })
}
