//! One server that copies events to its backups. The plain kind answers at once, and so can lose what it has answered.
//! The reliable kind answers when every backup has the event.

use super::{Baseline, LEADER, Operations, Progress, Transport, followers};
use crate::session::REPLICAS;

#[derive(Default)]
pub(crate) struct PrimaryBackup {
    reliable: bool,
    progress: Progress,
    log: Vec<Operations>,
    /// How much of the log each backup has acknowledged, and how much has been answered.
    copied: [usize; REPLICAS],
    answered: usize,
}

impl PrimaryBackup {
    pub(crate) fn new(reliable: bool) -> Self {
        Self { reliable, ..Self::default() }
    }

    fn answer(&mut self, transport: &mut Transport<usize>) {
        let everywhere = followers().map(|backup| self.copied[backup]).min().unwrap_or(0);
        let through = if self.reliable { everywhere } else { self.log.len() };
        for operations in &self.log[self.answered..through] {
            transport.answer(LEADER, operations.clone());
        }
        self.answered = through;
    }
}

impl Baseline for PrimaryBackup {
    /// From the primary, the log up to this length. From a backup, the acknowledgement of that length.
    type Message = usize;

    fn on_event(&mut self, transport: &mut Transport<usize>, _: usize, event: Operations) {
        let Some(new) = self.progress.take_new(event) else { return };
        self.log.push(new);
        for backup in followers() {
            transport.send(LEADER, backup, self.log.len());
        }
        self.answer(transport);
    }

    fn on_message(&mut self, transport: &mut Transport<usize>, from: usize, to: usize, length: usize) {
        if to == LEADER {
            self.copied[from] = self.copied[from].max(length);
            self.answer(transport);
        } else {
            transport.send(to, LEADER, length);
        }
    }
}
