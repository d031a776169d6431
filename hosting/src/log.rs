//! Gathering the confirmed lines of the logic's log for the next heartbeat.

use std::collections::BTreeMap;
use std::sync::Arc;

use vnet_wire::proto::{LogLine, ReportedLine};

use crate::replica::HostedReplica;

/// What one heartbeat holds of one world, of its lines and of its failures. It is more than the Rendezvous takes at once,
/// so whenever lines are dropped here, the Rendezvous says that some are missing.
const MOST_LINES: usize = 600;

#[derive(Default)]
pub(crate) struct Lines {
    lines: Vec<ReportedLine>,
    counts: BTreeMap<(Arc<str>, bool), usize>,
}

impl Lines {
    /// Call it after each input of the replica.
    pub(crate) fn read(&mut self, hosted: &mut HostedReplica) {
        let instance = hosted.replica.core().confirmed().1;
        let entity = &hosted.replica.core().settings().entity;
        for line in instance.log_after(hosted.last_line) {
            hosted.last_line = line.place;
            let count = self.counts.entry((hosted.world.clone(), line.is_failure)).or_default();
            *count += 1;
            if *count <= MOST_LINES {
                self.lines.push(ReportedLine {
                    group: hosted.spec.id,
                    cycle: line.place.cycle.0,
                    index: line.place.index,
                    logic: instance.logic().to_string(),
                    line: Some(LogLine {
                        world: hosted.spec.world.clone(),
                        entity: entity.name().into(),
                        is_room: entity.room().is_some(),
                        hook: line.hook.into(),
                        is_failure: line.is_failure,
                        text: line.text.to_string(),
                        ..LogLine::default()
                    }),
                });
            }
        }
    }

    pub(crate) fn take(&mut self) -> Vec<ReportedLine> {
        std::mem::take(self).lines
    }
}
