//! Counting submissions in a row that were not lost. After enough of them, the copies that cover for loss are not worth
//! their cost.

use std::collections::VecDeque;

use litemap::LiteMap;

use crate::message::{Update, Weight};
use crate::{Moment, ReplicaId};

/// The paths are clear once every voter has echoed this many submissions in a row. A link that loses one packet in a
/// hundred seldom gets there.
const CLEAR: u32 = 64;
/// A voter that has echoed none of this many latest submissions is dead, or far away.
const OUTSTANDING: usize = 4;

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Streak {
    length: u32,
    /// When the last few submissions were sent.
    sent: VecDeque<Moment>,
    /// For each voter, when the last submission that it has echoed was sent.
    voters: LiteMap<ReplicaId, Moment>,
}

impl Streak {
    pub(super) fn is_clear(&self) -> bool {
        self.length >= CLEAR
    }

    pub(super) fn is_voter(&self, member: ReplicaId) -> bool {
        self.voters.contains_key(&member)
    }

    /// Starts counting again, for a new epoch whose voters may differ.
    pub(super) fn restart(&mut self) {
        self.length = 0;
        self.voters.clear();
    }

    pub(super) fn send(&mut self, now: Moment) {
        self.sent.drain(..self.sent.len().saturating_sub(OUTSTANDING));
        let oldest = self.sent.front().copied();
        let is_unbroken = !self.voters.is_empty() && self.voters.values().all(|echoed| Some(*echoed) >= oldest);
        self.length = if is_unbroken { CLEAR.min(self.length + 1) } else { 0 };
        self.sent.push_back(now);
    }

    /// Takes an update of the latest epoch.
    pub(super) fn on_update(&mut self, from: ReplicaId, update: &Update) {
        if matches!(update.weight, Weight::Vote(_)) && !self.is_voter(from) {
            self.length = 0;
            self.voters.insert(from, Moment::default());
        }
        if let Some((echoed, echo)) = self.voters.get_mut(&from).zip(update.echo) {
            if self.sent.iter().any(|sent| *echoed < *sent && *sent < echo.sent) {
                self.length = 0;
            }
            *echoed = echo.sent;
        }
    }
}
