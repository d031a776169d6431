//! The logic's log: the lines that it writes, and its failures.
//!
//! The log follows from the cycles like the state, so a line that is rolled back is never read. It is in no snapshot and
//! decides nothing, so it works under all rules.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use vnet_protocol::Cycle;

use super::Instance;
use crate::limits::{LOG_BURST, LOG_LINE_BYTES, LOG_LINES_PER_SECOND};
use crate::logic::{Hook, hook_name};

/// A node reads the log after each input, and one input confirms fewer cycles than this.
const KEPT_CYCLES: u64 = 192;
/// A failure uses as much of its allowance as this many lines.
const FAILURE_WEIGHT: u64 = 10;

/// Names a line within a generation, alike on every replica. Later lines have later places.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct LinePlace {
    pub cycle: Cycle,
    /// Counts from 1 within the cycle, and counts dropped lines too.
    pub index: u32,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct LogLine {
    pub place: LinePlace,
    pub hook: &'static str,
    pub is_failure: bool,
    /// The logic wrote this, so escape it before showing it.
    pub text: Arc<str>,
}

#[derive(Clone, Default)]
pub(super) struct Log {
    lines: VecDeque<LogLine>,
    last: LinePlace,
    /// One for the logic's own lines and one for its failures, so that neither crowds the other out.
    allowances: [Allowance; 2],
    /// How often each hook has failed at this replica, dropped lines included.
    failures: BTreeMap<&'static str, u64>,
}

#[derive(Clone, Copy, Default)]
struct Allowance {
    /// When a whole burst is allowed again, in microseconds since the first cycle.
    full_at: u64,
    /// A line has said that others are dropped.
    has_warned: bool,
}

impl Instance {
    /// The lines after that place, oldest first.
    pub fn log_after(&self, place: LinePlace) -> impl Iterator<Item = &LogLine> {
        self.log.iter().flat_map(move |log| log.lines.range(log.lines.partition_point(|line| line.place <= place)..))
    }

    /// Each hook that has failed, with how often.
    pub fn failures(&self) -> impl Iterator<Item = (&'static str, u64)> {
        self.log.iter().flat_map(|log| &log.failures).map(|(hook, count)| (*hook, *count))
    }

    pub(super) fn log_line(&mut self, hook: Hook, text: String) {
        self.write_log(hook, false, text);
    }

    pub(super) fn log_failure(&mut self, hook: Hook, text: String) {
        self.write_log(hook, true, text);
    }

    fn write_log(&mut self, hook: Hook, is_failure: bool, mut text: String) {
        const LINE_MICROS: u64 = 1_000_000 / LOG_LINES_PER_SECOND;
        let (cycle, hook) = (self.state.cycle, hook_name(hook));
        let now = cycle.0.saturating_mul(self.cycle_micros());
        let log = Arc::make_mut(self.log.get_or_insert_default());
        log.last = LinePlace { cycle, index: if log.last.cycle == cycle { log.last.index + 1 } else { 1 } };
        if is_failure {
            *log.failures.entry(hook).or_default() += 1;
        }
        let allowance = &mut log.allowances[usize::from(is_failure)];
        allowance.has_warned &= allowance.full_at > now;
        let cost = if is_failure { FAILURE_WEIGHT * LINE_MICROS } else { LINE_MICROS };
        let full_at = allowance.full_at.max(now).saturating_add(cost);
        if full_at - now <= LOG_BURST * LINE_MICROS {
            allowance.full_at = full_at;
            text.truncate(text.floor_char_boundary(LOG_LINE_BYTES));
            log.lines.push_back(LogLine { place: log.last, hook, is_failure, text: text.into() });
        } else if !std::mem::replace(&mut allowance.has_warned, true) {
            let what = if is_failure { "failures" } else { "lines" };
            let text =
                format!("(this group has more than {} {what} a second, and the rest are dropped)", 1_000_000 / cost);
            log.lines.push_back(LogLine { place: log.last, hook, is_failure: false, text: text.into() });
        }
    }

    pub(super) fn expire_log(&mut self) {
        let is_old = |line: &LogLine| self.state.cycle.since(line.place.cycle) > KEPT_CYCLES;
        if let Some(log) = self.log.as_mut().filter(|log| log.lines.front().is_some_and(is_old)) {
            Arc::make_mut(log).lines.retain(|line| !is_old(line));
        }
    }
}
