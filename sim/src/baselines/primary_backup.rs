//! One server that copies events to its backups. The plain kind answers at once, and so can lose what it has answered.
//! The reliable kind answers when every backup has the event.

use super::{Baseline, LEADER, Operations, Progress, Wires, followers};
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

    fn answer(&mut self, wires: &mut Wires<usize>) {
        let everywhere = followers().map(|backup| self.copied[backup]).min().unwrap_or(0);
        let through = if self.reliable { everywhere } else { self.log.len() };
        self.log[self.answered..through].iter().for_each(|operations| wires.answer(LEADER, operations.clone()));
        self.answered = through;
    }
}

impl Baseline for PrimaryBackup {
    /// The log up to this length, and from a backup the acknowledgement of that.
    type Message = usize;

    fn on_event(&mut self, wires: &mut Wires<usize>, _: usize, event: Operations) {
        let Some(new) = self.progress.take_new(event) else { return };
        self.log.push(new);
        followers().for_each(|backup| wires.send(LEADER, backup, self.log.len()));
        self.answer(wires);
    }

    fn on_message(&mut self, wires: &mut Wires<usize>, from: usize, to: usize, length: usize) {
        if to == LEADER {
            self.copied[from] = self.copied[from].max(length);
            self.answer(wires);
        } else {
            wires.send(to, LEADER, length);
        }
    }
}
