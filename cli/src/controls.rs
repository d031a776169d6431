//! Carrying out what an administrator has confirmed, in the console or on the command line.

use anyhow::{Result, anyhow};
use tonic::Status;
use vnet_tui::Command;
use vnet_wire::proto::control_client::ControlClient;
use vnet_wire::proto::{DrainRequest, GroupName, MoveRequest, ScaleRequest, WorldName};

use crate::resources;
use crate::target::{Connection, Target};

/// Returns the outcome, in words for people.
pub(crate) async fn execute(target: &Target, command: &Command) -> Result<String> {
    if let (Command::Scale { pool, nodes }, true) = (command, target.is_cluster()) {
        resources::scale(target, pool, *nodes).await?;
        return Ok(scaled(pool, *nodes));
    }
    ask(&target.connect().await?, command.clone()).await.map_err(|status| anyhow!("{}", status.message()))
}

fn scaled(pool: &str, nodes: u32) -> String {
    format!("pool {pool} is on its way to {nodes} nodes")
}

async fn ask(connection: &Connection, command: Command) -> Result<String, Status> {
    let mut control = ControlClient::new(connection.authorized());
    let namespace = connection.namespace.clone();
    let named = |group: &str| GroupName { namespace: connection.namespace.clone(), group: group.into() };
    Ok(match command {
        Command::Scale { pool, nodes } => {
            control.scale(ScaleRequest { namespace, pool: pool.clone(), nodes }).await?;
            scaled(&pool, nodes)
        }
        Command::Drain { node } => {
            control.drain(DrainRequest { namespace, node: node.clone() }).await?;
            format!("node {node} is handing over, and will be replaced")
        }
        Command::MoveReplica { group, from, to } => {
            let request = MoveRequest { group: Some(named(&group)), from: from.clone(), to: to.unwrap_or_default() };
            format!(
                "the replica of {group} has moved from {from} to {}",
                control.move_replica(request).await?.get_ref().to
            )
        }
        Command::MoveLeader { group, to } => {
            let request = MoveRequest { group: Some(named(&group)), from: String::new(), to };
            format!("the replica on {} leads {group}", control.move_leader(request).await?.get_ref().to)
        }
        Command::CheckpointGroup { group } => {
            control.checkpoint_group(named(&group)).await?;
            format!("{group} is saved")
        }
        Command::CheckpointWorld { world } => {
            control.checkpoint(WorldName { namespace, world: world.unwrap_or_default() }).await?;
            "every group is saved".into()
        }
        Command::EndSessions { group } => {
            control.end_sessions(named(&group)).await?;
            format!("{group} is saved, and its sessions have ended")
        }
    })
}
