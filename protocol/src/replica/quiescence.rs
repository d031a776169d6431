//! Quiescence: a group in which nothing happens delivers its empty cycles many at a time, and is silent in between.
//!
//! Quiescence changes only when replicas read their clocks, so no guarantee depends on it. Any input wakes the group at
//! once.

use super::Replica;
use crate::message::Leadership;
use crate::{Application, Moment, limits};

/// How long a replica stays awake after its last work, which leaves time to make up for a lost update.
const KEEP_AWAKE_CYCLES: u32 = 4;

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Quiescence {
    /// This replica keeps the group awake until then.
    awake_until: Option<Moment>,
    is_quiescent: bool,
    /// When this replica last woke from quiescence.
    woke: Option<Moment>,
}

impl Quiescence {
    pub(super) fn is_quiescent(&self) -> bool {
        self.is_quiescent
    }

    /// Since when this replica has been awake. It expected no heartbeats before then.
    pub(super) fn awake_since(&self, now: Moment) -> Moment {
        if self.is_quiescent { now } else { self.woke.unwrap_or_default() }
    }

    pub(super) fn keeps_awake(&self, now: Moment) -> bool {
        self.awake_until.is_some_and(|until| now < until)
    }
}

impl<A: Application> Replica<A> {
    /// Keeps the group awake for a few cycles, for something that only the caller knows of. It may move
    /// [`Self::poll_timeout`].
    pub fn keep_awake(&mut self, now: Moment) {
        self.now = self.now.max(now);
        self.quiescence.awake_until = Some(self.now + self.timing().cycle() * KEEP_AWAKE_CYCLES);
    }

    pub fn is_quiescent(&self) -> bool {
        self.quiescence.is_quiescent
    }

    pub(super) fn update_quiescence(&mut self) {
        // An application that is never still gets a fixed deadline, so that the passing of time alone does not change
        // the replica's state.
        if !self.log.tip().application.is_still_for(2 * limits::TENTATIVE_CYCLES) {
            self.quiescence.awake_until = Some(Moment(u64::MAX));
        } else if self.has_work() || self.quiescence.awake_until == Some(Moment(u64::MAX)) {
            self.keep_awake(self.now);
        }
        let is_quiescent = !self.quiescence.keeps_awake(self.now) && !self.peers.iter().any(|link| link.keeps_awake());
        if self.quiescence.is_quiescent && !is_quiescent {
            self.quiescence.woke = Some(self.now);
        }
        self.quiescence.is_quiescent = is_quiescent;
    }

    fn has_work(&self) -> bool {
        self.awaits_a_sender()
            || self.inbox.has_events()
            || self.proposals.len() > 0
            || self.log.tentative().len() > 0 && self.now >= self.waiting_since + self.timing().heartbeat()
            || self.is_recovering()
            || self.wanted.is_some()
            || self.own_index().is_none()
            || self.leadership() == Leadership::Leaderless
            || self.peers.iter().any(|link| !self.in_contact(link.peer.id))
    }

    /// When a quiescent replica's timer must next fire.
    pub(super) fn next_wakeup(&self) -> Moment {
        let timing = self.timing();
        match self.log.tentative().len() {
            _ if self.quiescence.keeps_awake(self.now) => self.now,
            0 => self.peers.last_status() + timing.quiescent_interval(),
            _ => self.waiting_since + timing.heartbeat(),
        }
    }
}
