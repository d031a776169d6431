//! A sender's own count of votes, which confirms a cycle one hop sooner than a replica could say so.

use std::collections::VecDeque;
use std::time::Duration;

use crate::message::{Receipt, Update, Votes, Weight};
use crate::small::SmallBytes;
use crate::{Cycle, Epoch, Moment, Point, Timing, limits};

const CANDIDATES: usize = 4 * limits::TENTATIVE_CYCLES as usize;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Tally {
    timing: Timing,
    confirmed: Option<Point>,
    /// Each confirmed view that differs from the one before it.
    views: VecDeque<ConfirmedView>,
    candidates: Vec<Candidate>,
    /// A running mean of the time from a cycle's first answer to its confirmation.
    wait: Duration,
    wants_forwarded_votes: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct ConfirmedView {
    /// The first cycle in which the sender saw this view.
    since: Cycle,
    view: SmallBytes,
}

/// A state that some replica has shown, and that is not yet known to be confirmed.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Candidate {
    pub(super) point: Point,
    pub(super) view: SmallBytes,
    pub(super) receipt: Receipt,
    shown: Moment,
    /// Only the latest epoch's votes are kept, because votes from different epochs do not add up.
    epoch: Epoch,
    voters: u16,
}

impl Tally {
    pub(super) fn new(timing: Timing) -> Self {
        Self {
            timing,
            confirmed: None,
            views: VecDeque::new(),
            candidates: Vec::new(),
            wait: Duration::ZERO,
            wants_forwarded_votes: false,
        }
    }

    pub(super) fn confirmed(&self) -> Option<Cycle> {
        self.confirmed.map(|point| point.cycle)
    }

    pub(super) fn confirmed_point(&self) -> Option<Point> {
        self.confirmed
    }

    /// The update's whole view, or `None` if its patch is against a view that is no longer kept.
    pub(super) fn view_of(&self, update: &Update) -> Option<SmallBytes> {
        match update.base {
            Some(base) => update.view.apply(&self.views.iter().rfind(|kept| kept.since <= base)?.view),
            None => update.view.apply(&SmallBytes::default()),
        }
    }

    /// Vote forwarding multiplies the datagrams from each replica by the number of voters. It helps only where the
    /// paths from the replicas differ widely in delay, so the sender asks for it only then.
    pub(super) fn wants_forwarded_votes(&self) -> bool {
        self.wants_forwarded_votes
    }

    /// Returns the latest state that this update newly confirms.
    pub(super) fn count_update(&mut self, now: Moment, update: &Update, view: &SmallBytes) -> Option<Candidate> {
        let Update { point, epoch, .. } = *update;
        if Some(point.cycle) > self.confirmed() && self.candidates.iter().all(|candidate| candidate.point != point) {
            if self.candidates.len() == CANDIDATES {
                self.candidates.remove(0);
            }
            self.candidates.push(Candidate {
                point,
                view: view.clone(),
                receipt: update.receipt.clone(),
                shown: now,
                epoch,
                voters: 0,
            });
        }
        let by_votes = match update.weight {
            Weight::Vote(votes) => self.count_votes(now, epoch, point, votes),
            Weight::Partial | Weight::NonVoter => None,
        };
        by_votes.or_else(|| self.confirm(now, update.confirmed))
    }

    pub(super) fn count_votes(&mut self, now: Moment, epoch: Epoch, point: Point, votes: Votes) -> Option<Candidate> {
        let candidate =
            self.candidates.iter_mut().find(|candidate| candidate.point == point && candidate.epoch <= epoch)?;
        if candidate.epoch < epoch {
            candidate.epoch = epoch;
            candidate.voters = 0;
        }
        candidate.voters |= votes.voters;
        if candidate.voters.count_ones() < votes.quorum.into() { None } else { self.confirm(now, point) }
    }

    fn confirm(&mut self, now: Moment, point: Point) -> Option<Candidate> {
        let confirmed = self.candidates.remove(self.candidates.iter().position(|candidate| candidate.point == point)?);
        self.confirmed = Some(point);
        if self.views.back().is_none_or(|last| last.view != confirmed.view) {
            self.views.drain(..self.views.len().saturating_sub(limits::KEPT_VIEWS - 1));
            self.views.push_back(ConfirmedView { since: point.cycle, view: confirmed.view.clone() });
        }
        self.candidates.retain(|candidate| candidate.point.cycle > point.cycle);
        // The cap keeps one recovery from tipping the mean.
        let cycle = self.timing.cycle();
        self.wait = (self.wait * 15 + now.since(confirmed.shown).min(cycle * 2)) / 16;
        self.wants_forwarded_votes = self.wait > cycle / if self.wants_forwarded_votes { 4 } else { 2 };
        Some(confirmed)
    }
}
