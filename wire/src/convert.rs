//! Between the gRPC messages and the protocol's types.

use std::time::Duration;

use vnet_protocol::{
    ConfigurationNumber, Generation, GroupSettings, Member, Peer, ReplicaId, Roster, Timing, UserName,
};

use crate::proto;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("a control message has a bad {0}")]
pub struct BadMessage(pub &'static str);

impl From<&Member> for proto::Member {
    fn from(member: &Member) -> Self {
        Self { replica: member.peer.id.0, node: member.node.clone(), address: member.peer.address.to_string() }
    }
}

impl TryFrom<proto::Member> for Member {
    type Error = BadMessage;

    fn try_from(member: proto::Member) -> Result<Self, BadMessage> {
        let address = member.address.parse().map_err(|_| BadMessage("address"))?;
        Ok(Self { peer: Peer { id: ReplicaId(member.replica), address }, node: member.node })
    }
}

impl From<&Roster> for proto::Membership {
    fn from(roster: &Roster) -> Self {
        Self { configuration: roster.configuration.0, members: roster.members.iter().map(Into::into).collect() }
    }
}

impl proto::Membership {
    pub fn into_roster(self, generation: Generation) -> Result<Roster, BadMessage> {
        let members = self.members.into_iter().map(TryInto::try_into).collect::<Result<_, _>>()?;
        Ok(Roster { generation, configuration: ConfigurationNumber(self.configuration), members })
    }
}

impl proto::Founding {
    pub fn settings(&self) -> Result<GroupSettings, BadMessage> {
        Ok(GroupSettings {
            owner: UserName::new(&self.owner).map_err(|_| BadMessage("owner"))?,
            generation: Generation(self.generation),
            timing: Timing::new(Duration::from_micros(self.cycle_micros)),
        })
    }
}

impl proto::Role {
    /// As a manifest spells it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Unspecified => "unknown",
            Self::Cache => "cache",
            Self::Storage => "storage",
        }
    }
}

impl proto::Health {
    pub fn name(self) -> &'static str {
        match self {
            Self::Pending => "Pending",
            Self::Ready => "Ready",
            Self::Degraded => "Degraded",
            Self::Leaderless => "Leaderless",
        }
    }
}
