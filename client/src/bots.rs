//! Players of `plaza` that work out what their avatar must look like, and hold each confirmed update against that.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use serde::Deserialize;
use serde_json::json;
use tokio::time::{Instant, MissedTickBehavior, interval, sleep, sleep_until};

use crate::{Cycle, Notice, Outcome, Seq, Session};

/// How long after its last operation a bot waits for the outcomes. What is still open then counts as lost.
const GRACE: Duration = Duration::from_secs(30);
/// A rollback that goes further back counts as a loss.
const REMEMBERED_STEPS: usize = 10_000;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Findings {
    pub sent: u64,
    pub confirmed: u64,
    /// Operations that were never confirmed, or that a confirmed avatar lacks.
    pub lost: u64,
    pub duplicated: u64,
    /// Confirmed operations that the bot was told were undone, because its group lost its majority.
    pub rolled_back: u64,
    /// Confirmed updates that went back on an earlier one, or that no loss or duplicate explains.
    pub contradicted: u64,
    /// The longest wait for a confirmation while an operation was open.
    pub longest_pause: Duration,
    /// From submitting each operation to its first answer, and to its confirmation.
    pub first_times: Vec<Duration>,
    pub confirmed_times: Vec<Duration>,
}

impl Findings {
    pub fn add(&mut self, other: Self) {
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
    said: String,
}

enum Step {
    /// One to the east, so that `x` counts the moves, and this far north.
    Move(i64),
    Say(String),
}

impl Step {
    fn number(number: u64) -> Self {
        if number % 10 == 9 { Self::Say(format!("step {number}")) } else { Self::Move(rand::random_range(-100..=100)) }
    }

    fn encode(&self) -> String {
        match self {
            Self::Move(dy) => json!({"op": "move", "dx": 1, "dy": dy}).to_string(),
            Self::Say(text) => json!({"op": "say", "text": text}).to_string(),
        }
    }
}

/// Judges one session's notices.
#[derive(Default)]
struct Auditor {
    user: String,
    findings: Findings,
    /// The last confirmed update, and the steps since with the time that each was submitted.
    base: Option<(Option<Cycle>, Seq, Avatar)>,
    open: VecDeque<(Step, Instant)>,
    /// The avatar before each of the latest confirmed steps, which a rollback may lead back to.
    past: VecDeque<Avatar>,
    /// How many of the open steps have had an answer.
    answered: usize,
    last_confirmed: Option<Instant>,
}

impl Auditor {
    fn submitted(&mut self, step: Step) {
        self.findings.sent += 1;
        self.open.push_back((step, Instant::now()));
    }

    fn hear(&mut self, notice: &Notice) {
        match notice {
            Notice::Tentative(seen) => self.time_answers(seen.applied),
            Notice::Confirmed(seen) => self.judge(seen.cycle, seen.applied, &seen.view),
            Notice::Settled { outcome: Outcome::Applied, .. } => self.findings.confirmed += 1,
            Notice::RolledBack(rollback) => self.roll_back(rollback.operations.start, rollback.operations.end),
            _ => {}
        }
    }

    /// The next confirmed avatar must lack exactly the operations from `start` to before `end`.
    fn roll_back(&mut self, start: Seq, end: Seq) {
        let steps = self.steps_through(end);
        let Some((_, _, mut avatar)) = self.base.take() else { return };
        self.answered = self.answered.saturating_sub(steps);
        self.confirm_steps(steps, &mut avatar);
        let undone = end.0 - start.0;
        self.findings.rolled_back += undone;
        let before = self.past.split_off(self.past.len().saturating_sub(undone as usize)).pop_front();
        self.base = Some((None, end, before.unwrap_or(avatar)));
    }

    fn confirm_steps(&mut self, steps: usize, avatar: &mut Avatar) {
        for (step, submitted) in self.open.drain(..steps) {
            self.findings.confirmed_times.push(submitted.elapsed());
            self.past.push_back(avatar.clone());
            match step {
                Step::Move(dy) => (avatar.x, avatar.y) = (avatar.x + 1, avatar.y + dy),
                Step::Say(text) => avatar.said = text,
            }
        }
        self.past.drain(..self.past.len().saturating_sub(REMEMBERED_STEPS));
    }

    fn steps_through(&self, applied: Seq) -> usize {
        let base = self.base.as_ref().map_or(0, |(_, base, _)| base.0);
        (applied.0.saturating_sub(base) as usize).min(self.open.len())
    }

    fn time_answers(&mut self, applied: Seq) {
        let through = self.steps_through(applied).max(self.answered);
        self.findings.first_times.extend(self.open.range(self.answered..through).map(|(_, at)| at.elapsed()));
        self.answered = through;
    }

