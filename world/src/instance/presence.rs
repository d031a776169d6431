//! Whether the owner is playing, for the hooks `arrived` and `left`.
//!
//! A slot in a cycle shows that the owner is there. An idle session has no slots, so only replicas can tell that it has
//! gone, and one replica may merely be cut off from it. So a replica proposes a doubt, which any other may refute.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use vnet_protocol::small::SmallBytes;
use vnet_protocol::{Cycle, EntityId};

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
    /// There is none if the logic cannot have the hooks.
    pub(crate) fn presence(&self) -> Option<Presence> {
        self.state.extras.presence
    }

    /// Begins or ends the tracking, as the present logic needs.
    pub(super) fn follow_presence(&mut self) {
        let has_hooks = self.settings.library.get(self.logic()).is_some_and(|logic| logic.has_second_abi());
        self.extras_mut().presence = has_hooks.then(|| self.presence().unwrap_or(Presence::Absent));
    }

    pub(super) fn hear_owner(&mut self, is_heard: bool) {
        match (self.presence(), is_heard) {
            (Some(Presence::Absent), true) if !self.state.departed => self.announce(Presence::Present, Hook::Arrived),
            (Some(Presence::Doubted { .. }), true) => self.extras_mut().presence = Some(Presence::Present),
            (Some(Presence::Present), false) => {
                let until = self.state.cycle.plus(self.settings.cycles(TIME_TO_REFUTE, CYCLES_TO_REFUTE));
                self.extras_mut().presence = Some(Presence::Doubted { until });
            }
            _ => {}
        }
    }

    pub(super) fn check_presence(&mut self) {
        if matches!(self.presence(), Some(Presence::Doubted { until }) if until <= self.state.cycle) {
            self.mark_absent();
        }
    }

    pub(super) fn mark_absent(&mut self) {
        if self.presence().is_some_and(|presence| presence != Presence::Absent) {
            self.announce(Presence::Absent, Hook::Left);
        }
    }

    fn announce(&mut self, presence: Presence, hook: Hook) {
        self.extras_mut().presence = Some(presence);
        let owner = EntityId::avatar(self.settings.group.entity.owner().clone());
        // A failure is in the logic's log, and nobody waits for the outcome.
        let _ = self.call(hook, Some(&owner), SmallBytes::default(), None);
    }
}
