//! Whether each player is connected: an avatar's owner, for the hooks `arrived` and `left`, or a room's members, for
//! `reconnected` and `disconnected`.
//!
//! A slot in a cycle shows that a player is there. An idle session has no slots, so only replicas can tell that it has
//! gone, and one replica may merely be cut off from it. So a replica proposes a doubt, which any other may refute.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use vnet_protocol::small::SmallBytes;
use vnet_protocol::{Cycle, UserName};

use super::Instance;
use crate::logic::Hook;

const TIME_TO_REFUTE: Duration = Duration::from_secs(1);
const CYCLES_TO_REFUTE: u64 = 12;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Presence {
    Absent,
    Present,
    Doubted { until: Cycle },
}

impl Instance {
    /// An avatar has none if its logic cannot have the hooks.
    pub(crate) fn players(&self) -> impl Iterator<Item = (&UserName, Presence)> {
        let owner = self.settings.group.entity.owner().zip(self.state.extras.presence);
        let seats = self.room().into_iter().flat_map(|room| &room.seats);
        owner.into_iter().chain(seats.filter_map(|(user, seat)| Some((user, seat.presence?))))
    }

    fn presence(&self, user: &UserName) -> Option<Presence> {
        match self.settings.group.entity.owner() {
            Some(owner) => self.state.extras.presence.filter(|_| owner == user),
            None => self.seat(user)?.presence,
        }
    }

    fn set_presence(&mut self, user: &UserName, presence: Presence) {
        let cycle = self.state.cycle;
        match self.seat_mut(user) {
            Some(seat) => (seat.presence, seat.since) = (Some(presence), cycle),
            None => self.extras_mut().presence = Some(presence),
        }
    }

    /// Begins or ends the tracking of the owner, as the present logic needs.
    pub(super) fn follow_presence(&mut self) {
        let has_hooks = self.settings.library.get(self.logic()).is_some_and(|logic| logic.has_second_abi());
        let presence = self.state.extras.presence.unwrap_or(Presence::Absent);
        self.extras_mut().presence = (has_hooks && self.room().is_none()).then_some(presence);
    }

    pub(super) fn hear(&mut self, user: &UserName, is_heard: bool) {
        if is_heard {
            self.date_first_messages(user);
            if self.state.extras.is_unattended {
                self.extras_mut().is_unattended = false;
            }
        }
        match (self.presence(user), is_heard) {
            (Some(Presence::Absent), true) if !self.state.departed => self.announce(user, Presence::Present),
            (Some(Presence::Doubted { .. }), true) => self.set_presence(user, Presence::Present),
            (Some(Presence::Present), false) => {
                let until = self.state.cycle.plus(self.settings.cycles(TIME_TO_REFUTE, CYCLES_TO_REFUTE));
                self.set_presence(user, Presence::Doubted { until });
            }
            _ => {}
        }
    }

    pub(super) fn check_presence(&mut self) {
        let cycle = self.state.cycle;
        self.mark_absent(|presence| matches!(presence, Presence::Doubted { until } if until <= cycle));
    }

    pub(super) fn mark_absent(&mut self, is_chosen: impl Fn(Presence) -> bool) {
        let is_due = |(_, presence): &(&UserName, Presence)| *presence != Presence::Absent && is_chosen(*presence);
        loop {
            let Some(user) = self.players().find(is_due).map(|(user, _)| user.clone()) else { return };
            self.announce(&user, Presence::Absent);
        }
    }

    fn announce(&mut self, user: &UserName, presence: Presence) {
        self.set_presence(user, presence);
        let hook = match (self.room().is_some(), presence) {
            (false, Presence::Absent) => Hook::Left,
            (false, _) => Hook::Arrived,
            (true, Presence::Absent) => Hook::Disconnected,
            (true, _) => Hook::Reconnected,
        };
        if self.room().is_some() {
            self.note_seats_changed();
        }
        // A failure is in the logic's log, and nobody waits for the outcome.
        let _ = self.run_for(user, hook, SmallBytes::default(), None);
        self.settle_room();
    }
}
