//! Proposals: what a replica, rather than a sender, puts into the log. Input from other groups comes in this way.
//!
//! A proposal names a cycle far enough ahead for every peer to hold it by then, so ordering it takes no consensus. A
//! proposal may be lost or delivered twice. Its author watches the state and tries again, so applying a proposal twice
//! must be harmless.

use std::collections::BTreeSet;
use std::time::Duration;

use bytes::Bytes;

use super::{Activity, Replica};
use crate::message::PeerMessage;
use crate::{Application, Cycle, Moment, ReplicaId, limits};

const FURTHEST_AHEAD: u64 = 2 * limits::EARLY_CYCLES;
/// Another member takes over from a gateway that is silent for this long, and for three cycles. Two gateways at once
/// only repeat each other.
const GATEWAY_TIMEOUT: Duration = Duration::from_millis(250);

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Proposals(BTreeSet<(Cycle, Bytes)>);

impl Proposals {
    pub(super) fn of(&self, cycle: Cycle) -> impl Iterator<Item = &Bytes> {
        let proposals = (!self.0.is_empty()).then(|| self.0.range((cycle, Bytes::new())..(cycle.next(), Bytes::new())));
        proposals.into_iter().flatten().map(|(_, proposal)| proposal)
    }

    pub(super) fn prune(&mut self, confirmed: Cycle) {
        if !self.0.is_empty() {
            self.0 = self.0.split_off(&(confirmed.next(), Bytes::new()));
        }
    }

    pub(super) fn len(&self) -> usize {
        self.0.len()
    }
}

impl<A: Application> Replica<A> {
    /// The member that should talk to other groups, as this replica sees it. That is the oldest member that is heard
    /// and keeps up, and if possible a voter, since senders deal with the voters anyway.
    pub fn gateway(&self) -> Option<ReplicaId> {
        let confirmed = |id: ReplicaId| {
            if id == self.id {
                return Some(self.log.confirmed().point.cycle);
            }
            self.peers.status(id).map(|status| status.confirmed.cycle)
        };
        let members = || self.configuration().members.iter().map(|member| member.peer.id);
        let furthest = members().filter_map(confirmed).max().unwrap_or_default();
        let timeout = GATEWAY_TIMEOUT.max(self.timing().cycle() * 3);
        let is_fit = |id: &ReplicaId| {
            (*id == self.id || self.in_contact(*id) && !self.is_silent(*id, timeout))
                && confirmed(*id).is_none_or(|cycle| furthest.since(cycle) <= 2 * limits::TENTATIVE_CYCLES)
        };
        members().rfind(|id| self.is_voter(*id) && is_fit(id)).or_else(|| members().rfind(is_fit))
    }

    /// Puts a proposal into a coming cycle, and returns that cycle.
    pub fn propose(&mut self, now: Moment, proposal: Bytes) -> Cycle {
        self.set_time(now);
        let time = self.time();
        let timing = self.timing();
        let margin = timing.cycle() / 2 + self.slowest_hop() * 2;
        // A cycle can be delivered as soon as the one before it is due.
        let cycle = timing.cycle_at(time + margin).plus(2).min(timing.cycle_at(time).plus(FURTHEST_AHEAD));
        self.take_proposal(cycle, proposal, Some(true));
        self.keep_awake(now);
        cycle
    }

    /// Stores a proposal. If it is new and `pass_on` is set, also sends it to every peer with that value as `onward`.
    pub(super) fn take_proposal(&mut self, cycle: Cycle, proposal: Bytes, pass_on: Option<bool>) {
        let latest = self.timing().cycle_at(self.time()).plus(2 * FURTHEST_AHEAD);
        let confirmed = self.log.confirmed();
        if (confirmed.point.cycle.next()..=latest).contains(&cycle)
            && self.proposals.of(cycle).count() < limits::PROPOSALS
            && confirmed.application.admits(&proposal)
            && self.proposals.0.insert((cycle, proposal.clone()))
        {
            self.counts.add(Activity::Proposed);
            if let Some(onward) = pass_on {
                self.broadcast(&PeerMessage::Proposal { cycle, proposal, onward });
            }
        }
    }
}
