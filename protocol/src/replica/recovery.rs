//! Majority recovery: the leader seals a new epoch at a majority, keeps whatever may have been confirmed, and starts
//! a term from that. One round decides every open cycle.

use std::collections::BTreeMap;

use super::{Activity, Replica};
use crate::batch::{Batch, Chain, Entry};
use crate::membership::{Configuration, Term};
use crate::message::PeerMessage;
use crate::{Application, Epoch, Moment, Peer, ReplicaId, Timing};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Recovery {
    cause: Activity,
    /// The logs of the other members that have promised. None of them votes again before the term starts.
    promises: BTreeMap<ReplicaId, (Term, Chain)>,
    next_seal: Moment,
}

/// A sealed member's votes beyond the leader's confirmed point.
struct Testimony<'a> {
    id: ReplicaId,
    term: Term,
    entries: &'a [Entry],
}

impl<A: Application> Replica<A> {
    pub(super) fn begin_recovery(&mut self, cause: Activity) {
        let Some(leader) = self.seat() else { return };
        self.counts.add(cause);
        self.stalls += u32::from(cause == Activity::SealedForStall);
        self.promise(Epoch { round: self.promised.round.saturating_add(1), leader, ..self.promised });
        self.recovery = Some(Recovery { cause, promises: BTreeMap::new(), next_seal: self.now });
        self.continue_recovery();
    }

    /// The caller has taken in the confirmed part of `chain`, so no promise is confirmed further than this replica.
    pub(super) fn record_promise(&mut self, from: ReplicaId, promised: Epoch, term: Term, chain: Chain) {
        if promised == self.promised
            && self.configuration().seat(from).is_some()
            && let Some(recovery) = &mut self.recovery
        {
            recovery.promises.insert(from, (term, chain));
        }
    }

    pub(super) fn continue_recovery(&mut self) {
        let Some(mut recovery) = self.recovery.take() else { return };
        if 1 + recovery.promises.len() >= self.configuration().majority() {
            return self.start_term(&recovery);
        }
        if self.now >= recovery.next_seal {
            recovery.next_seal = self.now + Timing::RETRY;
            let seal = PeerMessage::Seal { epoch: self.promised, after: self.log.confirmed().point };
            let members = self.configuration().members.iter().map(|member| member.peer);
            let silent: Vec<Peer> =
                members.filter(|p| p.id != self.id && !recovery.promises.contains_key(&p.id)).collect();
            silent.into_iter().for_each(|peer| self.send(peer, seal.clone()));
        }
        self.recovery = Some(recovery);
    }

    fn start_term(&mut self, recovery: &Recovery) {
        let confirmed = self.log.confirmed().point;
        let own: Vec<Entry> = self.log.tentative().cloned().collect();
        let mut testimonies = vec![Testimony { id: self.id, term: self.term, entries: &own }];
        for (id, (term, chain)) in &recovery.promises {
            testimonies.push(Testimony { id: *id, term: *term, entries: chain.beyond(confirmed) });
        }
        let kept = log_to_keep(self.configuration(), &testimonies);

        // After a stall, some voter in contact is not voting. Only those that just answered are above suspicion.
        let mut voters: Vec<ReplicaId> = testimonies.iter().map(|testimony| testimony.id).collect();
        if recovery.cause != Activity::SealedForStall {
            voters.extend(self.configuration().seats().map(|(_, id)| id).filter(|id| self.is_fit_to_vote(*id)));
        }
        let term = Term { epoch: self.promised, voters: self.configuration().choose_voters(&voters) };
        self.counts.add(Activity::StartedTerm);
        self.enter_term(term, kept);

        // Whatever the leader appends before it sends the log is decided in this same round.
        self.deliver();
        if !self.log.is_changing_members()
            && let Some(configuration) = self.next_configuration()
        {
            self.log.append(Batch::Change(configuration.into()));
            // The others vote for the change alone, so senders need this vote to confirm the cycles before it.
            self.answer_all();
        }
        self.broadcast(&self.excerpt(confirmed));
    }

    /// Votes for `entries` in `term`, in place of all earlier votes.
    pub(super) fn enter_term(&mut self, term: Term, entries: &[Entry]) {
        if self.log.replace_tentative(entries) {
            self.counts.add(Activity::RolledBack);
        }
        self.term = term;
        self.record_recovery(self.log.tip().point.cycle);
        self.waiting_since = self.now;
        self.answer_all();
    }
}

/// Picks, from a majority's logs, one that holds everything that may have been confirmed.
///
/// Each log of the latest term holds all that earlier terms may have confirmed. In that term itself, a point may have
/// been confirmed if the voters that hold it, with those that were not heard, make a quorum. By the size of quorums,
/// all such points lie on one history, so the log that holds the most of them holds them all.
fn log_to_keep<'a>(configuration: &Configuration, testimonies: &[Testimony<'a>]) -> &'a [Entry] {
    let Some(term) = testimonies.iter().map(|testimony| testimony.term).max_by_key(|term| term.epoch) else {
        return &[];
    };
    let is_voter = |testimony: &&Testimony| configuration.seat(testimony.id).is_some_and(|s| term.voters.contains(s));
    let latest = || testimonies.iter().filter(|testimony| testimony.term == term);
    let unheard = term.voters.len() - testimonies.iter().filter(is_voter).count();
    let may_be_confirmed = |(index, entry): &(usize, &Entry)| {
        let holds = |testimony: &&Testimony| testimony.entries.get(*index).is_some_and(|e| e.point == entry.point);
        latest().filter(is_voter).filter(holds).count() + unheard >= configuration.quorum(term.voters.len())
    };
    let merit = |entries: &&[Entry]| {
        let operations: usize = entries.iter().map(|entry| entry.batch.operations().count()).sum();
        (entries.iter().enumerate().take_while(may_be_confirmed).count(), operations, entries.len())
    };
    latest().map(|testimony| testimony.entries).max_by_key(merit).unwrap_or(&[])
}
