//! What the Rendezvous gives a group beside its spec. No player ever gets it, and it changes only through the log.

use serde::{Deserialize, Serialize};
use vnet_protocol::Cycle;

use super::Instance;
use crate::{Limits, Rules};

/// Under rules before [`Rules::COMPILES`], only `rules` counts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Environment {
    pub rules: Rules,
    pub limits: Limits,
    /// Logic may take over a state of a later version than its own.
    pub allows_downgrade: bool,
    /// The key of the logic's generator. A group keeps the first that it is given.
    pub secret: [u8; 32],
    /// The time in milliseconds since 1970, or 0 if no clock knows it.
    pub unix_millis: u64,
}

impl Environment {
    /// The latest rules and the usual limits, with no time and a secret that anyone knows.
    pub fn latest() -> Self {
        Self { rules: Rules::LATEST, ..Self::default() }
    }
}

impl Instance {
    pub fn environment(&self) -> Environment {
        Environment { rules: self.state.rules, ..self.state.extras.environment }
    }

    pub(super) fn has_environment(&self) -> bool {
        self.state.rules >= Rules::COMPILES
    }

    pub(super) fn limits(&self) -> Option<&Limits> {
        self.has_environment().then_some(&self.state.extras.environment.limits)
    }

    /// Takes the group's first environment, whose time is that at which `cycle` was due.
    pub(super) fn adopt_environment(&mut self, environment: Environment, cycle: Cycle) {
        self.state.rules = environment.rules;
        self.extras_mut().environment = environment;
        self.start_clock();
        self.set_clock(environment.unix_millis, cycle);
    }

    pub(super) fn change_environment(&mut self, environment: Environment, cycle: Cycle) {
        if !(self.state.rules.max(Rules::COMPILES)..=Rules::LATEST).contains(&environment.rules) {
            return;
        }
        // What has been loaded must be saved under the limits that its calls had.
        self.save_state();
        let before = self.environment();
        if self.has_environment() {
            self.state.rules = environment.rules;
            self.extras_mut().environment = Environment { secret: before.secret, ..environment };
            self.set_clock(environment.unix_millis, cycle);
        } else {
            self.adopt_environment(environment, cycle);
            self.follow_presence();
        }
        let terms = |environment: Environment| (environment.rules, environment.limits, environment.allows_downgrade);
        if terms(before) != terms(environment) {
            self.try_again();
        }
    }

    /// What has failed under the old terms may work under the new.
    fn try_again(&mut self) {
        if self.has_ended() || self.state.avatar.is_running || self.hand_over(&self.logic().clone()).is_ok() {
            self.state.refused = None;
        }
        self.retry_refunds_soon();
    }
}
