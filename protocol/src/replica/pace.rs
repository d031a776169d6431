//! Dozing: a group in which nothing happens delivers its empty cycles many at a time, and is silent in between.
//!
//! It is only a matter of when replicas look at the clock, so it bears on no guarantee. Any input wakes the group at once.

use super::Replica;
use crate::message::Stance;
use crate::{Application, Moment, Timing, limits};

/// How long a replica stays awake after its last reason to, which lets a lost update be made up for.
const WAKEFUL_CYCLES: u32 = 4;

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Pace {
    /// Until then, it keeps the group awake.
    urges_until: Option<Moment>,
    is_dozing: bool,
    /// When it last stopped dozing.
    woke: Option<Moment>,
}

impl Pace {
    pub(super) fn is_dozing(&self) -> bool {
        self.is_dozing
    }

    /// Nothing was expected of anyone before then.
    pub(super) fn attentive_since(&self, now: Moment) -> Moment {
        if self.is_dozing { now } else { self.woke.unwrap_or_default() }
    }

    pub(super) fn urges(&self, now: Moment) -> bool {
        self.urges_until.is_some_and(|until| now < until)
    }
}

impl<A: Application> Replica<A> {
    /// Keeps the group awake for a few cycles, for something that only the caller knows of. It may move
    /// [`Self::poll_timeout`].
    pub fn rouse(&mut self, now: Moment) {
        self.now = self.now.max(now);
        self.pace.urges_until = Some(self.now + self.timing().cycle() * WAKEFUL_CYCLES);
    }

    pub fn is_dozing(&self) -> bool {
        self.pace.is_dozing
    }

    pub(super) fn set_pace(&mut self) {
        // With an application that never rests, the deadline is left alone, so that time alone makes no new state.
        if !self.log.tip().application.is_still_for(2 * limits::TENTATIVE_CYCLES) {
            self.pace.urges_until = Some(Moment(u64::MAX));
        } else if self.has_work() || self.pace.urges_until == Some(Moment(u64::MAX)) {
            self.rouse(self.now);
        }
        let is_dozing = !self.pace.urges(self.now) && !self.peers.iter().any(|link| link.urges());
        if std::mem::replace(&mut self.pace.is_dozing, is_dozing) && !is_dozing {
            self.pace.woke = Some(self.now);
        }
    }

    fn has_work(&self) -> bool {
        self.log.tip().senders.awaited().next().is_some()
            || self.inbox.has_events()
            || self.notes.len() > 0
            || self.log.tentative().len() > 0 && self.now >= self.waiting_since + self.timing().heartbeat()
            || self.is_sealed()
            || self.wanted.is_some()
            || self.seat().is_none()
            || self.stance() == Stance::Leaderless
            || self.peers.iter().any(|link| !self.in_contact(link.peer.id))
    }

    /// When a dozing replica must look again.
    pub(super) fn next_stir(&self) -> Moment {
        let timing: Timing = self.timing();
        match self.log.tentative().len() {
            _ if self.pace.urges(self.now) => self.now,
            0 => self.peers.last_status() + timing.doze(),
            _ => self.waiting_since + timing.heartbeat(),
        }
    }
}
