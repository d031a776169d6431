//! Who leads, and when the leader starts a recovery. Any member could safely start one at any time, and these rules
//! keep recoveries rare.

use std::time::Duration;

use super::{Activity, Replica};
use crate::message::Leadership;
use crate::{Application, Member, Moment, ReplicaId, limits};

/// How long an epoch runs before it is replaced only to get more voters.
pub(super) const EPOCH_SETTLING_TIME: Duration = Duration::from_secs(2);

impl<A: Application> Replica<A> {
    /// The leader of the promised epoch, unless that lies in a configuration that this replica has yet to reach.
    pub(super) fn leader(&self) -> Option<&Member> {
        let configuration = self.configuration();
        configuration.member(self.promised.leader).filter(|_| self.promised.configuration == configuration.number())
    }

    pub(super) fn leadership(&self) -> Leadership {
        let is_leading = |id: ReplicaId| {
            self.in_contact(id) && self.peers.status(id).is_some_and(|status| status.leadership == Leadership::Leading)
        };
        match self.leader().map(|leader| leader.peer.id) {
            Some(leader) if leader == self.id && self.has_majority() => Leadership::Leading,
            Some(leader) if leader == self.id => Leadership::Leaderless,
            Some(leader) if is_leading(leader) => Leadership::Following,
            Some(_) if self.now.since(self.promised_at) >= self.timing().suspicion() => Leadership::Leaderless,
            _ => Leadership::Following,
        }
    }

    /// Takes over as leader, if another member leads and this replica is in contact with a majority. That costs one
    /// recovery.
    pub fn request_leadership(&mut self, now: Moment) {
        self.set_time(now);
        if self.leader().is_some()
            && self.leadership() == Leadership::Following
            && !self.is_recovering()
            && self.has_majority()
        {
            self.begin_recovery(Activity::RecoveryOnRequest);
        }
        self.advance();
    }

    pub(super) fn supervise(&mut self) {
        let leaderless_since = self.leaderless_since.take();
        match self.leadership() {
            Leadership::Leading if self.recovery.is_some() => self.continue_recovery(),
            Leadership::Leading => {
                if let Some(cause) = self.cause_to_recover() {
                    self.begin_recovery(cause);
                }
            }
            Leadership::Leaderless => {
                self.forget_wanted_members();
                if let Some(wait) = self.election_delay() {
                    let since = *self.leaderless_since.insert(leaderless_since.unwrap_or(self.now));
                    if self.now.since(since) >= wait {
                        self.begin_recovery(Activity::Elected);
                    }
                }
            }
            Leadership::Following => self.forget_wanted_members(),
        }
    }

    /// How long to let younger members run for leader first. Returns `None` unless a majority has no leader, so that a
    /// member with a bad link cannot depose a good leader.
    fn election_delay(&self) -> Option<Duration> {
        let own = self.own_index()?;
        let configuration = self.configuration();
        let reachable = || configuration.indexed_members().filter(|(_, id)| *id != self.id && self.in_contact(*id));
        let is_leaderless =
            |id| self.peers.status(id).is_some_and(|status| status.leadership == Leadership::Leaderless);
        let leaderless = 1 + reachable().filter(|(_, id)| is_leaderless(*id)).count();
        let younger = reachable().filter(|(index, _)| *index < own).count() as u32;
        (leaderless >= configuration.majority()).then(|| self.timing().suspicion() / 2 * younger)
    }

    fn cause_to_recover(&self) -> Option<Activity> {
        let timing = self.timing();
        let configuration = self.configuration();
        // The stall timeout doubles, so that an epoch can start even on a network that is slower than every timeout
        // here.
        let stall = (timing.delivery_timeout() + timing.suspicion()) * (1 << self.stalls.min(4));
        let could_tolerate_more = || {
            let fit = configuration.indexed_members().filter(|(_, id)| self.is_fit_to_vote(*id)).count();
            configuration.tolerance(fit) > configuration.tolerance(self.active.voters.len())
        };
        if !self.can_reach_quorum() {
            Some(Activity::RecoveryForQuorum)
        } else if self.log.tentative().len() > 0 && self.now.since(self.waiting_since) > stall {
            Some(Activity::RecoveryForStall)
        } else if !self.log.is_changing_members() && self.next_configuration().is_some() {
            Some(Activity::RecoveryForMembers)
        } else if self.now.since(self.promised_at) > EPOCH_SETTLING_TIME && could_tolerate_more() {
            Some(Activity::RecoveryForVoters)
        } else {
            None
        }
    }

    /// Whether the replica is in contact, has the state, and is at most one tentative window behind.
    pub(super) fn is_fit_to_vote(&self, id: ReplicaId) -> bool {
        let confirmed = self.log.confirmed().point.cycle;
        id == self.id
            || self.in_contact(id)
                && self.peers.status(id).is_some_and(|status| {
                    status.epoch.configuration == self.configuration().number()
                        && confirmed.since(status.confirmed.cycle) <= limits::TENTATIVE_CYCLES
                })
    }
}
