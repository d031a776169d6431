//! Majority recovery: the leader has a majority promise a new epoch, keeps whatever may have been confirmed, and starts
//! the epoch from that log. One round decides every open cycle.

use std::collections::BTreeMap;

use super::{Activity, Replica};
use crate::batch::{Batch, Chain, Entry};
use crate::membership::{ActiveEpoch, Configuration, MemberSet};
use crate::message::PeerMessage;
use crate::{Application, Epoch, Moment, Peer, ReplicaId, Timing};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Recovery {
    cause: Activity,
    /// The logs of the other members that have promised. None of them votes again before the epoch starts.
    promises: BTreeMap<ReplicaId, PromisedLog>,
    next_prepare: Moment,
}

/// A member's log when it promised, and the epoch in which the tentative entries are votes.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct PromisedLog {
    active: ActiveEpoch,
    chain: Chain,
}

/// The votes beyond the leader's confirmed point of a member that has promised.
struct Promise<'a> {
    id: ReplicaId,
    active: ActiveEpoch,
    entries: &'a [Entry],
}

impl<A: Application> Replica<A> {
    pub(super) fn begin_recovery(&mut self, cause: Activity) {
        let Some(leader) = self.own_index() else { return };
        // Only a faulty peer can have raised the promise to the last round.
        let Some(round) = self.promised.round.checked_add(1) else { return };
        self.counts.add(cause);
        self.stalls += u32::from(cause == Activity::RecoveryForStall);
        self.promise(Epoch { round, leader, ..self.promised });
        self.recovery = Some(Recovery { cause, promises: BTreeMap::new(), next_prepare: self.now });
        self.continue_recovery();
    }

    /// The caller has taken in the confirmed part of `chain`, so no member that has promised has confirmed more than
    /// this replica.
    pub(super) fn record_promise(&mut self, from: ReplicaId, promised: Epoch, active: ActiveEpoch, chain: &Chain) {
        if promised == self.promised
            && self.configuration().index_of(from).is_some()
            && let Some(recovery) = &mut self.recovery
        {
            let chain = chain.starting_at(self.log.confirmed().point);
            recovery.promises.insert(from, PromisedLog { active, chain });
        }
    }

    pub(super) fn continue_recovery(&mut self) {
        let Some(mut recovery) = self.recovery.take() else { return };
        if 1 + recovery.promises.len() >= self.configuration().majority() {
            return self.start_epoch(&recovery);
        }
        if self.now >= recovery.next_prepare {
            recovery.next_prepare = self.now + Timing::RETRY;
            let prepare = PeerMessage::Prepare { epoch: self.promised, after: self.log.confirmed().point };
            let members = self.configuration().members.iter().map(|member| member.peer);
            let silent: Vec<Peer> =
                members.filter(|p| p.id != self.id && !recovery.promises.contains_key(&p.id)).collect();
            for peer in silent {
                self.send(peer, prepare.clone());
            }
        }
        self.recovery = Some(recovery);
    }

    fn start_epoch(&mut self, recovery: &Recovery) {
        let confirmed = self.log.confirmed().point;
        let own: Vec<Entry> = self.log.tentative().cloned().collect();
        let mut promises = vec![Promise { id: self.id, active: self.active, entries: &own }];
        for (id, log) in &recovery.promises {
            promises.push(Promise { id: *id, active: log.active, entries: log.chain.beyond(confirmed) });
        }
        let configuration = self.configuration();
        let promised: MemberSet = promises.iter().filter_map(|promise| configuration.index_of(promise.id)).collect();
        assert!(
            promised.len() >= configuration.majority(),
            "invariant: an epoch starts only with a majority's promises"
        );
        assert!(self.own_index() == Some(self.promised.leader), "invariant: only its leader starts an epoch");
        let kept = log_to_keep(configuration, &promises);

        // After a stall, some voter is in contact but does not vote. So only the members that have just promised become
        // voters.
        let mut voters: Vec<ReplicaId> = promises.iter().map(|promise| promise.id).collect();
        if recovery.cause != Activity::RecoveryForStall {
            voters.extend(configuration.indexed_members().map(|(_, id)| id).filter(|id| self.is_fit_to_vote(*id)));
        }
        let active = ActiveEpoch { epoch: self.promised, voters: configuration.choose_voters(&voters) };
        assert!(
            active.voters.len() >= configuration.majority(),
            "invariant: an epoch's voters are at least a majority"
        );
        self.counts.add(Activity::StartedEpoch);
        self.enter_epoch(active, kept);

        // Whatever the leader appends before it sends the log is decided in this same round.
        self.deliver();
        if !self.log.is_changing_members()
            && let Some(configuration) = self.next_configuration()
        {
            self.vote(Batch::Change(configuration.into()));
            // The others vote for the change alone, so senders need this vote to confirm the cycles before it.
            self.answer_all();
        }
        self.broadcast(&self.log_suffix(confirmed));
    }

    /// Votes for `entries` in `active`, in place of all earlier votes.
    pub(super) fn enter_epoch(&mut self, active: ActiveEpoch, entries: &[Entry]) {
        assert!(active.epoch == self.promised, "invariant: a replica enters only the epoch that it has promised");
        assert!(active.epoch > self.active.epoch, "invariant: a replica enters an epoch only once");
        if self.log.replace_tentative(entries) {
            self.counts.add(Activity::RolledBack);
        }
        self.active = active;
        self.record_recovery(self.log.tip().point.cycle);
        self.waiting_since = self.now;
        self.answer_all();
    }
}

/// Picks, from a majority's logs, one that holds everything that may have been confirmed.
///
/// Each log of the latest active epoch holds all that earlier epochs may have confirmed. In that epoch itself, a point
/// may have been confirmed if the voters that hold it, with those that were not heard, make a quorum. By the size of
/// quorums, all such points lie on one history, so the log that holds the most of them holds them all.
fn log_to_keep<'a>(configuration: &Configuration, promises: &[Promise<'a>]) -> &'a [Entry] {
    let Some(active) = promises.iter().map(|promise| promise.active).max_by_key(|active| active.epoch) else {
        return &[];
    };
    let is_voter =
        |promise: &&Promise| configuration.index_of(promise.id).is_some_and(|index| active.voters.contains(index));
    let latest = || promises.iter().filter(|promise| promise.active == active);
    let unheard = active.voters.len() - promises.iter().filter(is_voter).count();
    let may_be_confirmed = |(index, entry): &(usize, &Entry)| {
        let holds = |promise: &&Promise| promise.entries.get(*index).is_some_and(|e| e.point == entry.point);
        latest().filter(is_voter).filter(holds).count() + unheard >= configuration.quorum(active.voters.len())
    };
    let rank = |entries: &&[Entry]| {
        let operations: usize = entries.iter().map(|entry| entry.batch.operations().count()).sum();
        (entries.iter().enumerate().take_while(may_be_confirmed).count(), operations, entries.len())
    };
    latest().map(|promise| promise.entries).max_by_key(rank).unwrap_or(&[])
}
