//! Between the gRPC messages and the protocol's types.

use std::time::Duration;

use bytes::Bytes;
use prost::Message;
use vnet_protocol::{
    ConfigurationNumber, Cycle, EntityId, Generation, GroupSettings, Member, Peer, Progress, ReplicaId, Roster, Seq,
    Session, SessionProgress, Timing,
};

use crate::proto;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("a control message has a bad {0}")]
pub struct BadMessage(pub &'static str);

impl From<&Member> for proto::Member {
    fn from(member: &Member) -> Self {
        let Member { peer, node, public } = member.clone();
        Self { replica: peer.id.0, node, address: peer.address.to_string(), public }
    }
}

impl TryFrom<proto::Member> for Member {
    type Error = BadMessage;

    fn try_from(member: proto::Member) -> Result<Self, BadMessage> {
        let address = member.address.parse().map_err(|_| BadMessage("address"))?;
        Ok(Self { peer: Peer { id: ReplicaId(member.replica), address }, node: member.node, public: member.public })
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

impl proto::GroupSpec {
    pub fn key(&self) -> Result<[u8; 16], BadMessage> {
        self.key[..].try_into().map_err(|_| BadMessage("key"))
    }

    pub fn settings(&self) -> Result<GroupSettings, BadMessage> {
        let entity = EntityId::parse(&self.entity).map_err(|_| BadMessage("entity"))?;
        let cycle = Duration::from_micros(self.cycle_micros);
        let timing = if entity.room().is_some() { Timing::of_room(cycle) } else { Timing::new(cycle) };
        Ok(GroupSettings { entity, generation: Generation(self.generation), timing })
    }
}

impl From<Progress> for proto::Progress {
    fn from(progress: Progress) -> Self {
        let session = |SessionProgress { session, next, refused, unknown }| proto::SessionProgress {
            session: session.0,
            next: next.0,
            refused: refused.iter().map(|seq| seq.0).collect(),
            unknown: unknown.iter().map(|seq| seq.0).collect(),
        };
        Self { sessions: progress.sessions.into_iter().map(session).collect(), forgotten: progress.forgotten.0 }
    }
}

impl From<proto::Progress> for Progress {
    fn from(progress: proto::Progress) -> Self {
        let session = |proto::SessionProgress { session, next, refused, unknown }| SessionProgress {
            session: Session(session),
            next: Seq(next),
            refused: refused.into_iter().map(Seq).collect(),
            unknown: unknown.into_iter().map(Seq).collect(),
        };
        Self { sessions: progress.sessions.into_iter().map(session).collect(), forgotten: Cycle(progress.forgotten) }
    }
}

impl proto::Saved {
    pub fn to_bytes(&self) -> Bytes {
        self.encode_to_vec().into()
    }

    pub fn from_bytes(bytes: Bytes) -> Result<Self, BadMessage> {
        let saved = Self::decode(bytes).map_err(|_| BadMessage("checkpoint"))?;
        Ok(if saved.logic.is_empty() { Self { logic: "plaza".into(), ..saved } } else { saved })
    }

    /// Whether it holds only the ledger of a room that has ended or was never made, or of a user who has been erased.
    pub fn is_gone(&self) -> bool {
        self.state.is_empty() && !self.ledger.is_empty()
    }
}
