//! Waking the group's machines.

use vnet_protocol::Moment;

use super::{Due, Group};
use crate::Place;
use crate::clock::Clock;

impl Group {
    pub(super) fn clock(&mut self, place: Place) -> &mut Clock {
        match place {
            Place::Replica(index) => &mut self.hosts[index].clock,
            Place::Sender(index) => &mut self.players[index].clock,
        }
    }

    /// Has the machine woken by `timeout` on its own clock.
    pub(super) fn arm(&mut self, place: Place, timeout: Moment) {
        let now = self.now();
        if let Some(at) = self.clock(place).arm(now, timeout) {
            self.agenda.add(at, Due::Timer(place));
        }
    }
}
