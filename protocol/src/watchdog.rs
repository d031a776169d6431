//! When a client whose group has gone silent should ask the Rendezvous, and when it should give up.

use std::time::Duration;

use crate::{Cycle, Moment, Sender};

/// How long nothing is confirmed before the Rendezvous is asked why.
const SILENCE_TIMEOUT: Duration = Duration::from_secs(1);

/// Watches one generation of a session. Call [`Self::check`] every [`Self::interval`].
#[derive(Clone, Debug)]
pub struct Watchdog {
    timeout: Duration,
    confirmed: Option<Cycle>,
    silent_since: Option<Moment>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    Wait,
    /// Log in again, to learn of new members or a new generation.
    AskRendezvous,
    GiveUp,
}

impl Watchdog {
    /// The session goes on trying for `timeout` while nothing is confirmed.
    pub fn new(timeout: Duration) -> Self {
        Self { timeout, confirmed: None, silent_since: None }
    }

    pub fn interval(cycle: Duration) -> Duration {
        SILENCE_TIMEOUT.max(cycle * 2)
    }

    pub fn check(&mut self, now: Moment, sender: &Sender) -> Verdict {
        let has_progressed = std::mem::replace(&mut self.confirmed, sender.confirmed()) != sender.confirmed();
        if has_progressed || !sender.expects_confirmation() {
            self.silent_since = None;
            Verdict::Wait
        } else if now.since(*self.silent_since.get_or_insert(now)) + SILENCE_TIMEOUT >= self.timeout {
            Verdict::GiveUp
        } else {
            Verdict::AskRendezvous
        }
    }
}
