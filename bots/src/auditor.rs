//! Works out what a bot's avatar must look like, and holds each confirmed update against that.

use std::collections::VecDeque;
use std::time::Duration;

use serde::Deserialize;
use tokio::time::Instant;
use vnet_client::{Cycle, Notice, Outcome, Seq};

use crate::walk::{MAX_STRIDE, Step};

/// A rollback that goes further back counts as a loss.
const REMEMBERED_STEPS: usize = 10_000;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Findings {
    pub(crate) sent: u64,
    pub(crate) confirmed: u64,
    /// Operations that were never confirmed, or that a confirmed avatar lacks.
    pub(crate) lost: u64,
    pub(crate) duplicated: u64,
    /// Confirmed operations that the bot was told were undone, because its group lost its majority.
    pub(crate) rolled_back: u64,
    /// Confirmed updates that went back on an earlier one, or that no loss or duplicate explains.
    pub(crate) contradicted: u64,
    /// The longest wait for a confirmation while an operation was open.
    pub(crate) longest_pause: Duration,
    /// From submitting each operation to its first answer, and to its confirmation.
    pub(crate) first_times: Vec<Duration>,
    pub(crate) confirmed_times: Vec<Duration>,
}

impl Findings {
    pub(crate) fn add(&mut self, other: Self) {
        self.sent += other.sent;
        self.confirmed += other.confirmed;
        self.lost += other.lost;
        self.duplicated += other.duplicated;
        self.rolled_back += other.rolled_back;
        self.contradicted += other.contradicted;
        self.longest_pause = self.longest_pause.max(other.longest_pause);
        self.first_times.extend(other.first_times);
        self.confirmed_times.extend(other.confirmed_times);
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
struct Avatar {
    x: i64,
    y: i64,
    #[serde(default)]
    said: String,
}

/// The last confirmed update.
struct Confirmed {
    /// `None` after a rollback, since a new generation counts its cycles afresh.
    cycle: Option<Cycle>,
    applied: Seq,
    avatar: Avatar,
}

struct OpenStep {
    step: Step,
    submitted: Instant,
}

/// Judges one session's notices.
#[derive(Default)]
pub(crate) struct Auditor {
    findings: Findings,
    base: Option<Confirmed>,
    /// The steps that were submitted after `base`.
    open: VecDeque<OpenStep>,
    /// The avatar before each of the latest confirmed steps, which a rollback may lead back to.
    past: VecDeque<Avatar>,
    /// How many of the open steps have had an answer.
    answered: usize,
    last_confirmed: Option<Instant>,
}

impl Auditor {
    pub(crate) fn is_ready(&self) -> bool {
        self.base.is_some()
    }

    pub(crate) fn is_waiting(&self) -> bool {
        !self.open.is_empty()
    }

    pub(crate) fn submitted(&mut self, step: Step) {
        self.findings.sent += 1;
        self.open.push_back(OpenStep { step, submitted: Instant::now() });
    }

    /// `own` is the bot's part of the last confirmed view.
    pub(crate) fn handle_notice(&mut self, notice: &Notice, own: &[u8]) {
        match notice {
            Notice::Tentative(seen) => self.time_answers(seen.applied),
            Notice::Confirmed(seen) => self.judge(seen.cycle, seen.applied, own),
            Notice::Settled { outcome: Outcome::Applied, .. } => self.findings.confirmed += 1,
            Notice::RolledBack(rollback) => self.roll_back(rollback.operations.start, rollback.operations.end),
            _ => {}
        }
    }

    /// The next confirmed avatar must lack exactly the operations from `start` to before `end`.
    fn roll_back(&mut self, start: Seq, end: Seq) {
        let steps = self.steps_through(end);
        let Some(Confirmed { mut avatar, .. }) = self.base.take() else { return };
        self.answered = self.answered.saturating_sub(steps);
        self.confirm_steps(steps, &mut avatar);
        let undone = end.0 - start.0;
        self.findings.rolled_back += undone;
        let before = self.past.split_off(self.past.len().saturating_sub(undone as usize)).pop_front();
        self.base = Some(Confirmed { cycle: None, applied: end, avatar: before.unwrap_or(avatar) });
    }

    fn confirm_steps(&mut self, steps: usize, avatar: &mut Avatar) {
        for OpenStep { step, submitted } in self.open.drain(..steps) {
            self.findings.confirmed_times.push(submitted.elapsed());
            self.past.push_back(avatar.clone());
            match step {
                Step::Move(dx, dy) => {
                    avatar.x += dx;
                    avatar.y += dy;
                }
                Step::Say(text) => avatar.said = text,
            }
        }
        self.past.drain(..self.past.len().saturating_sub(REMEMBERED_STEPS));
    }

    fn steps_through(&self, applied: Seq) -> usize {
        let base = self.base.as_ref().map_or(0, |base| base.applied.0);
        (applied.0.saturating_sub(base) as usize).min(self.open.len())
    }

    fn time_answers(&mut self, applied: Seq) {
        let through = self.steps_through(applied).max(self.answered);
        self.findings.first_times.extend(self.open.range(self.answered..through).map(|open| open.submitted.elapsed()));
        self.answered = through;
    }

    fn record_pause(&mut self) {
        if let Some(OpenStep { submitted: oldest, .. }) = self.open.front() {
            let since = self.last_confirmed.map_or(*oldest, |last| last.max(*oldest));
            self.findings.longest_pause = self.findings.longest_pause.max(since.elapsed());
        }
    }

    fn judge(&mut self, cycle: Cycle, applied: Seq, view: &[u8]) {
        let Ok(avatar) = serde_json::from_slice::<Avatar>(view) else {
            self.findings.contradicted += 1;
            return;
        };
        self.time_answers(applied);
        let steps = self.steps_through(applied);
        if steps > 0 {
            self.record_pause();
            self.last_confirmed = Some(Instant::now());
        }
        let previous = self.base.replace(Confirmed { cycle: Some(cycle), applied, avatar: avatar.clone() });
        let Some(Confirmed { cycle: last_cycle, applied: last_applied, avatar: mut expected }) = previous else {
            return;
        };
        self.answered -= steps;
        self.confirm_steps(steps, &mut expected);
        if Some(cycle) <= last_cycle || applied < last_applied || avatar.x == expected.x && avatar != expected {
            self.findings.contradicted += 1;
        } else if avatar.x > expected.x {
            self.findings.duplicated += avatar.x.abs_diff(expected.x).div_ceil(MAX_STRIDE as u64);
        } else {
            self.findings.lost += avatar.x.abs_diff(expected.x).div_ceil(MAX_STRIDE as u64);
        }
    }

    pub(crate) fn finish(mut self) -> Findings {
        self.record_pause();
        self.findings.lost += self.findings.sent - self.findings.confirmed;
        self.findings
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    /// Two moves north by 5, and then one confirmed update. Returns lost, duplicated and contradicted.
    fn verdict(cycle: u64, applied: u64, x: i64, y: i64) -> (u64, u64, u64) {
        let view = |x: i64, y: i64| json!({"x": x, "y": y, "said": ""}).to_string();
        let mut auditor = Auditor::default();
        auditor.judge(Cycle(4), Seq(0), view(10, 0).as_bytes());
        auditor.submitted(Step::Move(1, 5));
        auditor.submitted(Step::Move(1, 5));
        auditor.judge(Cycle(cycle), Seq(applied), view(x, y).as_bytes());
        for operation in (0..applied).map(Seq) {
            auditor.handle_notice(&Notice::Settled { operation, outcome: Outcome::Applied }, &[]);
        }
        let findings = auditor.finish();
        (findings.lost, findings.duplicated, findings.contradicted)
    }

    #[test]
    fn after_a_rollback_the_avatar_must_lack_exactly_what_was_named() {
        let view = |x: i64| json!({"x": x, "y": 0, "said": ""}).to_string();
        for (x, lost, duplicated) in [(2, 0, 0), (1, 1, 0), (3, 0, 1)] {
            let mut auditor = Auditor::default();
            auditor.judge(Cycle(40), Seq(0), view(0).as_bytes());
            for _ in 0..4 {
                auditor.submitted(Step::Move(1, 0));
            }
            auditor.judge(Cycle(41), Seq(3), view(3).as_bytes());
            auditor.roll_back(Seq(1), Seq(3));
            auditor.judge(Cycle(2), Seq(4), view(x).as_bytes());
            let Findings { rolled_back, contradicted, .. } = auditor.findings;
            assert_eq!(
                (rolled_back, contradicted, auditor.findings.lost, auditor.findings.duplicated),
                (2, 0, lost, duplicated)
            );
        }
    }

    #[test]
    fn each_kind_of_fault_is_counted_as_what_it_is() {
        assert_eq!(verdict(5, 2, 12, 10), (0, 0, 0));
        assert_eq!(verdict(5, 2, 11, 5), (1, 0, 0), "the avatar lacks a confirmed move");
        assert_eq!(verdict(5, 1, 11, 5), (1, 0, 0), "a move was never confirmed");
        assert_eq!(verdict(5, 2, 13, 15), (0, 1, 0));
        assert_eq!(verdict(5, 2, 12, 9), (0, 0, 1), "the avatar is somewhere else");
        assert_eq!(verdict(3, 2, 12, 10), (0, 0, 1), "an earlier cycle is confirmed again");
    }
}
