//! A sender's own count of votes, which confirms a cycle one hop sooner than a replica could say so.

use bytes::Bytes;

use crate::message::{Receipt, Update, Weight};
use crate::{Cycle, Epoch, Point, ReplicaId, limits};

const CANDIDATES: usize = 4 * limits::TENTATIVE_CYCLES as usize;

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Tally {
    confirmed: Option<Cycle>,
    candidates: Vec<Candidate>,
}

/// A state that some replica has shown, and that is not yet known to be confirmed.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Candidate {
    pub(super) point: Point,
    pub(super) view: Bytes,
    pub(super) receipt: Receipt,
    /// Only the latest epoch's votes are kept, because votes from different epochs do not add up.
    epoch: Epoch,
    voters: Vec<ReplicaId>,
}

impl Tally {
    pub(super) fn confirmed(&self) -> Option<Cycle> {
        self.confirmed
    }

    /// Returns the latest state that this update newly confirms.
    pub(super) fn count(&mut self, from: ReplicaId, update: &Update) -> Option<Candidate> {
        let has_quorum = Some(update.point.cycle) > self.confirmed && self.record(from, update);
        let point = if has_quorum { update.point } else { update.confirmed };
        let index = self.candidates.iter().position(|candidate| candidate.point == point)?;
        let confirmed = self.candidates.remove(index);
        self.confirmed = Some(point.cycle);
        self.candidates.retain(|candidate| candidate.point.cycle > point.cycle);
        Some(confirmed)
    }

    /// Says whether the update's point now has a quorum.
    fn record(&mut self, from: ReplicaId, update: &Update) -> bool {
        let index = self.candidates.iter().position(|candidate| candidate.point == update.point).unwrap_or_else(|| {
            if self.candidates.len() == CANDIDATES {
                self.candidates.remove(0);
            }
            let (view, receipt) = (update.view.clone(), update.receipt.clone());
            self.candidates.push(Candidate { point: update.point, view, receipt, epoch: update.epoch, voters: vec![] });
            self.candidates.len() - 1
        });
        let candidate = &mut self.candidates[index];
        let Weight::Vote { quorum } = update.weight else { return false };
        if update.epoch > candidate.epoch {
            candidate.epoch = update.epoch;
            candidate.voters.clear();
        }
        if update.epoch < candidate.epoch || candidate.voters.contains(&from) {
            return false;
        }
        candidate.voters.push(from);
        candidate.voters.len() >= usize::from(quorum)
    }
}
