//! Telling the log whether this replica hears the owner, where that is not what the group believes.

use vnet_protocol::message::Events;
use vnet_protocol::{Cycle, Moment};

use super::WorldReplica;
use crate::instance::{Change, Presence};

/// The last submission of a session that has begun.
#[derive(Clone, Copy)]
pub(super) struct LastHeard {
    at: Moment,
    /// It had no event, so no slot will show that the owner is there.
    is_idle: bool,
}

impl LastHeard {
    pub(super) fn of(now: Moment, events: &Events) -> Option<Self> {
        (events.since > Cycle(0)).then(|| Self { at: now, is_idle: events.events.is_empty() })
    }
}

impl WorldReplica {
    pub(super) fn propose_presence(&mut self) {
        let absence = self.settings.group.timing.absence();
        let heard = self.last_heard.filter(|heard| self.now.since(heard.at) < absence);
        // A replica may get the owner's events only by way of its peers.
        let is_heard = heard.is_some() || self.core.awaits_a_sender();
        match self.core.delivered().1.presence() {
            Some(Presence::Present) if !is_heard && self.is_gateway() => self.propose(vec![Change::Heard(false)]),
            Some(Presence::Doubted { .. }) if is_heard => self.propose(vec![Change::Heard(true)]),
            Some(Presence::Absent) if heard.is_some_and(|heard| heard.is_idle) => {
                self.propose(vec![Change::Heard(true)])
            }
            _ => {}
        }
    }
}
