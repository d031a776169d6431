//! What an administrator can ask for, in the console or as a plain command.

/// A group is given by its name, or by its owner's or its room's.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Command {
    Scale {
        pool: String,
        nodes: u32,
    },
    Drain {
        node: String,
    },
    MoveReplica {
        group: String,
        from: String,
        to: Option<String>,
    },
    MoveLeader {
        group: String,
        to: String,
    },
    CheckpointGroup {
        group: String,
    },
    /// With no name, this means the namespace's only world.
    CheckpointWorld {
        world: Option<String>,
    },
    EndSessions {
        group: String,
    },
}

impl Command {
    /// The question that the user must confirm first.
    pub fn question(&self) -> String {
        match self {
            Self::Scale { pool, nodes } => format!("Scale pool {pool} to {nodes} nodes?"),
            Self::Drain { node } => format!("Have node {node} hand over what it holds, and be replaced?"),
            Self::MoveReplica { group, from, to } => {
                format!(
                    "Move the replica of {group} from {from} to {}?",
                    to.as_deref().unwrap_or("the best other node")
                )
            }
            Self::MoveLeader { group, to } => format!("Have the replica on {to} lead {group}?"),
            Self::CheckpointGroup { group } => format!("Save {group} now?"),
            Self::CheckpointWorld { world: Some(world) } => format!("Save every group of world {world} now?"),
            Self::CheckpointWorld { world: None } => "Save every group of the world now?".into(),
            Self::EndSessions { group } => format!("Save {group} and end its sessions? Its owner can log in again."),
        }
    }
}
