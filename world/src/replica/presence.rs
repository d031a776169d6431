//! Telling the log whether this replica hears each player, where that is not what the group believes.

use vnet_protocol::message::Events;
use vnet_protocol::small::SmallMap;
use vnet_protocol::{Cycle, Moment, UserName};

use super::WorldReplica;
use crate::instance::{Change, Presence};

pub(super) type HeardPlayers = SmallMap<UserName, LastHeard, 1>;

/// A player's last submission, of a session that has begun.
#[derive(Clone, Copy)]
pub(super) struct LastHeard {
    at: Moment,
    /// It had no event, so no slot will show that the player is there.
    is_idle: bool,
}

impl WorldReplica {
    pub(super) fn record_heard(&mut self, now: Moment, events: &Events) {
        if events.since > Cycle(0) {
            self.heard.insert(events.sender.user.clone(), LastHeard { at: now, is_idle: events.events.is_empty() });
        }
    }

    pub(super) fn propose_presence(&mut self) {
        let absence = self.settings.group.timing.absence();
        self.heard.retain(|_, heard| self.now.since(heard.at) < absence);
        let correction = |(user, presence): (&UserName, Presence)| {
            let heard = self.heard.get(user);
            // A replica may get a player's events only by way of its peers.
            let is_heard = heard.is_some() || self.core.awaits(user);
            let is_wrong = match presence {
                Presence::Present => !is_heard && self.is_gateway(),
                Presence::Doubted { .. } => is_heard,
                Presence::Absent => heard.is_some_and(|heard| heard.is_idle),
            };
            is_wrong.then(|| Change::Heard(user.clone(), is_heard))
        };
        self.propose(self.core.delivered().1.players().filter_map(correction).collect());
    }
}
