//! Simulated time, and what is due in it.

use std::collections::BTreeMap;
use std::time::Duration;

/// Things due at the same time happen in the order they were added.
pub struct Agenda<T> {
    now: Duration,
    added: u64,
    due: BTreeMap<(Duration, u64), T>,
}

impl<T> Default for Agenda<T> {
    fn default() -> Self {
        Self { now: Duration::ZERO, added: 0, due: BTreeMap::new() }
    }
}

impl<T> Agenda<T> {
    pub fn now(&self) -> Duration {
        self.now
    }

    /// When the last item now on the agenda is due.
    pub fn end(&self) -> Duration {
        self.due.last_key_value().map_or(self.now, |((at, _), _)| *at)
    }

    pub fn next_due(&self) -> Option<Duration> {
        self.due.first_key_value().map(|((at, _), _)| *at)
    }

    pub fn add(&mut self, at: Duration, item: T) {
        self.added += 1;
        self.due.insert((at.max(self.now), self.added), item);
    }

    /// Moves to the next item if it is due by `limit`, and otherwise to `limit`.
    pub fn next_by(&mut self, limit: Duration) -> Option<T> {
        let Some(next) = self.due.first_entry().filter(|next| next.key().0 <= limit) else {
            self.now = self.now.max(limit);
            return None;
        };
        self.now = next.key().0;
        Some(next.remove())
    }
}
