//! Who is in a group, who votes, and how many votes confirm.

use std::net::SocketAddr;

use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use crate::{Generation, ReplicaId, limits};

/// A replica and where its messages go.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Peer {
    pub id: ReplicaId,
    pub address: SocketAddr,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Member {
    pub peer: Peer,
    /// The name of the node that hosts the replica. The protocol carries this field and `public`, and reads neither.
    pub node: String,
    /// Where senders reach the replica, as `HOST:PORT`, if not at the peer's address.
    pub public: Vec<String>,
}

/// Counts member changes. A new group is at 1, and a replica with no state yet is at 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct ConfigurationNumber(pub u32);

/// The members of a group as senders know them, youngest first.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Roster {
    pub generation: Generation,
    pub configuration: ConfigurationNumber,
    pub members: Vec<Member>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("a group needs 1 to {} members, each with its own ID", limits::MEMBERS)]
pub struct BadMembers;

pub(crate) fn check_members(members: &[Member]) -> Result<(), BadMembers> {
    let repeated = |(index, member): (usize, &Member)| members[..index].iter().any(|m| m.peer.id == member.peer.id);
    if members.is_empty() || members.len() > limits::MEMBERS || members.iter().enumerate().any(repeated) {
        return Err(BadMembers);
    }
    Ok(())
}

/// A member's index in its configuration. The lower the index, the younger the member.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct MemberIndex(u8);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct MemberSet(u16);

impl MemberSet {
    fn bit(index: MemberIndex) -> u16 {
        1u16.checked_shl(index.0.into()).unwrap_or(0)
    }

    pub(crate) fn contains(self, index: MemberIndex) -> bool {
        self.0 & Self::bit(index) != 0
    }

    pub(crate) fn bits(self) -> u16 {
        self.0
    }

    pub(crate) fn len(self) -> usize {
        self.0.count_ones() as usize
    }
}

impl FromIterator<MemberIndex> for MemberSet {
    fn from_iter<I: IntoIterator<Item = MemberIndex>>(indexes: I) -> Self {
        Self(indexes.into_iter().fold(0, |bits, index| bits | Self::bit(index)))
    }
}

/// A ballot, in the sense of Paxos. Each epoch has one leader, and later epochs fence earlier ones.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Epoch {
    pub configuration: ConfigurationNumber,
    /// Recoveries since the configuration began.
    pub round: u64,
    pub(crate) leader: MemberIndex,
}

impl Epoch {
    /// The leader's member index, which is its position in the roster of this configuration.
    pub fn leader(self) -> u8 {
        self.leader.0
    }
}

/// An epoch that has started, with the members whose votes count in it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct ActiveEpoch {
    pub(crate) epoch: Epoch,
    pub(crate) voters: MemberSet,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Configuration {
    /// Youngest first.
    pub(crate) members: SmallVec<[Member; 5]>,
    /// This epoch starts without a recovery, because no earlier epoch can have confirmed anything beyond the member
    /// change that began the configuration.
    pub(crate) first_epoch: ActiveEpoch,
}

impl Configuration {
    /// `preferred` lists the replicas fit to vote, best first. The first of them that is a member leads.
    pub(crate) fn new(number: ConfigurationNumber, members: Vec<Member>, preferred: &[ReplicaId]) -> Self {
        let mut configuration = Self { members: members.into_iter().collect(), first_epoch: ActiveEpoch::default() };
        let leader = preferred.iter().find_map(|id| configuration.index_of(*id)).unwrap_or_default();
        let epoch = Epoch { configuration: number, round: 0, leader };
        configuration.first_epoch = ActiveEpoch { epoch, voters: configuration.choose_voters(preferred) };
        configuration
    }

    pub(crate) fn number(&self) -> ConfigurationNumber {
        self.first_epoch.epoch.configuration
    }

    pub(crate) fn indexed_members(&self) -> impl Iterator<Item = (MemberIndex, ReplicaId)> {
        (0..=u8::MAX).map(MemberIndex).zip(self.members.iter().map(|member| member.peer.id))
    }

