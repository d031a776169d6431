//! A replica's log, which the paper calls the delivery queue: confirmed cycles that a peer may still need, then
//! tentative cycles.

use std::sync::Arc;

use smallvec::SmallVec;

use crate::batch::{Batch, Entry};
use crate::small::unspill;
use crate::state::State;
use crate::{Application, Cycle, Point, limits};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Log<A> {
    /// The point before the first entry. It is confirmed.
    floor: Point,
    entries: SmallVec<[Entry; 4]>,
    /// The state after the last confirmed entry. It is never rolled back.
    confirmed: State<A>,
    /// The state after each tentative entry, so that neither confirming nor rolling back applies anything again.
    tentative: SmallVec<[State<A>; 1]>,
}

impl<A: Application> Log<A> {
    pub(crate) fn new(confirmed: State<A>) -> Self {
        Self { floor: confirmed.point, entries: SmallVec::new(), tentative: SmallVec::new(), confirmed }
    }

    pub(crate) fn confirmed(&self) -> &State<A> {
        &self.confirmed
    }

    pub(crate) fn tip(&self) -> &State<A> {
        self.tentative.last().unwrap_or(&self.confirmed)
    }

    pub(crate) fn len(&self) -> usize {
        self.entries.len()
    }

    pub(crate) fn point_at(&self, cycle: Cycle) -> Option<Point> {
        match cycle.0.checked_sub(self.floor.cycle.0)? {
            0 => Some(self.floor),
            distance => self.entries.get(usize::try_from(distance - 1).ok()?).map(|entry| entry.point),
        }
    }

    pub(crate) fn contains(&self, point: Point) -> bool {
        self.point_at(point.cycle) == Some(point)
    }

    fn index_after(&self, cycle: Cycle) -> usize {
        cycle.since(self.floor.cycle).min(self.entries.len() as u64) as usize
    }

    /// The entries after `cycle` that are still held.
    pub(crate) fn after(&self, cycle: Cycle) -> impl ExactSizeIterator<Item = &Entry> {
        self.entries[self.index_after(cycle)..].iter()
    }

    pub(crate) fn tentative(&self) -> impl ExactSizeIterator<Item = &Entry> {
        self.after(self.confirmed.point.cycle)
    }

    /// Whether the log ends in a member change that is not yet confirmed.
    pub(crate) fn is_changing_members(&self) -> bool {
        self.tip().configuration.number() != self.confirmed.configuration.number()
    }

    pub(crate) fn append(&mut self, batch: Batch) {
        self.push_vote(Entry::after(self.tip().point, Arc::new(batch)));
    }

    /// Adds an entry that stays tentative. A member change may follow a full window, so that a full window cannot block
    /// it.
    fn push_vote(&mut self, entry: Entry) {
        assert!(!self.is_changing_members(), "invariant: nothing follows an unconfirmed member change");
        let limit = limits::TENTATIVE_CYCLES + u64::from(matches!(*entry.batch, Batch::Change(_)));
        assert!((self.tentative.len() as u64) < limit, "invariant: the tentative entries are within their limit");
        self.push(entry);
    }

    fn push(&mut self, entry: Entry) {
        self.tentative.push(self.tip().after(&entry));
        self.entries.push(entry);
        self.assert_consistent();
    }

    pub(crate) fn confirm_through(&mut self, cycle: Cycle) {
        let count = self.tentative.partition_point(|state| state.point.cycle <= cycle);
        if let Some(state) = self.tentative.drain(..count).next_back() {
            self.confirmed = state;
        }
        unspill(&mut self.tentative);
        self.assert_consistent();
    }

    /// Replaces the whole log by a snapshot's state.
    pub(crate) fn install(&mut self, confirmed: State<A>) {
        assert!(confirmed.point.cycle > self.confirmed.point.cycle, "invariant: the confirmed point never goes back");
        *self = Self::new(confirmed);
    }

    /// Makes `entries`, which follow the confirmed point, the whole tentative part. Says whether that undid anything.
    pub(crate) fn replace_tentative(&mut self, entries: &[Entry]) -> bool {
        let held = self.tentative.len();
        let shared = self.keep_shared(entries);
        for entry in &entries[shared..] {
            self.push_vote(entry.clone());
        }
        shared < held
    }

    /// Confirms `entries`, which follow the confirmed point. Tentative entries that extend them stay, because they
    /// are votes. Says whether anything was undone.
    pub(crate) fn confirm_entries(&mut self, entries: &[Entry]) -> bool {
        let Some(last) = entries.last() else { return false };
        let mut undone = false;
        if !self.contains(last.point) {
            let held = self.tentative.len();
            let shared = self.keep_shared(entries);
            undone = shared < held;
            for entry in &entries[shared..] {
                self.push(entry.clone());
            }
        }
        self.confirm_through(last.point.cycle);
        undone
    }

    /// Drops the tentative entries from the first that differs from `entries`, and returns how many are left.
    fn keep_shared(&mut self, entries: &[Entry]) -> usize {
        let shared = self.tentative().zip(entries).take_while(|(own, other)| own.point == other.point).count();
        self.entries.truncate(self.index_after(self.confirmed.point.cycle) + shared);
        self.tentative.truncate(shared);
        self.assert_consistent();
        shared
    }

    /// Drops the entries up to and including `cycle`.
    pub(crate) fn collect(&mut self, cycle: Cycle) {
        assert!(cycle <= self.confirmed.point.cycle, "invariant: collection never passes the confirmed point");
        let count = self.index_after(cycle);
        if let Some(last) = self.entries.drain(..count).next_back() {
            self.floor = last.point;
        }
        unspill(&mut self.entries);
    }

    fn assert_consistent(&self) {
        assert!(self.contains(self.confirmed.point), "invariant: the confirmed entry never changes");
        assert!(
            self.tentative().len() == self.tentative.len() && self.contains(self.tip().point),
            "invariant: the tentative states match the tentative entries"
        );
    }
}