    fn note_pause(&mut self) {
        if let Some((_, oldest)) = self.open.front() {
            let since = self.last_confirmed.map_or(*oldest, |last| last.max(*oldest));
            self.findings.longest_pause = self.findings.longest_pause.max(since.elapsed());
        }
    }

    fn judge(&mut self, cycle: Cycle, applied: Seq, view: &[u8]) {
        let avatars = serde_json::from_slice::<BTreeMap<String, Avatar>>(view);
        let Some(avatar) = avatars.ok().and_then(|mut avatars| avatars.remove(&self.user)) else {
            self.findings.contradicted += 1;
            return;
        };
        self.time_answers(applied);
        let steps = self.steps_through(applied);
        if steps > 0 {
            self.note_pause();
            self.last_confirmed = Some(Instant::now());
        }
        let Some((last_cycle, last_applied, mut expected)) = self.base.replace((Some(cycle), applied, avatar.clone()))
        else {
            return;
        };
        self.answered -= steps;
        self.confirm_steps(steps, &mut expected);
        if Some(cycle) <= last_cycle || applied < last_applied || avatar.x == expected.x && avatar != expected {
            self.findings.contradicted += 1;
        } else if avatar.x > expected.x {
            self.findings.duplicated += avatar.x.abs_diff(expected.x);
        } else {
            self.findings.lost += avatar.x.abs_diff(expected.x);
        }
    }

    fn finish(mut self) -> Findings {
        self.note_pause();
        self.findings.lost += self.findings.sent - self.findings.confirmed;
        self.findings
    }
}

/// Submits one operation per cycle for `duration`, then leaves. No other session may operate this user's avatar.
pub async fn audit(session: &Session, user: &str, duration: Duration) -> Findings {
    let mut auditor = Auditor { user: user.into(), ..Auditor::default() };
    let end = Instant::now() + duration;
    // Bots that log in together would otherwise all act at the same moment of the cycle.
    sleep(session.cycle().mul_f64(rand::random())).await;
    let mut ticks = interval(session.cycle());
    ticks.set_missed_tick_behavior(MissedTickBehavior::Skip);
    let mut playing = true;
    loop {
        tokio::select! {
            notice = session.next() => match notice {
                Some(notice) => auditor.hear(&notice),
                None => break,
            },
            _ = ticks.tick(), if playing && auditor.base.is_some() => {
                let step = Step::number(auditor.findings.sent);
                if session.submit(step.encode()).is_ok() {
                    auditor.submitted(step);
                }
                playing = Instant::now() < end;
                if !playing {
                    session.leave();
                }
            }
            () = sleep_until(end + GRACE) => break,
        }
    }
    auditor.finish()
}

/// Strolls about, checking nothing, until the session ends.
pub async fn stroll(session: &Session) {
    let mut ticks = interval(session.cycle() * 2);
    ticks.set_missed_tick_behavior(MissedTickBehavior::Skip);
    loop {
        tokio::select! {
            notice = session.next() => if notice.is_none() { return },
            _ = ticks.tick(), if session.is_accepting() => {
                let [dx, dy] = [(); 2].map(|()| rand::random_range(-3..=3));
                if session.submit(json!({"op": "move", "dx": dx, "dy": dy}).to_string()).is_err() {
                    return;
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Two moves north by 5, and then one confirmed update. Returns lost, duplicated and contradicted.
    fn verdict(cycle: u64, applied: u64, x: i64, y: i64) -> (u64, u64, u64) {
        let view = |x: i64, y: i64| json!({"bot": {"x": x, "y": y, "said": ""}}).to_string();
        let mut auditor = Auditor { user: "bot".into(), ..Auditor::default() };
        auditor.judge(Cycle(4), Seq(0), view(10, 0).as_bytes());
        auditor.submitted(Step::Move(5));
        auditor.submitted(Step::Move(5));
        auditor.judge(Cycle(cycle), Seq(applied), view(x, y).as_bytes());
        for operation in (0..applied).map(Seq) {
            auditor.hear(&Notice::Settled { operation, outcome: Outcome::Applied });
        }
        let findings = auditor.finish();
        (findings.lost, findings.duplicated, findings.contradicted)
    }

    #[test]
    fn after_a_rollback_the_avatar_must_lack_exactly_what_was_named() {
        let view = |x: i64| json!({"bot": {"x": x, "y": 0, "said": ""}}).to_string();
        for (x, lost, duplicated) in [(2, 0, 0), (1, 1, 0), (3, 0, 1)] {
            let mut auditor = Auditor { user: "bot".into(), ..Auditor::default() };
            auditor.judge(Cycle(40), Seq(0), view(0).as_bytes());
            (0..4).for_each(|_| auditor.submitted(Step::Move(0)));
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