    pub(crate) fn index_of(&self, id: ReplicaId) -> Option<MemberIndex> {
        self.indexed_members().find(|(_, member)| *member == id).map(|(index, _)| index)
    }

    pub(crate) fn member(&self, index: MemberIndex) -> Option<&Member> {
        self.members.get(usize::from(index.0))
    }

    pub(crate) fn majority(&self) -> usize {
        self.members.len() / 2 + 1
    }

    /// The matching votes that confirm, out of `voters`.
    ///
    /// Any two such quorums and any majority of the members share a replica, so recovery from a majority finds at
    /// most one history that may have been confirmed. The fewer the voters, the smaller the quorum: down to a bare
    /// majority, all of which must then agree.
    pub(crate) fn quorum(&self, voters: usize) -> usize {
        (self.members.len() + voters).saturating_sub(self.majority()) / 2 + 1
    }

    /// How many of `voters` can fail or differ while the rest confirm.
    pub(crate) fn tolerance(&self, voters: usize) -> usize {
        voters.saturating_sub(self.quorum(voters))
    }

    /// Picks the fewest of `preferred` that tolerate as many failures as all of them would. More voters would only
    /// raise the quorum.
    pub(crate) fn choose_voters(&self, preferred: &[ReplicaId]) -> MemberSet {
        let mut indexes: Vec<MemberIndex> = Vec::new();
        for index in preferred.iter().filter_map(|id| self.index_of(*id)) {
            if !indexes.contains(&index) {
                indexes.push(index);
            }
        }
        while indexes.len() > self.majority() && self.tolerance(indexes.len() - 1) == self.tolerance(indexes.len()) {
            indexes.pop();
        }
        indexes.into_iter().collect()
    }
}

#[cfg(test)]
pub(crate) mod tests {
    use super::*;

    pub(crate) fn configuration(size: u64) -> Configuration {
        let peer = |n: u64| Peer { id: ReplicaId(n), address: ([127, 0, 0, 1], n as u16).into() };
        let members = (0..size).map(|n| Member { peer: peer(n), node: n.to_string(), public: Vec::new() }).collect();
        Configuration::new(ConfigurationNumber(1), members, &(0..size).map(ReplicaId).collect::<Vec<_>>())
    }

    #[test]
    fn two_quorums_and_a_majority_always_share_a_member() {
        for size in 1..=7u32 {
            let group = configuration(size.into());
            let subsets = |of: u32, count: usize| (0..1u32 << of).filter(move |s| s.count_ones() as usize == count);
            for voters in group.majority() as u32..=size {
                let quorum = group.quorum(voters as usize);
                assert!(quorum <= voters as usize, "{voters} voters of {size} can never confirm");
                for (a, b) in subsets(voters, quorum).flat_map(|a| subsets(voters, quorum).map(move |b| (a, b))) {
                    assert!(subsets(size, group.majority()).all(|m| a & b & m != 0), "{voters} voters of {size}");
                }
            }
        }
    }

    #[test]
    fn a_healthy_group_uses_the_smallest_quorum_with_the_most_tolerance() {
        let rule = |size| {
            let group = configuration(size);
            (group.quorum(group.first_epoch.voters.len()), group.first_epoch.voters.len())
        };
        assert_eq!([1, 3, 4, 5, 7, 9].map(rule), [(1, 1), (2, 2), (3, 4), (4, 5), (5, 6), (7, 9)]);
    }

    #[test]
    fn a_set_holds_a_repeated_member_once() {
        let set: MemberSet = [2, 0, 2].map(MemberIndex).into_iter().collect();
        assert_eq!(set.bits(), 0b101);
    }

    #[test]
    fn member_lists_that_are_empty_too_long_or_repeated_are_refused() {
        let members = configuration(10).members;
        assert_eq!(check_members(&members[..9]), Ok(()));
        assert_eq!(check_members(&members), Err(BadMembers));
        assert_eq!(check_members(&[]), Err(BadMembers));
        assert_eq!(check_members(&[members[0].clone(), members[0].clone()]), Err(BadMembers));
    }
}
