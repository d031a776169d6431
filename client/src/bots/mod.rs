//! Players of `plaza` that wander about and check what they are told.

mod auditor;
mod walk;

use std::collections::BTreeMap;
use std::time::Duration;

use bytes::Bytes;
use tokio::sync::watch;
use tokio::time::{Instant, Interval, MissedTickBehavior, interval, sleep, sleep_until};

use self::auditor::Auditor;
pub use self::auditor::Findings;
use self::walk::Walk;
use crate::{Notice, Session};

/// How long after its last operation a bot waits for the outcomes. What is still open then counts as lost.
const GRACE: Duration = Duration::from_secs(30);

/// What a bot has been shown as confirmed.
#[derive(Clone, Debug, Default)]
pub struct Shown {
    pub own: Bytes,
    pub neighbors: BTreeMap<String, Bytes>,
    /// How many times a neighbor has come into view.
    pub meetings: u64,
    /// It has stopped walking, and has nothing more to wait for.
    pub is_still: bool,
}

impl Shown {
    fn hear(&mut self, notice: Notice) {
        match notice {
            Notice::Confirmed(seen) => self.own = seen.view,
            Notice::Neighbor(other) => {
                self.meetings += u64::from(self.neighbors.insert(other.user.as_str().into(), other.view).is_none());
            }
            Notice::Left(user) => drop(self.neighbors.remove(user.as_str())),
            _ => {}
        }
    }
}

fn ticks(period: Duration) -> Interval {
    let mut ticks = interval(period);
    ticks.set_missed_tick_behavior(MissedTickBehavior::Skip);
    ticks
}

/// One of `bots` that submits an operation per cycle until `end`, which may be brought forward, and then stands still
/// until nobody watches `shown`. No other session may operate this user's avatar.
pub async fn audit(
    session: &Session,
    bots: u32,
    end: watch::Receiver<Instant>,
    shown: watch::Sender<Shown>,
) -> Findings {
    let (mut auditor, mut walk) = (Auditor::default(), Walk::eastwards(bots, session.perception_range()));
    let mut playing = true;
    // Bots that log in together would otherwise all act at the same moment of the cycle.
    sleep(session.cycle().mul_f64(rand::random())).await;
    let mut ticks = ticks(session.cycle());
    loop {
        let end = *end.borrow();
        let is_still = !playing && !auditor.is_waiting();
        shown.send_if_modified(|shown| std::mem::replace(&mut shown.is_still, is_still) != is_still);
        tokio::select! {
            biased;
            notice = session.next() => {
                let Some(notice) = notice else { break };
                auditor.hear(&notice);
                shown.send_modify(|shown| shown.hear(notice));
            }
            _ = ticks.tick(), if playing && auditor.is_ready() => {
                let step = walk.step();
                if session.submit(step.encode()).is_ok() {
                    auditor.submitted(step);
                }
                playing = Instant::now() < end;
            }
            () = shown.closed() => break,
            () = sleep_until(end + GRACE), if !is_still => break,
        }
    }
    auditor.finish()
}

/// One of `bots` that strolls about, checking nothing, until the session ends.
pub async fn stroll(session: &Session, bots: u32) {
    let (mut ticks, mut walk) = (ticks(session.cycle()), None);
    loop {
        tokio::select! {
            notice = session.next() => match notice {
                Some(Notice::Confirmed(seen)) if walk.is_none() => {
                    let avatar: serde_json::Value = serde_json::from_slice(&seen.view).unwrap_or_default();
                    let at = ["x", "y"].map(|axis| avatar[axis].as_i64().unwrap_or(0));
                    walk = Some(Walk::about(bots, session.perception_range(), at));
                }
                Some(_) => {}
                None => return,
            },
            _ = ticks.tick(), if session.is_accepting() => {
                if let Some(step @ walk::Step::Move(..)) = walk.as_mut().map(Walk::step) && session.submit(step.encode()).is_err() {
                    return;
                }
            }
        }
    }
}
