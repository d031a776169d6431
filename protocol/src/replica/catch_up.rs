//! Bringing a replica up to date from a peer's log: a few cycles, the start of a term, or the whole state.

use super::{Activity, Replica};
use crate::batch::Chain;
use crate::log::Log;
use crate::message::{Excerpt, PeerMessage, Status};
use crate::{Application, Peer, Point, Timing, limits};

impl<A: Application> Replica<A> {
    pub(super) fn fetch_if_behind(&mut self, from: Peer, status: &Status) {
        let confirmed = self.log.confirmed().point;
        let lacks_cycles = status.confirmed.cycle > confirmed.cycle;
        let lacks_term = status.epoch > self.term.epoch && status.epoch == self.promised;
        if (lacks_cycles || lacks_term) && self.now >= self.next_fetch {
            self.next_fetch = self.now + Timing::RETRY;
            self.send(from, PeerMessage::Fetch { after: confirmed });
        }
    }

    pub(super) fn send_excerpt(&mut self, to: Peer, after: Point) {
        self.send(to, self.excerpt(after));
    }

    /// The log for a replica that has confirmed up to `theirs`.
    pub(super) fn excerpt(&self, theirs: Point) -> PeerMessage {
        let confirmed = self.log.confirmed();
        let missing = self.log.after(theirs.cycle).take_while(|entry| entry.point.cycle <= confirmed.point.cycle);
        let bytes: usize = missing.flat_map(|entry| entry.batch.operations()).map(|operation| operation.len()).sum();
        let (after, snapshot) = if theirs.cycle > confirmed.point.cycle {
            (confirmed.point, None)
        } else if self.log.contains(theirs) && bytes <= limits::CATCH_UP_BYTES {
            (theirs, None)
        } else {
            (confirmed.point, Some(confirmed.snapshot()))
        };
        PeerMessage::Excerpt(Box::new(Excerpt {
            time: self.time(),
            promised: self.promised,
            term: self.term,
            after,
            snapshot,
            batches: self.log.after(after.cycle).map(|entry| entry.batch.clone()).collect(),
            confirmed: confirmed.point.cycle,
        }))
    }

    pub(super) fn on_excerpt(&mut self, from: Peer, excerpt: Excerpt) {
        self.promise(excerpt.promised);
        self.learn_confirmed(excerpt.after);
        let application = &self.log.confirmed().application;
        if !excerpt.batches.iter().flat_map(|batch| batch.notes()).all(|note| application.admits(note)) {
            return self.counts.add(Activity::RefusedExcerpt);
        }
        if excerpt.after.cycle > self.log.confirmed().point.cycle {
            let Some(snapshot) = excerpt.snapshot else { return };
            let Ok(state) = self.log.confirmed().restored(excerpt.after, snapshot) else {
                return self.counts.add(Activity::RefusedSnapshot);
            };
            self.counts.add(Activity::InstalledSnapshot);
            self.log = Log::new(state);
            self.after_confirming();
        }

        let chain = Chain::new(excerpt.after, excerpt.batches);
        let entries = chain.beyond(self.log.confirmed().point);
        let (confirmed, tentative) = entries.split_at(entries.partition_point(|e| e.point.cycle <= excerpt.confirmed));
        if !confirmed.is_empty() {
            self.counts.add(Activity::CaughtUp);
            if self.log.confirm_entries(confirmed) {
                self.counts.add(Activity::Outvoted);
            }
            self.record_recovery(excerpt.confirmed);
            self.after_confirming();
        }
        self.follow_clock(excerpt.time);

        // Any log of a term holds what the term started with, so it need not come from the leader.
        let epoch = excerpt.term.epoch;
        if epoch > self.term.epoch && epoch == self.promised && epoch.configuration == self.configuration().number() {
            self.enter_term(excerpt.term, tentative);
        } else {
            self.record_promise(from.id, excerpt.promised, excerpt.term, chain);
        }
    }
}
