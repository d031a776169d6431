//! One bot's play loop.

use std::collections::BTreeMap;
use std::time::Duration;

use bytes::Bytes;
use tokio::sync::watch;
use tokio::time::{Instant, Interval, MissedTickBehavior, interval, sleep, sleep_until};
use vnet_client::{Client, Notice, Session};

use crate::auditor::{Auditor, Findings};
use crate::hall;
use crate::walk::{Step, Walk};

/// How long after its last operation a bot waits for the outcomes. What is still open then counts as lost.
const GRACE: Duration = Duration::from_secs(30);

/// What a bot has been shown as confirmed.
#[derive(Clone, Debug, Default)]
pub(crate) struct Observed {
    pub(crate) own: Bytes,
    pub(crate) neighbors: BTreeMap<String, Bytes>,
    /// How many times a neighbor has come into view.
    pub(crate) meetings: u64,
    /// The bot has stopped walking, and has nothing more to wait for.
    pub(crate) is_still: bool,
}

impl Observed {
    /// `member` is the bot's name, if it is in a room.
    fn handle_notice(&mut self, notice: &Notice, member: Option<&str>) {
        match notice {
            Notice::Confirmed(seen) if member.is_some() => {
                let mut players = hall::players(&seen.view);
                self.own = member.and_then(|user| players.remove(user)).unwrap_or_default();
                self.meetings += players.keys().filter(|other| !self.neighbors.contains_key(*other)).count() as u64;
                self.neighbors = players;
            }
            Notice::Confirmed(seen) => self.own = seen.view.clone(),
            Notice::Neighbor(other) => {
                self.meetings +=
                    u64::from(self.neighbors.insert(other.user.as_str().into(), other.view.clone()).is_none());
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

/// Plays as one of `bots`. It submits an operation per cycle until `end`, which may be brought forward, and then stands
/// still until nobody watches `observed`. No other session may operate this user's avatar.
pub(crate) async fn audit(
    session: &Session,
    user: &str,
    bots: u32,
    end: watch::Receiver<Instant>,
    observed: watch::Sender<Observed>,
) -> Findings {
    let member = session.room().map(|_| user);
    let mut auditor = Auditor::default();
    let mut walk = Walk::eastwards(bots, session.perception_range());
    let mut playing = true;
    // Bots that log in together would otherwise all act at the same moment of the cycle.
    sleep(session.cycle().mul_f64(rand::random())).await;
    let mut ticks = ticks(session.cycle());
    loop {
        let end = *end.borrow();
        let is_still = !playing && !auditor.is_waiting();
        observed.send_if_modified(|observed| std::mem::replace(&mut observed.is_still, is_still) != is_still);
        tokio::select! {
            biased;
            notice = session.next() => {
                let Some(notice) = notice else { break };
                observed.send_modify(|observed| observed.handle_notice(&notice, member));
                auditor.handle_notice(&notice, &observed.borrow().own);
            }
            _ = ticks.tick(), if playing && auditor.is_ready() => {
                let step = if member.is_some() { walk.stride() } else { walk.step() };
                if session.submit(step.encode()).is_ok() {
                    auditor.submitted(step);
                }
                playing = Instant::now() < end;
            }
            () = observed.closed() => break,
            () = sleep_until(end + GRACE), if !is_still => break,
        }
    }
    auditor.finish()
}

/// Plays as one of `bots` that wander about and check nothing. It logs in again whenever its session ends.
pub async fn wander(client: Client, user: String, bots: u32) {
    loop {
        match client.login(&user).await {
            Ok(session) => wander_until_ended(&session, bots).await,
            Err(error) => tracing::warn!("{user} cannot log in: {error}"),
        }
        sleep(Duration::from_secs(5)).await;
    }
}

async fn wander_until_ended(session: &Session, bots: u32) {
    let mut ticks = ticks(session.cycle());
    let mut walk = None;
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
                if let Some(step @ Step::Move(..)) = walk.as_mut().map(Walk::step) && session.submit(step.encode()).is_err() {
                    return;
                }
            }
        }
    }
}
