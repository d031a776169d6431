//! Bringing a replica up to date from a peer's log: a few cycles, the start of an epoch, or the whole state.

use super::{Activity, Replica, validation};
use crate::batch::Chain;
use crate::message::{LogSuffix, PeerMessage, Status};
use crate::{Application, Peer, Point, Timing, limits};

impl<A: Application> Replica<A> {
    pub(super) fn fetch_if_behind(&mut self, from: Peer, status: &Status) {
        let confirmed = self.log.confirmed().point;
        let lacks_cycles = status.confirmed.cycle > confirmed.cycle;
        let lacks_epoch = status.epoch > self.active.epoch && status.epoch == self.promised;
        if (lacks_cycles || lacks_epoch) && self.now >= self.next_fetch {
            self.next_fetch = self.now + Timing::RETRY;
            self.send(from, PeerMessage::Fetch { after: confirmed });
        }
    }

    pub(super) fn send_log_suffix(&mut self, to: Peer, after: Point) {
        self.send(to, self.log_suffix(after));
    }

    /// The log suffix for a replica that has confirmed up to `theirs`.
    pub(super) fn log_suffix(&self, theirs: Point) -> PeerMessage {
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
        PeerMessage::LogSuffix(Box::new(LogSuffix {
            time: self.time(),
            promised: self.promised,
            active: self.active,
            after,
            snapshot,
            batches: self.log.after(after.cycle).map(|entry| entry.batch.clone()).collect(),
            confirmed: confirmed.point.cycle,
        }))
    }

    pub(super) fn on_log_suffix(&mut self, from: Peer, log_suffix: LogSuffix) {
        self.promise(log_suffix.promised);
        self.learn_confirmed(log_suffix.after);
        let application = &self.log.confirmed().application;
        if !log_suffix.batches.iter().flat_map(|batch| batch.proposals()).all(|proposal| application.admits(proposal)) {
            return self.counts.add(Activity::RefusedLogSuffix);
        }
        if log_suffix.after.cycle > self.log.confirmed().point.cycle {
            let Some(snapshot) = log_suffix.snapshot else { return };
            if !validation::snapshot_can_follow(self.configuration(), log_suffix.after, &snapshot) {
                return self.counts.add(Activity::RefusedSnapshot);
            }
            let Ok(state) = self.log.confirmed().restored(log_suffix.after, snapshot) else {
                return self.counts.add(Activity::RefusedSnapshot);
            };
            self.counts.add(Activity::InstalledSnapshot);
            self.log.install(state);
            self.after_confirming();
        }

        let chain = Chain::new(log_suffix.after, log_suffix.batches);
        let entries = chain.beyond(self.log.confirmed().point);
        let (confirmed, tentative) =
            entries.split_at(entries.partition_point(|e| e.point.cycle <= log_suffix.confirmed));
        if !validation::entries_can_follow(self.configuration(), confirmed, tentative) {
            return self.counts.add(Activity::RefusedLogSuffix);
        }
        if !confirmed.is_empty() {
            self.counts.add(Activity::CaughtUp);
            if self.log.confirm_entries(confirmed) {
                self.counts.add(Activity::Outvoted);
            }
            self.record_recovery(log_suffix.confirmed);
            self.after_confirming();
        }
        self.follow_clock(log_suffix.time);

        // Every log of an epoch holds what the epoch started with, so the log need not come from the leader.
        let epoch = log_suffix.active.epoch;
        let is_next = epoch > self.active.epoch && epoch == self.promised;
        // While this replica prepares an epoch of its own, only a faulty peer can say that the epoch has started.
        if is_next && epoch.configuration == self.configuration().number() && self.recovery.is_none() {
            self.enter_epoch(log_suffix.active, tentative);
        } else {
            self.record_promise(from.id, log_suffix.promised, log_suffix.active, &chain);
        }
    }
}
