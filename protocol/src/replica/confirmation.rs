//! Counting votes. There is one rule: a point is confirmed when a quorum of one epoch's voters hold it.

use smallvec::SmallVec;

use super::Replica;
use crate::membership::{MemberIndex, MemberSet};
use crate::message::{Status, Votes};
use crate::{Application, Point, ReplicaId, limits};

type Points = SmallVec<[Point; limits::MEMBERS]>;

impl<A: Application> Replica<A> {
    fn quorum(&self) -> usize {
        self.configuration().quorum(self.active.voters.len())
    }

    pub(super) fn is_voter(&self, id: ReplicaId) -> bool {
        self.configuration().index_of(id).is_some_and(|index| self.active.voters.contains(index))
    }

    pub(super) fn voters(&self) -> impl Iterator<Item = (MemberIndex, ReplicaId)> {
        self.configuration().indexed_members().filter(|(index, _)| self.active.voters.contains(*index))
    }

    /// The voter's last status, if its votes are in this replica's active epoch.
    fn status_in_epoch(&self, voter: ReplicaId) -> Option<&Status> {
        self.peers.status(voter).filter(|status| status.epoch == self.active.epoch)
    }

    /// Confirms what the votes allow, and says whether the confirmed point moved.
    pub(super) fn count_votes(&mut self) -> bool {
        if self.log.tentative().len() == 0 {
            return false;
        }
        // Digests chain, so a voter that agrees on a cycle agrees on all before it.
        let agreement = |(_, voter): (MemberIndex, ReplicaId)| {
            if voter == self.id {
                return Some(self.log.tip().point);
            }
            self.status_in_epoch(voter)?.points().rfind(|point| self.log.contains(*point))
        };
        let mut agreed: Points = self.voters().filter_map(agreement).collect();
        agreed.sort_unstable_by_key(|point| std::cmp::Reverse(point.cycle));
        agreed.get(self.quorum() - 1).is_some_and(|point| self.learn_confirmed(*point))
    }

    /// The last few points of `status` that are votes in the active epoch, and that the voter's previous status lacked.
    pub(super) fn new_votes(&self, voter: ReplicaId, status: &Status) -> Vec<Point> {
        if status.epoch != self.active.epoch || !self.is_voter(voter) {
            return Vec::new();
        }
        let is_new = |point: &Point| {
            self.status_in_epoch(voter).is_none_or(|old| old.points().all(|held| held.cycle < point.cycle))
        };
        status.points().rev().take(3).filter(is_new).collect()
    }

    pub(super) fn votes_for(&self, point: Point) -> Votes {
        let holds = |(_, voter): &(MemberIndex, ReplicaId)| {
            if *voter == self.id {
                return self.log.contains(point);
            }
            self.status_in_epoch(*voter).is_some_and(|status| status.points().any(|held| held == point))
        };
        let voters: MemberSet = self.voters().filter(holds).map(|(index, _)| index).collect();
        Votes { voters: voters.bits(), quorum: self.quorum() as u8 }
    }

    /// Confirms `point` if it is one of the tentative points, and says whether it was.
    pub(super) fn learn_confirmed(&mut self, point: Point) -> bool {
        let is_tentative = point.cycle > self.log.confirmed().point.cycle && self.log.contains(point);
        if is_tentative {
            self.log.confirm_through(point.cycle);
            self.after_confirming();
        }
        is_tentative
    }

    pub(super) fn after_confirming(&mut self) {
        self.record_confirmed();
        let confirmed = self.log.confirmed();
        self.inbox.prune(confirmed.point.cycle, &confirmed.sessions);
        self.proposals.prune(confirmed.point.cycle);
        self.waiting_since = self.now;
        self.stalls = 0;
        self.follow_configuration();
    }

    /// Whether the next cycle can still reach a quorum in the active epoch, if each voter in contact that has yet to
    /// vote sides with the most common vote.
    pub(super) fn can_reach_quorum(&self) -> bool {
        let confirmed = self.log.confirmed().point;
        let vote = |voter: ReplicaId| {
            if voter == self.id {
                return self.log.point_at(confirmed.cycle.next());
            }
            self.status_in_epoch(voter)?.points().skip_while(|point| *point != confirmed).nth(1)
        };
        let votes: Points = self.voters().filter_map(|(_, voter)| vote(voter)).collect();
        let undecided = self.voters().filter(|(_, voter)| vote(*voter).is_none() && self.in_contact(*voter)).count();
        let largest = votes.iter().map(|a| votes.iter().filter(|b| a == *b).count()).max().unwrap_or(0);
        largest + undecided >= self.quorum()
    }
}
